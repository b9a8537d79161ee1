"""The second step of loading a scenario lays the flags over the file's keys, and checks them all."""

from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from typing import Any, TypeVar

from pydantic import BaseModel

from controller_shared.errors import InputError
from scenarios.files.options import ReadOptions
from scenarios.files.text import Origin
from scenarios.files.validation import Keys, validated
from scenarios.files.yaml_reader import line_of
from scenarios.loading.read import ScenarioFile
from scenarios.questions import FailureRates, PlanOptions
from scenarios.scheme_file import locate_scheme
from scenarios.settings import Settings
from scenarios.traffic.model import Traffic

# Flags change these sections key by key.
_SECTIONS = ("params", "timers", "equipment", "bfd", "sim", "traffic", "class_rates")
# These keys of `traffic` may also stand at the top, as their flags do.
_TRAFFIC_KEYS = ("count", "load", "ends", "durations", "classes")

Part = TypeVar("Part", bound=BaseModel)


class ScenarioKeys(Settings, ReadOptions, PlanOptions, FailureRates):
    """Every key that a scenario file may have."""

    name: str | None = None
    description: str | None = None
    scheme_digest: str | None = None  # the digest that a user's scheme had when the scenario was saved
    traffic: Traffic = Traffic()
    bidirectional: bool = False  # the default for every request and demand
    # Each of these is a file, a name or the thing itself, and its own reader checks it.
    topology: Any = "kl15"
    requests: Any = None
    faults: Any = None
    rates: Any = None
    demands: Any = None

    def part(self, model: type[Part]) -> Part:
        return model.model_construct(**{name: getattr(self, name) for name in model.model_fields})


def check_keys(file: ScenarioFile) -> ScenarioKeys:
    """Return the checked keys. An error names the line of the file, unless the bad value came from a flag."""
    document, origin = file.document, file.origin
    overrides = {key: _plain(value) if key in _SECTIONS else value for key, value in file.overrides.items()}

    def place(message: str, keys: Keys) -> InputError:
        if _has(_nested(overrides), keys):
            return InputError(message if "traffic" in overrides else message.removeprefix("traffic."))
        return origin.error(message, line_of(document, keys) or line_of(document, keys[1:]))

    _check_empty_keys(document, overrides, origin)
    with origin.at():
        own = _nested(document)
    if isinstance(own.get("scheme"), str):
        own["scheme"] = locate_scheme(own["scheme"], file.folder)
    keys = validated(ScenarioKeys, _merged(own, _nested(overrides)), place)
    origin.options = keys.part(ReadOptions)  # the files that the keys name are read with these options
    return keys


def _check_empty_keys(document: Mapping[str, Any], overrides: Mapping[str, Any], origin: Origin) -> None:
    """Refuse or warn of a key with no value, so that nobody runs on the default without knowing."""
    for key, value in document.items():
        if value is None and key not in (*overrides, "name", "description"):
            line = line_of(document, [key])
            if key == "topology" or (key == "requests" and not document.get("traffic")):
                raise origin.error(f"{key} has no value; give one, or remove the key for the default", line)
            origin.warn(f"{key} on line {line} has no value, so it is ignored")


def _plain(section: Any) -> Any:
    """Return a section that was given as an object as a mapping, so that it merges key by key."""
    if isinstance(section, BaseModel):
        return section.model_dump(exclude_unset=True)
    return asdict(section) if is_dataclass(section) and not isinstance(section, type) else section


def _nested(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values without the empty keys, and with the keys of the traffic moved into their section."""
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
