"""Request files: `time,source,target,bandwidth[,duration][,id][,class]`."""

import math
import re
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from itertools import islice

from controller_shared.errors import InputError, unknown
from controller_shared.network.service import Service
from controller_shared.network.units import bandwidth_quanta, to_units
from scenarios.files import limits
from scenarios.files.columns import SOURCE, TARGET, Layout, Vocabulary, squeeze
from scenarios.files.csv_writer import unguard
from scenarios.files.names import NodeNames, check_name
from scenarios.files.quantities import (
    BIT_RATES,
    NOT_GIVEN,
    TIMES,
    UNLIMITED_WORDS,
    bit_rate_name,
    convert,
    is_number,
    shorten,
    split_unit,
)
from scenarios.files.tables import Table
from scenarios.scenario import Request

REQUESTS = Layout(
    Vocabulary(
        {
            "time": "arrival_time arrival arrive arrives arrival_at start_time start timestamp at t setup_time",
            "source": SOURCE,
            "target": TARGET,
            "bandwidth": "bw w demand bit_rate rate size volume capacity traffic amount gbps mbps",
            "duration": "holding_time holding hold_time hold lifetime service_time dur",
            "end": "end_time departure_time departure depart release_time release stop stop_time teardown_time",
            "id": "request_id connection_id req_id demand_id name request connection",
            "class": "service_class service protection",
        }
    ),
    required=("source", "target", "bandwidth"),
    numeric=("time", "bandwidth", "duration", "end"),
    order=("time", "source", "target", "bandwidth", "duration", "id", "class"),
)
_NEVER = NOT_GIVEN | UNLIMITED_WORDS | {"never", "forever"}
_SERVICES = {squeeze(service): service for service in Service} | {"": Service.PROTECTED}
_SERVICES |= {"shared": Service.PROTECTED, "preemptable": Service.PREEMPTIBLE}
_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d):([0-5]\d(?:\.\d+)?)").fullmatch
_DATE = re.compile(r"\d{4}-\d\d-\d\d").match
_LATEST = 1e18


def lists_requests(header: list[str]) -> bool:
    """Links have ends and a bandwidth too; what they lack is a time."""
    meanings = {
        heading.meaning
        for cell in header
        if (heading := REQUESTS.vocabulary.heading(cell)) and squeeze(cell) != "capacity"
    }
    return {*REQUESTS.required} <= meanings and bool(meanings & {"time", "duration"})


def read_requests(
    table: Table, nodes: Mapping[str, str], count: int | None = None, unit: float | None = None
) -> list[Request]:
    """The first `count` requests. `nodes` maps a cell to a node; `unit` is that of capacity, in bit/s."""
    origin, columns = table.origin, table.columns
    _check_columns(table)
    at_time, at_source, at_target, at_bandwidth, at_duration, at_id, at_class, at_end = (
        columns.get(name, -1) for name in (*REQUESTS.order, "end")
    )
    clock, bandwidths = _Clock(table), _Bandwidths(table, unit)
    places: dict[str, int | str] = {}
    requests: list[Request] = []
    rows = table.rows(lambda cells: _is_request(cells, columns, nodes))
    for number, (place, cells) in enumerate(islice(rows, count), 1):
        column = "time"
        try:
            time = clock.moment(cells[at_time], "time") if at_time >= 0 else float(number)
            column = "bandwidth"
            bandwidth = bandwidths[cells[at_bandwidth]]
            column = "duration" if at_duration >= 0 else "end"
            duration = (
                clock.span(cells[at_duration]) if at_duration >= 0 else clock.until(cells[at_end], time)
            )
            column = ""
            source, target = nodes[cells[at_source]], nodes[cells[at_target]]
            if source == target:
                raise InputError(f"source and target are both {source!r}")
            name = check_name(unguard(cells[at_id]), "id") if cells[at_id] else ""
            name = name or str(number)
            if name in places:
                first = places[name]
                raise InputError(f"id {name!r} is already used at {'line ' * isinstance(first, int)}{first}")
            service = _SERVICES.get(cells[at_class]) or _service(cells[at_class])
            if number > limits.ROWS:
                raise InputError(f"more than the limit of {limits.ROWS:,} requests")
        except InputError as error:
            message = str(error) if str(error).startswith(column) else f"{column}: {error}"
            if table.separator and not table.header and number == 1:
                message += f". No header was recognised; the columns are {','.join(REQUESTS.order)}"
            raise origin.error(message, place) from None
        places[name] = place
        requests.append(Request(time, source, target, bandwidth, duration, name, service))
    if count is not None and len(requests) < count:
        origin.warn(f"has only {len(requests)} of the {count} requests asked for")
    elif not requests and table.separator and count is None:
        origin.warn("holds no requests")
    return clock.from_first(requests)


