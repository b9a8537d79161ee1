"""The keys of a scenario file, and how flags override them."""

import os
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, is_dataclass
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, field_validator

from controller_shared.errors import InputError, unknown
from scenarios.files import limits
from scenarios.files.options import ReadOptions
from scenarios.files.text import Origin, check_size, exists, read_text
from scenarios.files.validation import Keys, validated
from scenarios.files.yaml_reader import line_of, parse_yaml
from scenarios.settings import Settings
from scenarios.topologies.formats import syntax_of
from scenarios.traffic.model import Traffic

BUNDLED = Path(__file__).with_name("bundled")
_SECTIONS = ("params", "timers", "sim", "traffic", "class_rates")  # merged key by key
_TRAFFIC_KEYS = ("count", "load", "ends", "durations")  # also allowed at the top, as the flags are
_SCHEME_FILE = re.compile(r"(.+\.py)(:\w+)?").fullmatch

Part = TypeVar("Part", bound=BaseModel)


class ScenarioKeys(Settings, ReadOptions):
    format: Literal[1, "1"] = 1
    name: str | None = None
    description: str | None = None
    scheme_digest: str | None = None  # of a user's scheme, when the scenario was saved
    traffic: Traffic = Traffic()
    # Each of these is a file, a name or the thing itself, and its own reader checks it.
    topology: Any = "kl15"
    requests: Any = None
    faults: Any = None
    rates: Any = None
    demands: Any = None

    @field_validator("format", mode="before")
    @classmethod
    def _known_format(cls, number: Any) -> Any:
        if number not in (1, "1"):
            raise ValueError(f"this version of dpim reads format 1, not {number}")
        return number

    def part(self, model: type[Part]) -> Part:
        return model.model_construct(**{name: getattr(self, name) for name in model.model_fields})


@dataclass(frozen=True)
class ScenarioFile:
    """A scenario's keys, with what is needed to follow their paths and to place an error."""

    keys: ScenarioKeys
    name: str
    origin: Origin
    document: Mapping[str, Any]
    overridden: frozenset[str]
    folder: Path

    def folder_of(self, key: str) -> Path:
        """Paths in the file are relative to it, and those in flags to the working directory."""
        return Path() if key in self.overridden else self.folder

    def origin_of(self, key: str) -> Origin:
        return self.origin.sibling(key) if key in self.overridden else self.origin

    def error(self, message: object, key: str) -> InputError:
        if key in self.overridden or self.folder == BUNDLED:
            return InputError(str(message))
        return self.origin.error(message, line_of(self.document, [key]))


def bundled_names() -> list[str]:
    return sorted(path.stem for path in BUNDLED.glob("*.yaml"))


@cache
def bundled_document(name: str) -> Mapping[str, Any]:
    return _document((BUNDLED / f"{name}.yaml").read_text(encoding="utf-8"), Origin(name))


def open_scenario(
    source: str | os.PathLike[str], overrides: Mapping[str, Any], text: str | None = None
) -> ScenarioFile:
    """`text` is the file's content, where the caller has already read it."""
    overrides = {key: _plain(key, value) for key, value in overrides.items() if value is not None}
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            "a scenario is a file or a bundled name; a network goes in topology=, as other keys do"
        )
    if source == "":
        raise InputError("the scenario's name is empty")
    path = Path(source)
    origin = Origin(os.fspath(source), validated(ReadOptions, {"encoding": overrides.get("encoding")}))
    if isinstance(source, str) and source in bundled_names():
        document, folder = bundled_document(source), BUNDLED
    else:
        if exists(path) and path.is_dir():
            path = path / "scenario.yaml"
            origin.name = str(path)
        if text is None and not path.suffix and len(path.parts) < 2 and not exists(path):
            raise InputError(unknown("scenario", os.fspath(source), bundled_names()))
        document, folder = _document(text or read_text(origin, limits.SCENARIO_BYTES), origin), path.parent

    def place(message: str, keys: Keys) -> InputError:
        if _has(_nested(overrides), keys):
            return InputError(message if "traffic" in overrides else message.removeprefix("traffic."))
        return origin.error(message, line_of(document, keys) or line_of(document, keys[1:]))

    _check_empty_keys(document, overrides, origin)
    with origin.at():
        own = _nested(document)
    if isinstance(own.get("scheme"), str):
        own["scheme"] = locate_scheme(own["scheme"], folder)
    keys = validated(ScenarioKeys, _merged(own, _nested(overrides)), place)
    origin.options = keys.part(ReadOptions)
    return ScenarioFile(keys, keys.name or path.stem, origin, document, frozenset(overrides), folder)


