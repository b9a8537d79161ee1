"""This is the strict reader of a request file, whose columns are `time,source,target,bandwidth` and optional
others.
"""

import math
from collections.abc import Mapping
from heapq import nsmallest

from controller_shared.errors import InputError, unknown
from controller_shared.network.rules import Rules
from controller_shared.network.service import Service
from controller_shared.network.topology import Topology
from controller_shared.network.units import bandwidth_quanta, to_units
from scenarios import limits
from scenarios.files.csv_writer import unguard
from scenarios.files.names import check_name, squeeze
from scenarios.files.tables.comments import live_rows
from scenarios.files.tables.layouts import REQUESTS
from scenarios.files.tables.table import InputTable
from scenarios.files.traffic.bandwidths import BandwidthReader, is_bandwidth
from scenarios.files.traffic.rules import RuleReader
from scenarios.files.traffic.times import TimeReader
from scenarios.files.unused import Unused
from scenarios.quantities import shorten
from scenarios.scenario import Request
from scenarios.traffic.two_way import count_mirrored

_SERVICES = {squeeze(service): service for service in Service} | {"": Service.PROTECTED}
_SERVICES |= {"shared": Service.PROTECTED, "preemptable": Service.PREEMPTIBLE}
_TWO_WAY = dict.fromkeys(
    ("yes", "y", "true", "1", "x", "bidirectional", "bidir", "bi", "twoway", "both", "duplex"), True
)
_TWO_WAY |= dict.fromkeys(("no", "n", "false", "0", "unidirectional", "uni", "oneway", "simplex"), False)


def read_requests(
    table: InputTable,
    nodes: Mapping[str, str],
    count: int | None = None,
    unit: float | None = None,
    clock: TimeReader | None = None,
    topology: Topology | None = None,
    bidirectional: bool = False,
) -> list[Request]:
    """Return the `count` earliest requests, in file order.

    `nodes` maps a cell to a node, and `unit` is the unit of capacity in bit/s. Pass the table's `clock` to line
    up the times of faults with it afterwards. Rules for paths are checked against `topology`. `bidirectional`
    applies to each row that does not say for itself.
    """
    origin, columns = table.origin, table.columns
    _check_columns(table)
    at_time, at_source, at_target, at_bandwidth, at_duration, at_id, at_class, at_end, at_two_way = (
        columns.get(name, -1) for name in (*REQUESTS.order, "end", "bidirectional")
    )
    clock, bandwidths = clock or TimeReader(table), _Bandwidths(table, unit)
    rule_reader = RuleReader(table, topology, nodes) if columns.keys() & Rules._fields else None
    places: dict[str, int | str] = {}
    requests: list[Request] = []
    two_way_by_default: list[Request] = []
    rows = live_rows(table, nodes, lambda cells: is_bandwidth(cells[at_bandwidth]))
    for number, (place, cells) in enumerate(rows, 1):
        column = "time"
        try:
            time = clock.moment(cells[at_time]) if at_time >= 0 else float(number)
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
            rules = rule_reader.read(cells, source, target) if rule_reader else None
            if number > limits.ROWS:
                raise InputError(f"more than the limit of {limits.ROWS:,} requests")
        except InputError as error:
            message = str(error) if str(error).startswith(column) else f"{column}: {error}"
            message += table.assumption() if number == 1 else ""
            raise table.row_error(message, cells) from None
        places[name] = place
        requests.append(Request._make((time, source, target, bandwidth, duration, name, service)))
        if rules:
            requests[-1].rules = rules
        if cells[at_two_way] and (stated := _is_two_way(cells[at_two_way], table)) is not None:
            requests[-1].bidirectional = stated
        elif bidirectional:
            requests[-1].bidirectional = True
            two_way_by_default.append(requests[-1])
    if mirrored := count_mirrored(two_way_by_default):
        origin.warn(
            f"{2 * mirrored} of {len(requests)} requests form pairs in opposite directions, and --bidirectional makes "
            "each of them a two-way connection; if a pair is one service, delete one of its rows"
        )
    if count is not None and len(requests) < count:
        origin.warn(f"has only {len(requests)} of the {count} requests asked for")
    elif not requests and table.separator and count is None:
        origin.warn("holds no requests")
    times = clock.scenario_times([request.time for request in requests])
    requests = [
        each if each.time == time else each._replace(time=time)
        for each, time in zip(requests, times, strict=True)
    ]
    if count is None:
        return requests
    return [requests[at] for at in sorted(nsmallest(count, range(len(times)), key=times.__getitem__))]


def _check_columns(table: InputTable) -> None:
    if table.assumed:
        table.origin.warn(f"no header, so the columns are read as {','.join(REQUESTS.order)}")
    if "time" not in table.columns:
        if "duration" in table.columns or "end" in table.columns:
            raise table.origin.error("requests that end need a time of arrival, and no column gives time")
        table.origin.warn("no column gives time, so requests arrive in the order listed and never end")
    if "duration" in table.columns and "end" in table.columns:
        table.origin.unused(Unused.CELL, "the end of each request", "a duration is given too")


def _is_two_way(cell: str, table: InputTable) -> bool | None:
    """Return what a cell of the column `bidirectional` says, or None if it says nothing that can be read."""
    word = squeeze(cell.strip().removesuffix(".0"))
    if not table.is_empty(cell, "bidirectional") and word not in _TWO_WAY:
        table.ignore(Unused.UNREADABLE, cell, "bidirectional")
    return _TWO_WAY.get(word)


def _service(cell: str) -> Service:
    if cell.strip() == "1+1":
        return Service.DEDICATED
    if squeeze(cell) not in _SERVICES:
        raise InputError(unknown("class", shorten(cell.strip()), [service.value for service in Service]))
    return _SERVICES[squeeze(cell)]


class _Bandwidths(dict[str, float]):
    """A mapping from a cell to the bandwidth that is booked.

    A file has few different cells, so each is parsed once.
    """

    def __init__(self, table: InputTable, unit: float | None) -> None:
        super().__init__()
        self.origin = table.origin
        self.reader = BandwidthReader(table, "bandwidth", "bandwidth", unit)
        self.rounded = False

    def __missing__(self, cell: str) -> float:
        amount = self.reader.read(cell)
        booked = to_units(bandwidth_quanta(amount))
        if not self.rounded and not math.isclose(booked, amount, rel_tol=1e-14):
            self.rounded = True
            self.origin.warn(f"bandwidth is booked in millionths, so {amount!r} is rounded to {booked!r}")
        if len(self) < 100_000:
            self[cell] = booked
        return booked
