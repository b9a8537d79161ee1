"""How a user settles what a file leaves open. Each option is a scenario key and a flag."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from controller_shared.errors import unknown
from controller_shared.network.units import MAX_AMOUNT
from scenarios.files.quantities import BIT_RATES, UNLIMITED_WORDS, unit_key
from scenarios.settings import NonNegative, Strict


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


class ReadOptions(Strict):
    """The options that apply to every file that is read."""

    encoding: str | None = None  # of files that are not Unicode
    decimal: Literal["point", "comma"] | None = None
    third_column: Literal["capacity", "length", "delay", "ignore"] | None = None
    edges: Literal["links", "arcs"] | None = None
    capacity: Capacity | None = None
    default_capacity: Capacity | None = None
    capacity_unit: str | None = None
    delay: Literal["length"] | NonNegative | None = None

    @property
    def unit(self) -> float | None:
        """`capacity_unit` in bit/s."""
        return BIT_RATES[unit_key(self.capacity_unit)] if self.capacity_unit else None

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