def locate_scheme(scheme: str, folder: Path) -> str:
    """`file.py` or `file.py:Class` with its full path; any other scheme as it is."""
    match = _SCHEME_FILE(scheme)
    return f"{(folder / match[1]).absolute()}{match[2] or ''}" if match else scheme


def scheme_file_digest(scheme: str) -> str | None:
    """None unless the scheme is a file that can be read."""
    match = _SCHEME_FILE(scheme)
    try:
        return sha256(Path(match[1]).read_bytes()).hexdigest()[:16] if match else None
    except (OSError, ValueError):
        return None


def _document(text: str, origin: Origin) -> Mapping[str, Any]:
    check_size(len(text), limits.SCENARIO_BYTES, origin)
    has_keys = re.search(r"[\w\"'][ \t]{0,9}:", text)
    document = parse_yaml(text, origin) if has_keys and syntax_of(text) in (None, "json", "yaml") else None
    if not isinstance(document, dict):
        raise origin.error(
            "is not a scenario, which is YAML with keys such as `topology:`; "
            "a network goes after --topology, and requests after --requests"
        )
    if "nodes" in document or "links" in document:
        raise origin.error(
            "is a network, not a scenario; give it with --topology, or put it under `topology:`"
        )
    return document


def _check_empty_keys(document: Mapping[str, Any], overrides: Mapping[str, Any], origin: Origin) -> None:
    """A key whose value was left out must not give a run on the default unawares."""
    for key, value in document.items():
        if value is None and key not in (*overrides, "name", "description"):
            line = line_of(document, [key])
            if key == "topology" or (key == "requests" and not document.get("traffic")):
                raise origin.error(f"{key} has no value; give one, or remove the key for the default", line)
            origin.warn(f"{key} on line {line} has no value, so it is ignored")


def _plain(key: str, value: Any) -> Any:
    """A section that is given as an object merges like one given as a mapping."""
    if key in _SECTIONS and isinstance(value, BaseModel):
        return value.model_dump(exclude_unset=True)
    return (
        asdict(value) if key in _SECTIONS and is_dataclass(value) and not isinstance(value, type) else value
    )


def _nested(values: Mapping[str, Any]) -> dict[str, Any]:
    """Without empty keys, and with the traffic's keys in their section."""
    nested = {key: value for key, value in values.items() if value is not None}
    if isinstance(nested.get("traffic"), str):
        nested["traffic"] = {"kind": nested["traffic"]}
    for key in _SECTIONS:
        if isinstance(nested.get(key), Mapping):
            nested[key] = {name: value for name, value in nested[key].items() if value is not None}
    traffic = nested.setdefault("traffic", {})
    for key in _TRAFFIC_KEYS:
        if key in nested and isinstance(traffic, dict):
            if key in traffic:
                raise InputError(f"{key} is set both at the top and under traffic; keep one")
            traffic[key] = nested.pop(key)
    return nested


def _merged(own: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    if "requests" in overrides:
        # The file's count and its generator describe the traffic that is being replaced.
        own = {key: value for key, value in own.items() if key not in ("traffic", "demands")}
    merged = own | overrides
    for key in _SECTIONS:
        if isinstance(overrides.get(key), dict) and key in own:
            merged[key] = (
                own[key] | overrides[key] if isinstance(own[key], dict) else overrides[key] or own[key]
            )
    return merged


def _has(values: Any, keys: Keys) -> bool:
    for key in keys[:2]:
        if isinstance(values, Mapping):
            if key not in values:
                return False
            values = values[key]
    return bool(keys)
