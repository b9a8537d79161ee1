"""These options let a user settle what a file leaves open. Each is a scenario key and a flag."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator

from controller_shared.errors import unknown
from controller_shared.network.units import MAX_AMOUNT
from scenarios.quantities import BIT_RATES, UNLIMITED_WORDS, unit_key
from scenarios.settings import NonNegative, Strict

FILES = ("topology", "requests", "faults", "demands", "rates", "nodes")
_ANY_FILE = ""
# For a table, --format may say what separates its cells, or what shape it has.
SEPARATOR_FORMATS = {"csv": ";,|", "tsv": "\t", "spaces": " "}
SEPARATOR_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "spaces": " "}
TABLE_FORMATS = (*SEPARATOR_FORMATS, "list", "matrix", "nodes-links")
_FORMAT_SYNONYMS = {
    **dict.fromkeys(("edge-list", "edgelist"), "list"),
    **dict.fromkeys(("adjacency", "adjacency-matrix"), "matrix"),
    **dict.fromkeys(("table", "xlsx", "xls", "ods", "excel", "workbook"), "csv"),
}


def flag_for(file: str, flag: str, value: str) -> str:
    """Return a flag as a user would write it for one of `FILES`, to quote in a message."""
    return f"--{flag} {value}" if file == "topology" else f"--{flag} {file}={value}"


def _pairs(value: Any) -> dict[str, str]:
    """Return the pairs in `a=x,b=y`, in a list of such texts, or in a mapping.

    A mapping within a mapping gives keys such as `requests.a`.
    """
    if isinstance(value, Mapping):
        pairs: dict[str, str] = {}
        for key, inner in value.items():
            if isinstance(inner, Mapping | list) or (key in FILES and "=" in str(inner)):
                pairs |= {f"{key}.{name}": cell for name, cell in _columns(inner).items()}
            else:
                pairs[str(key)] = "" if inner is None else str(inner)
        return pairs
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    found = [entry.partition("=") for entry in re.split(r",(?=[^,=]*=)", text)]
    pairs = {key.strip() if sign else _ANY_FILE: (cell if sign else key).strip() for key, sign, cell in found}
    if len(pairs) < len(found):
        raise ValueError(f"{text!r} gives one name twice")
    return pairs


def _by_file(value: Any) -> dict[str, str]:
    # In one text, a value that names no file must come first, or it would run on from the value before it.
    pairs = _pairs(sorted(value, key=lambda entry: "=" in str(entry)) if isinstance(value, list) else value)
    if strange := pairs.keys() - {*FILES, _ANY_FILE}:
        raise ValueError(unknown("kind of file", min(strange), FILES))
    return pairs


def _formats(value: Any) -> dict[str, str]:
    """Parse --format.

    In a scenario file the same key may hold a number, which is the version of that file's format.
    """
    if re.fullmatch(r"[\d.]+", str(value)):
        if value not in (1, "1"):
            raise ValueError(f"this version of dpim reads format 1, not {value}")
        return {}
    return {file: _FORMAT_SYNONYMS.get(name.lower(), name.lower()) for file, name in _by_file(value).items()}


def _separators(value: Any) -> dict[str, str]:
    names = {file: name.lower() for file, name in _by_file(value).items()}
    if strange := set(names.values()) - SEPARATOR_NAMES.keys():
        raise ValueError(unknown("separator", min(strange), SEPARATOR_NAMES))
    return names


def _header_lines(value: Any) -> dict[str, str]:
    lines = {file: line.lower() for file, line in _by_file(value).items()}
    for line in lines.values():
        if not re.fullmatch("none|[1-9][0-9]{0,8}", line):
            raise ValueError(f"must be the number of a line, or none, not {line!r}")
    return lines


def _columns(value: Any) -> dict[str, str]:
    """Parse --columns. `source,target,-,capacity` is short for `source=1,target=2,capacity=4`."""
    pairs = _pairs(value)
    if _ANY_FILE in pairs:
        names = [name.strip() for name in pairs.pop(_ANY_FILE).split(",")]
        pairs |= {name: str(number) for number, name in enumerate(names, 1) if name not in ("", "-")}
    if strange := {key.rpartition(".")[0] for key in pairs} - {*FILES, _ANY_FILE}:
        raise ValueError(unknown("kind of file", min(strange), FILES))
    return pairs


def _capacity(value: Any) -> float:
    if str(value).strip().casefold() in UNLIMITED_WORDS:
        return float("inf")
    try:
        amount = float(value)
    except (TypeError, ValueError, OverflowError):
        amount = -1
    if isinstance(value, bool) or not 0 < amount <= MAX_AMOUNT:
        raise ValueError(f"must be a positive number up to {MAX_AMOUNT:g}, or inf, not {value!r}")
    return amount


Capacity = Annotated[float, BeforeValidator(_capacity), Field(gt=0)]


def _said_of(file: str, option: Mapping[str, str]) -> str | None:
    """Return an option's value for one of `FILES`. A value that names no file is about the topology."""
    return option.get(file) or (option.get(_ANY_FILE) if file == "topology" else None)


