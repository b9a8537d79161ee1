"""What must hold after every step of a simulated lab, and what must hold once it is drained."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from controller_shared.network.service import WITH_BACKUP, Service
from controller_shared.routing.view import Information
from dpim_lab.engines.sim.lab import SimulatedLab
from dpim_node.core.ingress.connection import Phase
from dpim_node.core.node import Node
from scenarios.accounting.audit import Failure, failures_of


class BrokenInvariantError(Exception):
    pass


class Watchdog:
    """Works from the reservations, not from the books that are meant to add them up."""

    def __init__(self, lab: SimulatedLab) -> None:
        self._lab = lab
        self._seen: dict[int, tuple[int, int]] = {}
        self.neighbours_crashed_together = False  # the one case in which connections may be lost
        lab.after_step = self._check
        lab.before_crash = self._note_crash

    def _note_crash(self, index: int) -> None:
        nodes = self._lab.nodes
        if not all(
            other in nodes and nodes[other].ready for other in self._lab.spec.topology.neighbours(index)
        ):
            self.neighbours_crashed_together = True

    def _check(self, node: Node) -> None:
        context = node.context
        if self._seen.get(context.me) != (revision := (context.epoch, node.revision)):
            self._seen[context.me] = revision
            for problem in (*self._overbooked(node), *self._unbacked(node)):
                raise BrokenInvariantError(f"at {self._lab.agenda.now:.4f} s, {problem}")

    def _overbooked(self, node: Node) -> Iterator[str]:
        spec, topology = self._lab.spec, self._lab.spec.topology
        fixed, in_use, counted = Counter[int](), Counter[int](), set()
        rerouted: defaultdict[int, Counter[Failure]] = defaultdict(Counter)
        for held in node.transit.held.values():
            leg, arc = held.leg, held.arc
            if arc is None:
                continue
            shared = (
                leg.is_backup
                and leg.service is Service.PROTECTED
                and spec.information is not Information.RESIDUAL
            )
            if shared or leg.service is Service.PREEMPTIBLE:
                in_use[arc] += leg.bandwidth * bool(held.carry)
            if (key := (arc, leg.connection, leg.is_backup and leg.mate)) in counted:
                continue  # the old and the new backup of one connection
            counted.add(key)
            if shared:
                rerouted[arc].update(
                    dict.fromkeys(failures_of(topology, spec.protect, leg.mate), leg.bandwidth)
                )
            elif leg.service is not Service.PREEMPTIBLE:
                fixed[arc] += leg.bandwidth
        for arc, book in node.books.arcs.items():
            if fixed[arc] + max(in_use[arc], *rerouted[arc].values(), 0) > book.capacity or book.residual < 0:
                yield f"arc {topology.arc_name(arc)} is overbooked"

    def _unbacked(self, node: Node) -> Iterator[str]:
        """No move, crash or late message may leave an established connection without its two paths."""
        topology, nodes = self._lab.spec.topology, self._lab.nodes
        for connection in () if self.neighbours_crashed_together else node.ingress.connections.values():
            if connection.phase is not Phase.ESTABLISHED:
                continue
            for own in (connection.active, connection.backup)[: 1 + (connection.service in WITH_BACKUP)]:
                if own is None:
                    yield f"connection {connection.id} has no backup"
                    continue
                for hop in (nodes.get(topology.tail[arc]) for arc in own.leg.path):
                    if hop and hop.ready and (node.context.me, own.leg.serial) not in hop.transit.held:
                        yield f"node {topology.nodes[hop.context.me]} does not hold connection {connection.id}"


def leftovers(lab: SimulatedLab) -> Iterator[str]:
    """After a drain."""
    for index, node in lab.nodes.items():
        books = node.books
        remains = {
            "reservations": node.transit.held,
            "connections": node.ingress.connections,
            "backup profiles": any(book.profile or book.sharers for book in books.arcs.values()),
            "active profiles": any(book.profile or book.load or book.peak for book in books.risks.values()),
            "cut links": books.down_since,
        }
        yield from (
            f"node {lab.spec.topology.nodes[index]} still has {what}"
            for what, left in remains.items()
            if left
        )
