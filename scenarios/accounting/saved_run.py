"""A run on disk: its exact scenario, a journal written as it goes, and at the end its result."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from controller_shared.errors import InputError
from controller_shared.network.information import Information
from scenarios.accounting.ledger import Entry
from scenarios.accounting.result import Result
from scenarios.accounting.run_data import journal_line
from scenarios.files.csv_writer import write_csv
from scenarios.files.text import writing
from scenarios.progress import Record
from scenarios.saving import SCENARIO_FILES, save_scenario
from scenarios.scenario import Scenario

RESULT, JOURNAL, CONNECTIONS = "result.json", "journal.jsonl", "connections.csv"
_FILES = (RESULT, JOURNAL, CONNECTIONS, *SCENARIO_FILES)
_COLUMNS = (
    *("id", "time", "source", "target", "bandwidth", "duration", "class", "status", "reason", "carried_on"),
    *("protected", "earnings", "setup_ms", "active", "backup", "active_links", "backup_links"),
)


def require_free(directory: Path) -> None:
    """Refuse a folder in which saving would overwrite an earlier run or the user's own inputs."""
    with writing(directory):
        if taken := [name for name in _FILES if (directory / name).exists()]:
            raise InputError(f"{directory} already holds {taken[0]}; give another folder, or remove that one")


@contextmanager
def recording(scenario: Scenario, information: Information, directory: Path) -> Iterator[Record]:
    """Save the scenario, and yield a function that adds an entry to the journal.

    Each line is written whole and without buffering, so a run that is killed leaves all that it knew.
    """
    require_free(directory)
    with writing(directory):
        save_scenario(scenario, directory)
        journal = (directory / JOURNAL).open("wb", buffering=0)

    def record(entry: Entry) -> None:
        line = journal_line(entry, scenario.topology, backups_share=information is not Information.RESIDUAL)
        with writing(directory):
            journal.write(json.dumps(line).encode() + b"\n")

    try:
        with journal:
            yield record
    except BaseException:
        # If the run never began, its files are removed so that the folder is free for another try.
        if not (directory / JOURNAL).stat().st_size:
            for name in _FILES:
                (directory / name).unlink(missing_ok=True)
        raise


def save_result(result: Result, directory: Path) -> None:
    document = result.to_dict()
    runs = ("active_slots", "backup_slots") if result.scenario.topology.grid else ()
    rows = (
        [" > ".join(cell) if isinstance(cell := row.get(column), list) else cell for column in _COLUMNS]
        + ["|".join(map(str, row[column] or ())) for column in runs]
        + [row["bidirectional"]]
        for row in document["connections"]
    )
    with writing(directory):
        if result.scenario.settings.engine == "direct":
            (directory / JOURNAL).unlink(missing_ok=True)
        save_scenario(result.scenario, directory)  # an attached lab may have had its own settings
        write_csv(directory / CONNECTIONS, (*_COLUMNS, *runs, "bidirectional"), rows)
        partial = directory / f"{RESULT}.partial"
        partial.write_text(json.dumps(document, allow_nan=False) + "\n", encoding="utf-8")
        partial.replace(directory / RESULT)


def save_run(result: Result, directory: Path) -> None:
    require_free(directory)
    save_result(result, directory)
