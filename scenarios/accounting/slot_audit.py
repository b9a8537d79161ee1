"""The audit on a grid of slots, which checks reach, contiguity, continuity and sharing, slot by slot.

It works on sets of slot numbers, and shares no code with the books or with routing.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from fractions import Fraction
from itertools import combinations
from math import ceil
from typing import Literal, NamedTuple

from controller_shared.network.grid import Grid
from controller_shared.network.lightpath import run_of
from controller_shared.network.service import Service
from controller_shared.network.topology import Path, Topology, link_of
from controller_shared.network.units import QUANTA_PER_UNIT, to_quanta
from controller_shared.protocol.commands import ArcBooks, ArcSlots

Kind = Literal["active", "dedicated", "shared", "preemptible"]

_IN_WORDS = (
    "active slots",
    "dedicated backup slots",
    "shared backup slots",
    "traffic on backups",
    "preemptible traffic",
)


class Holding(NamedTuple):
    """The slots that one path of a connection holds on each of its arcs."""

    connection: str
    kind: Kind
    slots: frozenset[int]
    failures: Set[object] = frozenset()  # the failures that would activate a shared backup
    carrying: bool = False  # whether a shared backup or a preemptible connection carries traffic


def kind_of(service: Service, is_backup: bool, information: str) -> Kind:
    if is_backup:
        return "shared" if service is Service.PROTECTED and information != "residual" else "dedicated"
    return "preemptible" if service is Service.PREEMPTIBLE else "active"


def slots_of(path: Path) -> frozenset[int]:
    run = run_of(path)
    return frozenset(range(run.first, run.first + run.width) if run else ())


def slots_in(mask: int) -> frozenset[int]:
    return frozenset(slot for slot, bit in enumerate(reversed(f"{mask:b}")) if bit == "1")


def slots_needed(topology: Topology, grid: Grid, path: Path, bandwidth: int) -> int | None:
    """Return how many slots a bandwidth takes on a path, or None if no modulation reaches that far."""
    length = sum(to_quanta(topology.links[link_of(arc)].length_km or 0) for arc in path) / QUANTA_PER_UNIT
    if not (usable := [bits for reach_km, bits in grid.modulations if reach_km >= length]):
        return None
    return 1 if grid.fixed else ceil(Fraction(bandwidth, to_quanta(max(usable) * grid.slot_ghz))) + grid.guard


def run_flaws(topology: Topology, role: str, path: Path, bandwidth: int) -> Iterator[str]:
    if not (path and (grid := topology.grid)):
        return
    slots, needed = slots_of(path), slots_needed(topology, grid, path, bandwidth)
    if needed is None:
        yield f"its {role} path is beyond the reach of every modulation"
    elif len(slots) != needed:
        yield f"its {role} path has {len(slots)} slots, and needs {needed} at its length"
    if max(slots, default=0) >= grid.slots:
        yield f"its {role} path has slots beyond the {grid.slots} of the grid"


def clashes(holdings: Iterable[Holding]) -> Iterator[str]:
    """Yield a violation for each two connections that hold the same slot of an arc, and may not share it."""
    by_slot = defaultdict(list)
    for holding in holdings:
        for slot in holding.slots if holding.carrying or holding.kind != "preemptible" else ():
            by_slot[slot].append(holding)
    told = set()
    for slot, holders in sorted(by_slot.items()):
        for one, other in combinations(holders, 2):
            if (why := _clash(one, other)) and (pair := (one.connection, other.connection)) not in told:
                told.add(pair)
                yield f"overbooked: connections {one.connection} and {other.connection} both have slot {slot}{why}"


def _clash(one: Holding, other: Holding) -> str | None:
    # While a path is being replaced, the connection's old and new path in that role may have the same slots.
    is_replacement = (one.connection, one.kind) == (other.connection, other.kind)
    if not is_replacement and {one.kind, other.kind} & {"active", "dedicated"}:
        return ", which is not for sharing"
    if not is_replacement and not one.failures.isdisjoint(other.failures):
        return ", and one failure would switch both to it"
    return ", and both carry traffic on it" if one.carrying and other.carrying else None


def needed_books(arc: int, holdings: Sequence[Holding]) -> ArcBooks:
    """Return the books that the node of an arc should report, given the paths that hold slots there."""

    def slots(kind: Kind, idle_too: bool = True) -> set[int]:
        return {
            slot
            for each in holdings
            if each.kind == kind and (idle_too or each.carrying)
            for slot in each.slots
        }

    sets = (
        slots("active"),
        slots("dedicated"),
        slots("shared"),
        slots("shared", False),
        slots("preemptible", False),
    )
    active, dedicated, shared, carried, preemptible = (to_quanta(len(each)) for each in sets)
    masks = ArcSlots(*(sum(2**slot for slot in each) for each in sets))
    return ArcBooks(arc, active, dedicated + shared, carried, preemptible, shared=shared, slots=masks)


def slot_violations(
    topology: Topology, holdings: Mapping[int, Sequence[Holding]], arcs: Sequence[ArcBooks]
) -> Iterator[str]:
    """Yield each difference between the slots that the arcs hold and the runs of the paths that cross them.

    A path has one run for all of its arcs, so an arc that holds just those runs shows contiguity and continuity.
    """
    for arc, report in enumerate(arcs):
        on_arc = holdings.get(arc, ())
        flaws = [*clashes(on_arc), *_differences(report, needed_books(arc, on_arc), on_arc)]
        yield from (f"arc {topology.arc_name(arc)}: {flaw}" for flaw in flaws)


def _differences(report: ArcBooks, needed: ArcBooks, holdings: Sequence[Holding]) -> Iterator[str]:
    has, needs = (list(map(slots_in, books.slots or ArcSlots())) for books in (report, needed))
    for what, held, wanted in zip(_IN_WORDS, has, needs, strict=True):
        if held - wanted:
            yield f"leak of {what}: {sorted(held - wanted)}"
        if missing := wanted - held:
            broken = ", ".join(dict.fromkeys(each.connection for each in holdings if each.slots & missing))
            yield f"too little of {what}: the run of connection {broken} lacks {sorted(missing)} here"
    if has == needs and report[1:5] != needed[1:5]:
        yield "its totals are not those of its slots"
