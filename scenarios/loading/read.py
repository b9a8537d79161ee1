"""The first step of loading a scenario finds its file, and parses its YAML."""

import os
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from controller_shared.errors import InputError, unknown
from scenarios import limits
from scenarios.files.networks.foreign import refuse_other_tools
from scenarios.files.networks.formats import syntax_of
from scenarios.files.options import ReadOptions
from scenarios.files.text import Origin, check_size, decode, exists, read_bytes
from scenarios.files.validation import validated
from scenarios.files.workbooks import Workbook, is_workbook, read_workbook
from scenarios.files.yaml_reader import line_of, parse_yaml

DEFAULT_SCENARIO = "paper-dynamic"
_BUNDLED = Path(__file__).parents[1] / "bundled"

Source = str | os.PathLike[str] | None


class ScenarioFile(NamedTuple):
    """A scenario as it was written, and the flags that override it. Neither has been checked."""

    name: str
    folder: Path
    origin: Origin
    document: Mapping[str, Any]
    overrides: Mapping[str, Any]

    def folder_of(self, key: str) -> Path:
        """Return the folder that a key's path is relative to: the scenario's own, or the working directory for a
        flag.
        """
        return Path() if key in self.overrides else self.folder

    def origin_of(self, key: str) -> Origin:
        return self.origin.sibling(key) if key in self.overrides else self.origin

    def error(self, message: object, key: str) -> InputError:
        if key in self.overrides or self.folder == _BUNDLED:
            return InputError(str(message))
        return self.origin.error(message, line_of(self.document, [key]))


def bundled_scenarios() -> dict[str, str]:
    """Return each bundled scenario's name, with a line that describes it."""
    return {name: document["description"] for name, document in _bundled().items()}


@cache
def _bundled() -> dict[str, Mapping[str, Any]]:
    paths = sorted(_BUNDLED.glob("*.yaml"))
    return {path.stem: _document(path.read_text(encoding="utf-8"), Origin(path.stem)) for path in paths}


def read_scenario(source: Source, overrides: Mapping[str, Any], text: str | None = None) -> ScenarioFile:
    """Find and parse a scenario. `text` is the file's content, if the caller has already read it."""
    source = DEFAULT_SCENARIO if source is None else source
    overrides = {key: value for key, value in overrides.items() if value is not None}
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            "a scenario is a file or a bundled name; a network goes in topology=, as other keys do"
        )
    if source == "":
        raise InputError("the scenario's name is empty")
    origin = Origin(os.fspath(source), validated(ReadOptions, {"encoding": overrides.get("encoding")}))
    if isinstance(source, str) and source in _bundled():
        return ScenarioFile(source, _BUNDLED, origin, _bundled()[source], overrides)
    path = Path(source)
    if exists(path) and path.is_dir():
        path = path / "scenario.yaml"
        origin.name = str(path)
    if text is None and not path.suffix and len(path.parts) < 2 and not exists(path):
        raise InputError(unknown("scenario", os.fspath(source), _bundled()))
    data = b"" if text else read_bytes(origin, limits.SCENARIO_BYTES)
    if is_workbook(data):
        document = _keys_of_workbook(read_workbook(data, origin, limits.WORKBOOK_BYTES), path, origin)
    else:
        document = _document(text or decode(data, origin), origin)
    return ScenarioFile(path.stem, path.parent, origin, document, overrides)


def _keys_of_workbook(book: Workbook, path: Path, origin: Origin) -> Mapping[str, Any]:
    """Return the scenario that a workbook stands for: its network, with its requests and faults, or its demands."""
    from scenarios.files.guessing.contents import Contents

    kinds = {kind for block in Contents(book, origin, "topology").blocks for kind in block.kinds}
    if "topology" not in kinds or not kinds & {"requests", "demands"}:
        raise origin.error(
            "is a workbook without both links and traffic, so it is not a scenario; "
            "a network goes after --topology, and requests after --requests"
        )
    keys: dict[str, Any] = {
        key: Path(path.name) for key in ("topology", "requests", "faults") if key in kinds
    }
    return keys if "requests" in kinds else keys | {"demands": "topology", "traffic": {"kind": "demands"}}


def _document(text: str, origin: Origin) -> Mapping[str, Any]:
    check_size(len(text), limits.SCENARIO_BYTES, origin)
    has_keys = re.search(r"[\w\"'][ \t]{0,9}:", text)
    document = parse_yaml(text, origin) if has_keys and syntax_of(text) in (None, "json", "yaml") else None
    if not isinstance(document, dict):
        raise origin.error(
            "is not a scenario, which is YAML with keys such as `topology:`; "
            "a network goes after --topology, and requests after --requests"
        )
    with origin.at():
        refuse_other_tools(document)
    if "nodes" in document or "links" in document:
        raise origin.error(
            "is a network, not a scenario; give it with --topology, or put it under `topology:`"
        )
    return document
