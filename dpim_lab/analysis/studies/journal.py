"""Keeps a study's finished runs in its directory, as one line of JSON each, so that the study can resume."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from controller_shared.errors import InputError
from scenarios.accounting.run_data import FORMAT
from scenarios.files.text import writing

JOURNAL = "runs.jsonl"
Record = dict[str, Any]


class Journal:
    """The finished runs of a study, by key.

    Lines are only ever added, so that runs of earlier settings stay there to be reused.
    """

    def __init__(self, directory: Path | None = None, outputs: Iterable[str] = ()) -> None:
        """Read the runs that `directory` holds. With no directory, runs are kept only in memory.

        `outputs` names the files that the study will write. They must not exist unless a study wrote them.
        """
        self.records: dict[str, Record] = {}
        self._path = None if directory is None else directory / JOURNAL
        if self._path is None:
            return
        try:
            self._open(self._path, outputs)
        except OSError as error:
            raise InputError(f"cannot keep a study in {directory}: {error.strerror}") from error

    @property
    def is_on_disk(self) -> bool:
        return self._path is not None

    @property
    def reusable(self) -> set[str]:
        """The keys of the runs that need not be done again.

        Failed runs are left out, since a user's scheme may have failed for a reason that no digest covers.
        """
        return {key for key, record in self.records.items() if not record.get("problems")}

    def _open(self, path: Path, outputs: Iterable[str]) -> None:
        lines = path.read_bytes().splitlines() if path.exists() else []
        for line in lines:
            try:
                entry = json.loads(line)
                if entry["format"] == FORMAT:
                    self.records[entry["key"]] = dict(entry["run"])
            except (ValueError, KeyError, TypeError):
                continue  # a kill or a full disk cut this line short, so its run is done again
        if not self.records and b"".join(lines[:2])[:10] not in b'{"format":':
            raise InputError(f"{path} was not written by a study: give another directory")
        if not path.exists():
            for name in outputs:
                if path.with_name(name).exists():
                    raise InputError(
                        f"{path.with_name(name)} was not written by a study and would be replaced: "
                        "give another directory"
                    )
        path.parent.mkdir(parents=True, exist_ok=True)
        path.open("ab").close()

    def add(self, key: str, record: Record) -> None:
        self.records[key] = record
        if self._path is None:
            return
        line = json.dumps({"format": FORMAT, "key": key, "run": record}).encode() + b"\n"
        with writing(self._path), self._path.open("a+b") as file:
            if file.tell():
                file.seek(-1, 2)
                if file.read(1) != b"\n":
                    line = b"\n" + line
            file.write(line)