class ReadOptions(Strict):
    """The options that apply to every file that is read."""

    # These four are keyed by the kind of file, which is one of `FILES`.
    format: Annotated[Mapping[str, str], BeforeValidator(_formats)] = {}
    table: Annotated[Mapping[str, str], BeforeValidator(_by_file)] = {}  # a sheet, a title or a number
    separator: Annotated[Mapping[str, str], BeforeValidator(_separators)] = {}
    header: Annotated[Mapping[str, str], BeforeValidator(_header_lines)] = {}
    # This one maps a meaning to the heading or the number of its column.
    columns: Annotated[Mapping[str, str], BeforeValidator(_columns)] = {}
    matrix: Literal["max"] | Annotated[int, Field(ge=1)] | None = None  # picks from a series of matrices
    encoding: str | None = None  # applies only to files that are not Unicode
    decimal: Literal["point", "comma"] | None = None
    third_column: Literal["capacity", "length", "delay", "ignore"] | None = None
    edges: Literal["links", "arcs"] | None = None
    capacity: Capacity | None = None
    default_capacity: Capacity | None = None
    capacity_unit: str | None = None
    delay: Literal["length"] | NonNegative | None = None
    length: Literal["great-circle"] | None = None

    @property
    def unit(self) -> float | None:
        """The size of `capacity_unit` in bit/s."""
        return BIT_RATES[unit_key(self.capacity_unit)] if self.capacity_unit else None

    def format_of(self, file: str) -> str | None:
        return _said_of(file, self.format)

    def table_of(self, file: str) -> str | None:
        return _said_of(file, self.table)

    def header_of(self, file: str) -> str | None:
        return _said_of(file, self.header)

    def separators_of(self, file: str) -> str | None:
        """Return the characters that --separator or --format allows between the cells of this kind of file."""
        named = SEPARATOR_NAMES.get(_said_of(file, self.separator) or "")
        return named or SEPARATOR_FORMATS.get(self.format_of(file) or "")

    def aimed_at(self, file: str) -> Self:
        """Return the options with each value that names no kind of file applied to `file` alone."""
        update = {
            name: {key or file: value for key, value in getattr(self, name).items()}
            for name in ("format", "table", "separator", "header")
        }
        # A heading shows by itself which table it is for, so only column numbers need to be aimed.
        update["columns"] = {
            f"{file}.{key}" if cell.isdecimal() and "." not in key else key: cell
            for key, cell in self.columns.items()
        }
        return self.model_copy(update=update)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            common = ["cp1250", "cp1251", "cp1252", "latin-1", "mac-roman", "shift-jis", "gbk", "utf-16"]
            raise ValueError(unknown("encoding", str(name), common)) from None
        return name

    @field_validator("capacity_unit")
    @classmethod
    def _known_unit(cls, name: str | None) -> str | None:
        if name is None:
            return None
        if unit_key(name) not in BIT_RATES:
            raise ValueError(unknown("unit", name, ["bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s"]))
        return name
