"""This is the strict reader of a fault file, whose columns are `time,action,kind,a[,b]`."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

from controller_shared.errors import InputError, unknown
from controller_shared.network.failures import failed_links
from controller_shared.network.topology import Topology
from scenarios.files.csv_writer import unguard
from scenarios.files.names import NodeNames
from scenarios.files.tables.comments import live_rows
from scenarios.files.tables.layouts import FAULTS
from scenarios.files.tables.table import InputTable
from scenarios.files.text import Origin
from scenarios.files.traffic.times import TimeReader
from scenarios.quantities import shorten
from scenarios.scenario import Action, Fault, Kind

Word = TypeVar("Word", bound=str)

_ACTIONS: dict[str, Action] = dict.fromkeys(("fail", "cut", "down"), "fail")
_ACTIONS |= dict.fromkeys(("repair", "restore", "up"), "repair")
_ACTIONS |= dict.fromkeys(("maintain", "maintenance"), "maintain")
_KINDS: dict[str, Kind] = {"link": "link", "edge": "link", "node": "node", "srlg": "srlg", "srg": "srlg"}


def read_faults(
    table: InputTable,
    topology: Topology | None,
    requests: TimeReader | None = None,
    ids: Mapping[str, str] | None = None,
) -> list[Fault]:
    """Return the faults in file order. Without a topology, the names in them are not checked."""
    nodes = NodeNames(topology.nodes if topology else (), ids, table.origin)
    faults, places, clock = [], [], TimeReader(table)
    at_action = table.columns["action"]
    for place, cells in live_rows(
        table, nodes, lambda cells: cells[at_action].strip().casefold() in _ACTIONS
    ):
        try:
            time, action, kind, a, b = (cells[table.columns.get(name, -1)] for name in FAULTS.order)
            moment = _time(time, clock, requests)
            what = _word("action", action, _ACTIONS), _word("kind", kind, _KINDS)
            fault = Fault(moment, *what, unguard(a), unguard(b) or None)
            if not fault.a:
                raise InputError(f"the {fault.kind}'s name is missing")
            if topology:
                if fault.kind == "node" or (fault.kind == "link" and fault.b):
                    fault = fault._replace(a=nodes[a], b=fault.b and nodes[b])
                failed_links(topology, fault.kind, fault.a, fault.b)
        except InputError as error:
            raise table.row_error(error, cells) from None
        faults.append(fault)
        places.append(place)
    if not requests:
        times = clock.scenario_times([fault.time for fault in faults])
        faults = [fault._replace(time=time) for fault, time in zip(faults, times, strict=True)]
    if topology:
        _warn_of_idle_repairs(faults, places, topology, table.origin)
    return faults


def _time(cell: str, clock: TimeReader, requests: TimeReader | None) -> float:
    try:
        moment = clock.moment(cell)
        return clock.lined_up(moment, requests) if requests else moment
    except InputError as error:
        raise InputError(f"time: {error}") from None


def _word(what: str, cell: str, meanings: Mapping[str, Word]) -> Word:
    if (meaning := meanings.get(cell.strip().casefold())) is None:
        raise InputError(unknown(what, shorten(cell.strip()), dict.fromkeys(meanings.values())))
    return meaning


def _warn_of_idle_repairs(
    faults: Sequence[Fault], places: Sequence[int | str], topology: Topology, origin: Origin
) -> None:
    down: set[tuple[str, object]] = set()
    for fault, place in sorted(zip(faults, places, strict=True), key=lambda pair: pair[0].time):
        what = failed_links(topology, "link", fault.a, fault.b)[0] if fault.kind == "link" else fault.a
        if fault.action != "repair":
            down.add((fault.kind, what))
        elif (fault.kind, what) in down:
            down.remove((fault.kind, what))
        else:
            where = f"line {place}" if isinstance(place, int) else place
            origin.warn(
                f"{where} repairs a {fault.kind} that has not failed, and is not in maintenance, at time {fault.time:g}"
            )
            return
