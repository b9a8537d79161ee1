"""This module reads times and durations, which may be plain numbers, have a unit, be h:mm:ss, or be dates."""

import math
import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Self

from controller_shared.errors import InputError
from scenarios.files.tables.table import InputTable
from scenarios.files.unused import Unused
from scenarios.quantities import PLACEHOLDERS, TIMES, UNLIMITED_WORDS, convert, shorten, split_unit

_NEVER = UNLIMITED_WORDS | {"never", "forever", "", "-"}
_CLOCK = re.compile(r"(?:(\d{1,6}) days?,? )?(\d{1,6}):([0-5]\d):([0-5]\d(?:\.\d+)?)").fullmatch
_DATE = re.compile(r"\d{4}-\d\d-\d\d").match
_LATEST = 1e18


class TimeReader:
    """This class reads a table's times into one unit.

    That is the time column's unit, or seconds for h:mm:ss and dates.
    """

    def __init__(self, table: InputTable) -> None:
        self._table = table
        self._origin, self._units = table.origin, table.units
        self._number: Callable[[str], float] = table.number
        self._unit = table.units.get("time")
        self._form: str | None = None
        self._start = 0.0  # the date that is time 0

    def moment(self, cell: str, column: str = "time") -> float:
        try:
            value, form = self._number(cell), "a number"
        except InputError:
            if split_unit(cell.strip(), TIMES)[1]:
                raise InputError(
                    f"{cell.strip()!r} has a unit; put it in the heading, as in `time (s)`"
                ) from None
            if (written := _clock_seconds(cell.strip())) is None:
                raise
            value, form = written
        if form != self._form:
            if self._form:
                raise InputError(f"{cell.strip()!r} is {form}, but an earlier time is {self._form}")
            self._form = form
            if form != "a number":
                self._unit = "s"
        if _LATEST <= value < math.inf:
            raise InputError(
                f"{shorten(cell.strip())} is past the limit of {_LATEST:g}; "
                "if it is nanoseconds since 1970, subtract the first time or write dates"
            )
        if not 0 <= value < _LATEST:
            raise InputError(f"must be finite and not negative, not {shorten(cell.strip())}")
        return (
            self._counted(value, self._units.get("end")) if column == "end" and form == "a number" else value
        )

    def span(self, cell: str) -> float | None:
        if self._means_no_end(cell, "duration"):
            return None
        unit = self._units.get("duration")
        try:
            value = self._number(cell)
        except InputError:
            if (seconds := self._seconds(cell.strip())) is None:
                raise
            if not self._unit:
                raise InputError(
                    f"{cell.strip()!r} has a unit and time has none; head that column `time (s)` or the like"
                ) from None
            value, unit = seconds, "s"
        if value >= _LATEST:
            raise InputError(
                f"{shorten(cell.strip())} is past the limit of {_LATEST:g}; leave it empty for no end"
            )
        if not value > 0:
            raise InputError(f"must be positive, not {shorten(cell.strip())}; leave it empty for no end")
        return self._counted(value, unit) if unit else value

    def _means_no_end(self, cell: str, column: str) -> bool:
        word = cell.strip().casefold()
        if word in PLACEHOLDERS or word == "nat":  # NaT is the missing time of pandas
            self._table.ignore(Unused.PLACEHOLDER, cell, column)
            return True
        return word in _NEVER

    def _seconds(self, text: str) -> float | None:
        """Return the seconds in a duration such as `5 min` or `0:05:00`."""
        number, size = split_unit(text, TIMES)
        return convert(self._number(number), size) if size else _elapsed(text)

    def until(self, cell: str, start: float) -> float | None:
        if self._means_no_end(cell, "end"):
            return None
        duration = round(self.moment(cell, "end") - start, 6 if self._form == "a date" else 12)
        if duration <= 0:
            raise InputError(f"{cell.strip()} is not after the time of arrival")
        return duration

    def scenario_times(self, moments: list[float]) -> list[float]:
        """Return the moments as times of the scenario. Dates are counted from the earliest."""
        if self._form in (None, "a number"):
            if "duration" in self._units and not self._unit:
                self._origin.warn("duration states a unit and time does not; both are taken to be in it")
            return moments
        self._start = min(moments) if self._form == "a date" else 0
        self._origin.warn("times are counted in seconds, and so is any duration that states no unit")
        return [round(moment - self._start, 6) for moment in moments]

    def lined_up(self, moment: float, requests: Self) -> float:
        """Return one of this table's moments in the scenario's time, which the requests have set."""
        if self._form != "a number" and (self._form == "a date") != (requests._form == "a date"):
            raise InputError(f"is {self._form}, but a request's time is {requests._form or 'a number'}")
        if self._form == "a date":
            if moment < requests._start:
                raise InputError("is before the first request, from which dates are counted")
            return round(moment - requests._start, 6)
        if self._unit and not requests._unit:
            self._origin.warn(f"time is in {self._unit}; that of the requests is taken to be in that too")
        return requests._counted(moment, self._unit)

    def _counted(self, value: float, unit: str | None) -> float:
        if not unit or not self._unit or unit == self._unit:
            return value
        if unit not in TIMES or self._unit not in TIMES:
            raise InputError(
                f"{unit!r} cannot be converted to {self._unit!r}; use ms, s, min, h, days or weeks"
            )
        return convert(value, TIMES[unit], TIMES[self._unit])


def _elapsed(text: str) -> float | None:
    if not (clock := _CLOCK(text)):
        return None
    days, hours, minutes, seconds = map(float, clock.groups("0"))
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds


def _clock_seconds(text: str) -> tuple[float, str] | None:
    if (seconds := _elapsed(text)) is not None:
        return seconds, "a time of day"
    if not _DATE(text):
        if re.fullmatch(r"\d+[:/]\d+.*|\d\d?\.\d\d?\.\d{4}.*", text):
            raise InputError(
                f"{shorten(text)!r} is ambiguous; write a number, h:mm:ss or 2024-03-31T14:00:00"
            )
        return None
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp(), "a date"
