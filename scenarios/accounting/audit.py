"""The audit of the books: it works out from the connections what each arc must hold, and compares the nodes' reports.

The audit shares no code with the books or with routing, so that one mistake cannot hide in both. For the same
reason it works out the risks in its own way, from the names of links, nodes and risk groups.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise

from controller_shared.network.rules import Rules
from controller_shared.network.service import Service
from controller_shared.network.topology import Path, Topology, arcs_of_link, link_of
from controller_shared.network.units import to_units
from controller_shared.protocol.commands import ArcBooks
from scenarios.accounting.ledger import Entry, arcs_taken
from scenarios.accounting.rules_audit import breaches, broken_rules
from scenarios.accounting.slot_audit import Holding, kind_of, run_flaws, slot_violations, slots_of

Failure = tuple[str, int | str]


def audit(
    topology: Topology,
    protect: str,
    information: str,
    connections: Iterable[Entry],
    arcs: Sequence[ArcBooks],
    disjoint: str = "full",
) -> list[str]:
    """Return every violation, in words. The scheme's `information` says whether backups share, and how exactly."""
    violations: list[str] = []
    connections = list(connections)
    for held in connections:
        violations += (
            f"connection {held.request.id}: {flaw}"
            for flaw in _flaws(topology, protect, held, arcs, disjoint)
        )
        violations += broken_rules(topology, held)
    audit_books = _audit_slots if topology.grid else _audit_amounts
    return violations + audit_books(topology, protect, information, connections, arcs)


def _audit_slots(
    topology: Topology, protect: str, information: str, connections: Iterable[Entry], arcs: Sequence[ArcBooks]
) -> list[str]:
    violations: list[str] = []
    holdings = defaultdict(list)
    for held in connections:
        name, service = held.request.id, held.request.service
        kind = kind_of(service, False, information)
        on_active = Holding(name, kind, slots_of(held.active), carrying=held.status == "up")
        failures = failures_of(topology, protect, held.active, held.request.bidirectional)
        on_backup = Holding(
            name, kind_of(service, True, information), slots_of(held.backup), failures, held.on_backup
        )
        for role, path, holding in ("active", held.active, on_active), ("backup", held.backup, on_backup):
            violations += (
                f"connection {name}: {flaw}" for flaw in run_flaws(topology, role, path, held.quanta)
            )
            for arc in held.arcs_taken(path):
                holdings[arc].append(holding)
    return [*violations, *slot_violations(topology, holdings, arcs)]


def _audit_amounts(
    topology: Topology, protect: str, information: str, connections: Iterable[Entry], arcs: Sequence[ArcBooks]
) -> list[str]:
    violations: list[str] = []
    active, dedicated, carried, preemptible = (Counter[int]() for _ in range(4))
    rerouted: defaultdict[int, Counter[Failure]] = defaultdict(Counter)
    for held in connections:
        on_active = held.arcs_taken(held.active)
        spare = [arc for arc in held.arcs_taken(held.backup) if arc not in on_active]
        if held.request.service is not Service.PREEMPTIBLE:
            active.update(dict.fromkeys(on_active, held.quanta))
        elif held.status == "up":
            preemptible.update(dict.fromkeys(on_active, held.quanta))
        if held.request.service is Service.DEDICATED or information == "residual":
            dedicated.update(dict.fromkeys(spare, held.quanta))
            continue
        exposed_to = failures_of(topology, protect, held.active, held.request.bidirectional)
        failures = dict.fromkeys(exposed_to, held.quanta)
        for arc in spare:
            rerouted[arc].update(failures)
            carried[arc] += held.quanta * held.on_backup
    for arc, report in enumerate(arcs):
        pool = max(rerouted[arc].values(), default=0)
        # While an arc has any backup, SPI holds an estimate there, which may be any amount above the need.
        extra = report.backup - dedicated[arc] - pool if information == "spi" and pool else 0
        expected = ArcBooks(
            arc, active[arc], dedicated[arc] + pool + max(0, extra), carried[arc], preemptible[arc]
        )
        flaws = _differences(report, expected)
        load = report.active + max(report.backup, dedicated[arc] + report.carried + report.preemptible)
        if load > topology.capacity[arc]:
            flaws.append(f"overbooked: {to_units(load)} on a capacity of {to_units(topology.capacity[arc])}")
        violations += (f"arc {topology.arc_name(arc)}: {flaw}" for flaw in flaws)
    return violations