def _check_columns(table: Table) -> None:
    table.warn_of_unused()
    if table.separator and not table.header:
        table.origin.warn(f"no header, so the columns are read as {','.join(REQUESTS.order)}")
    if "time" not in table.columns:
        if "duration" in table.columns or "end" in table.columns:
            raise table.origin.error("requests that end need a time of arrival, and no column gives time")
        table.origin.warn("no column gives time, so requests arrive in the order listed and never end")
    if "duration" in table.columns and "end" in table.columns:
        table.origin.warn("both a duration and an end are given; the end is ignored")


def _is_request(cells: list[str], columns: Mapping[str, int], nodes: Mapping[str, str]) -> bool:
    """Whether a row that starts like a comment has a name or an id such as `#7` in its first cell."""
    first = next((name for name, index in columns.items() if index == 0), None)
    if first in ("source", "target") and isinstance(nodes, NodeNames):
        return nodes.find(cells[0]) is not None
    return (
        first not in REQUESTS.numeric
        and " " not in cells[0].strip()
        and is_number(cells[columns["bandwidth"]])
    )


def _service(cell: str) -> Service:
    if cell.strip() == "1+1":
        return Service.DEDICATED
    if squeeze(cell) not in _SERVICES:
        raise InputError(unknown("class", shorten(cell.strip()), [service.value for service in Service]))
    return _SERVICES[squeeze(cell)]


class _Bandwidths(dict[str, float]):
    """From a cell to the bandwidth that is booked. A file has few different ones, so each is read once."""

    def __init__(self, table: Table, unit: float | None) -> None:
        super().__init__()
        self.table = table
        self.unit = unit
        self.warned: set[str] = set()

    def __missing__(self, cell: str) -> float:
        text, size = split_unit(cell.strip(), BIT_RATES)
        amount = self.table.number(text)
        size = size or BIT_RATES.get(self.table.units.get("bandwidth", ""))
        if size and self.unit is None:
            self.unit = size
            self.warn("unit", f"bandwidth is in {bit_rate_name(size)}; capacity is taken to be in that too")
        if size and self.unit and size != self.unit:
            amount = convert(amount, size, self.unit)
            self.warn(
                "converted", f"bandwidth in {bit_rate_name(size)} is converted to {bit_rate_name(self.unit)}"
            )
        booked = to_units(bandwidth_quanta(amount))
        if not math.isclose(booked, amount, rel_tol=1e-14):
            self.warn("rounded", f"bandwidth is booked in millionths, so {amount!r} is rounded to {booked!r}")
        if len(self) < 100_000:
            self[cell] = booked
        return booked

    def warn(self, kind: str, message: str) -> None:
        if kind not in self.warned:
            self.warned.add(kind)
            self.table.origin.warn(message)


class _Clock:
    """Times and durations in one unit: the time column's, or seconds where they are written as a clock's."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.number: Callable[[str], float] = table.number
        self.sizes = {name: TIMES[unit] for name, unit in table.units.items() if unit in TIMES}
        self.unit = self.sizes.get("time")
        self.form: str | None = None

    def moment(self, cell: str, column: str) -> float:
        try:
            value, form = self.number(cell), "a number"
        except InputError:
            if (written := _clock_seconds(cell.strip())) is None:
                raise
            value, form = written
        if form != self.form:
            if self.form:
                raise InputError(f"{cell.strip()!r} is {form}, but an earlier time is {self.form}")
            self.form = form
            if form != "a number":
                self.unit = 1.0
        if not 0 <= value < _LATEST:
            raise InputError(f"must be finite and not negative, not {shorten(cell.strip())}")
        if self.unit and column == "end" and form == "a number":
            return convert(value, self.sizes.get("end", self.unit), self.unit)
        return value

    def span(self, cell: str) -> float | None:
        if cell.strip().casefold() in _NEVER:
            return None
        size = self.sizes.get("duration")
        try:
            value = self.number(cell)
        except InputError:
            if not _CLOCK(cell.strip()) or not self.unit or not (written := _clock_seconds(cell.strip())):
                raise
            value, size = written[0], 1.0
        if not 0 < value < _LATEST:
            raise InputError(f"must be positive, not {shorten(cell.strip())}; leave it empty for no end")
        return convert(value, size, self.unit) if size and self.unit else value

    def until(self, cell: str, start: float) -> float | None:
        if cell.strip().casefold() in _NEVER:
            return None
        duration = round(self.moment(cell, "end") - start, 6 if self.form == "a date" else 12)
        if duration <= 0:
            raise InputError(f"{cell.strip()} is not after the time of arrival")
        return duration

    def from_first(self, requests: list[Request]) -> list[Request]:
        if self.form in (None, "a number"):
            if "duration" in self.sizes and not self.unit:
                self.table.origin.warn("duration states a unit and time does not; both are taken to be in it")
            return requests
        first = min(request.time for request in requests) if self.form == "a date" else 0
        self.table.origin.warn("times are counted in seconds, and so is any duration that states no unit")
        return [request._replace(time=round(request.time - first, 6)) for request in requests]


def _clock_seconds(text: str) -> tuple[float, str] | None:
    if clock := _CLOCK(text):
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3]), "a time of day"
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
