"""This module parses numbers and units as people write them."""

import re
from collections.abc import Callable, Mapping
from decimal import Decimal

from controller_shared.errors import InputError

UNLIMITED_WORDS = frozenset({"inf", ".inf", "+inf", "infinity", "infinite", "unlimited", "∞"})
# Programs write these where a value is missing or a look-up has failed, so they need not mean "nothing".
PLACEHOLDERS = frozenset({"na", "n/a", "#n/a", "<na>", "nan", "null", "none"})
NOT_GIVEN = PLACEHOLDERS | {"", "-"}

# Each table gives a unit's size in the unit that dpim counts in: bit/s, km or seconds.
BIT_RATES = {
    prefix + spelling: 1000.0**power
    for power, prefix in enumerate(["", "k", "m", "g", "t"])
    for spelling in ("bps", "bit/s", "bits/s", "b/s", "bit", "bits", *(("", "b") if prefix else ()))
}
LENGTHS = {"m": 0.001, "meters": 0.001, "metres": 0.001, "mi": 1.609344, "miles": 1.609344} | dict.fromkeys(
    ("km", "kms", "kilometers", "kilometres"), 1.0
)
TIMES = {
    name: seconds
    for names, seconds in {
        "ns": 1e-9,
        "us μs microsecond microseconds": 1e-6,
        "ms msec millisecond milliseconds": 1e-3,
        "s sec secs second seconds": 1.0,
        "min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
        "d day days": 86400.0,
        "week weeks": 604800.0,
    }.items()
    for name in names.split()
}

EITHER_MARK = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}").fullmatch
_GROUPED = {
    ".": re.compile(r"[+-]?(\d*|[1-9]\d{0,2}([,\s'\u2019]\d{3})+)(\.\d*)?([eE][+-]?\d+)?").fullmatch,
    ",": re.compile(r"[+-]?(\d*|[1-9]\d{0,2}([.\s'\u2019]\d{3})+)(,\d*)?([eE][+-]?\d+)?").fullmatch,
}
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\W\d][^\d]*)").fullmatch

_WIDE = str.maketrans("\u2212\uff0d\uff0e\uff0c", "--.,")

NumberReader = Callable[[str], float]


def is_placeholder(cell: str) -> bool:
    return cell.strip().casefold() in PLACEHOLDERS


def is_unit(cell: str) -> bool:
    """Return whether a cell holds only a unit of bit rate, length or time, perhaps in brackets."""
    key = unit_key(cell[:80].strip(" ()[]").removeprefix("in "))
    return key in BIT_RATES or key in LENGTHS or key in TIMES


def unit_key(unit: str) -> str:
    key = re.sub("B/s|Bps", "byte/s", unit).casefold().replace(" ", "")
    return re.sub(r"(?:/|per)sec(?:ond)?$", "/s", key)


def bit_rate_of(stated: str | None, unit: float | None) -> float | None:
    """Return the size in bit/s of the unit that a column states.

    `unit` is the unit of capacity, if that is known.
    """
    if stated and unit and stated not in BIT_RATES:
        raise InputError(f"{stated!r} cannot be converted to {bit_rate_name(unit)}, the unit of capacity")
    return BIT_RATES.get(stated or "")


def bit_rate_name(size: float) -> str:
    return next(f"{prefix}bit/s" for power, prefix in enumerate(["", *"kMGT"]) if 1000.0**power == size)


def with_mark(text: str, mark: str) -> float | None:
    """Return the number that `text` is if its decimal mark is `mark`, or None. Thousands may be grouped."""
    text = text if text.isascii() else text.translate(_WIDE)
    if len(text) > 400 or not _GROUPED[mark](text):
        return None
    try:
        return float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    return any(with_mark(cell.strip(), mark) is not None for mark in ".,")


def is_amount(cell: str) -> bool:
    """Return whether a cell could stand in a column of capacities."""
    text = cell.strip()
    return (
        text.casefold() in NOT_GIVEN
        or text.casefold() in UNLIMITED_WORDS
        or is_number(split_unit(text, BIT_RATES)[0])
    )


def plain_number(text: str) -> float:
    """Return the number in a text whose decimal mark must be a point."""
    try:
        return float(text)
    except ValueError:
        hint = "; write decimals with a point" if with_mark(text, ",") is not None else ""
        raise InputError(f"{shorten(text)!r} is not a number{hint}") from None


def split_unit(text: str, units: Mapping[str, float]) -> tuple[str, float | None]:
    """Split a text such as `10 Gbit/s` into its number and the size of its unit, which is None if it has none."""
    match = _WITH_UNIT(text) if len(text) < 400 else None
    if match and unit_key(match[2]) in units:
        return match[1], units[unit_key(match[2])]
    return text, None


def convert(amount: float, size: float, new_size: float = 1.0) -> float:
    """Change unit in decimal arithmetic, so that 1100 m is 1.1 km and not 1.1000000000000001."""
    if size == new_size:
        return amount
    return float(Decimal(repr(amount)) * Decimal(repr(size)) / Decimal(repr(new_size)))


def shorten(text: str, length: int = 60) -> str:
    return text if len(text) <= length else text[: length - 3] + "..."