def _differences(report: ArcBooks, expected: ArcBooks) -> list[str]:
    kinds = ("active bandwidth", "backup bandwidth", "traffic on backups", "preemptible traffic")
    return [
        f"{'leak of' if held > needed else 'too little'} {kind}: holds {to_units(held)}, needs {to_units(needed)}"
        for kind, held, needed in zip(kinds, report[1:5], expected[1:5], strict=True)
        if held != needed
    ]


def _flaws(
    topology: Topology, protect: str, held: Entry, arcs: Sequence[ArcBooks], disjoint: str
) -> list[str]:
    """Return what is wrong with the paths of one connection."""
    flaws = []
    lost_backup = held.rerouted and not held.backup and not held.protected
    has_backup = held.request.service.has_backup and not lost_backup
    for role, path in [("active", held.active), ("backup", held.backup)][: 1 + has_backup]:
        hops = [_hop(topology, arc) for arc in path]
        stops = [(None, held.request.source), *hops, (held.request.target, None)]
        if any(before[1] != after[0] for before, after in pairwise(stops)):
            flaws.append(f"its {role} path does not lead from {held.request.source} to {held.request.target}")
    # Even with `--protect arc`, a backup must keep off the active path's links in both directions.
    kind = "link" if protect == "arc" else protect
    shared = failures_of(topology, kind, held.active) & failures_of(topology, kind, held.backup)
    for what, name in sorted(shared - _unavoidable(topology, held, shared) if disjoint == "most" else shared):
        flaws.append(f"its paths share a risk, {what} {name}")
    if held.status == "up" and any(arcs[arc].down for arc in held.arcs_taken(held.traffic_path)):
        flaws.append("it is said to be up on a path that is cut")
    return flaws


def _unavoidable(topology: Topology, held: Entry, shared: set[Failure]) -> set[Failure]:
    """Return the `shared` risks that are allowed under `--disjoint most`, because no path can avoid them.

    It is too hard to find the pair that shares the fewest risk groups. So if the paths share any group, all of
    their shared risks are allowed.
    """
    rules, source, target = held.request.rules or Rules(), held.request.source, held.request.target
    allowed = Rules(avoid=rules.avoid)
    usable = [
        link
        for number, link in enumerate(topology.links)
        if not any(breaches(topology, allowed, arcs_of_link(number)[:1]))
    ]

    def separates(what: str, name: int | str) -> bool:
        left = [
            {link.source, link.target}
            for link in usable
            if name not in ((link.id,) if what == "link" else (link.source, link.target))
        ]
        reached, before = {source}, 0
        while len(reached) > before:
            before = len(reached)
            for ends in left:
                if not reached.isdisjoint(ends):
                    reached |= ends
        return target not in reached

    if any(what == "srlg" for what, _ in shared):
        return shared
    return {failure for failure in shared if separates(*failure)}


def _hop(topology: Topology, arc: int) -> tuple[str, str]:
    """Return the names of the nodes that an arc leads from and to."""
    link = topology.links[link_of(arc)]
    forward, _ = arcs_of_link(link_of(arc))
    return (link.source, link.target) if arc == forward else (link.target, link.source)


def failures_of(
    topology: Topology, protect: str, path: Path, bidirectional: bool | None = False
) -> set[Failure]:
    """Return the single failures of the protected kind that would cut a path, in either direction if it is two-way."""
    if protect == "arc":
        return {("arc", arc) for arc in arcs_taken(path, bidirectional)}
    links = [topology.links[link_of(arc)] for arc in path]
    failures: set[Failure] = {("link", link.id) for link in links}
    if protect == "node":
        failures.update(("node", _hop(topology, arc)[1]) for arc in path[:-1])
    if protect == "srlg":
        failures.update(("srlg", group) for link in links for group in link.srlgs)
    return failures
