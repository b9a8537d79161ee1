"""Checks of what the nodes hold, after every step of a simulated lab and once the lab is drained."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from controller_shared.network.service import Service
from controller_shared.protocol.codec import Envelope
from controller_shared.protocol.commands import ArcBooks, Released
from controller_shared.protocol.topics import Channel
from dpim_lab.analysis.chaos.history import Check, History
from dpim_lab.analysis.chaos.timing import LapseTimer
from dpim_lab.engines.sim.lab import SimulatedLab
from dpim_node.core.node import Node
from dpim_node.core.reservation import Reservation
from scenarios.accounting.audit import Failure, failures_of
from scenarios.accounting.ledger import arcs_taken
from scenarios.accounting.slot_audit import Holding, clashes, kind_of, needed_books, slots_of


class Watchdog(Check):
    """Checks a node's arcs and connections whenever they change, and has every lapse of protection timed.

    It counts the reservations itself, and does not trust the books that are meant to add them up.
    """

    def __init__(self, lab: SimulatedLab, history: History) -> None:
        super().__init__(lab, history)
        self._seen: dict[int, object] = {}
        self._arcs = list(map(ArcBooks, range(len(lab.spec.topology.tail))))
        self._counted: dict[int, object] = {}  # by arc: what was on it when it was last counted
        self._released: set[str] = set()
        self._timing = LapseTimer(lab, history, self._arcs)

    def after_step(self, index: int, node: Node) -> None:
        context, problems = node.context, []
        revision = (
            context.epoch,
            context.notes,
            len(node.transit.reservations),
            *node.books.arc_adverts.values(),
        )
        if changed := self._seen.get(index) != revision:
            self._seen[index] = revision
            problems = [*self._count_arcs(node), *self._missing_paths(node), *self._resurrected(node)]
        for problem in problems or self._timing.overdue(changed):
            self.fail(problem)

    def on_report(self, node: int, envelope: Envelope) -> None:
        self._released.update(each.connection for each in envelope.messages if isinstance(each, Released))

    def on_loss(self, channel: Channel, envelope: Envelope) -> None:
        self._timing.on_loss(channel, envelope)

    def _count_arcs(self, node: Node) -> Iterator[str]:
        for arc, book in node.books.arcs.items() if node.ready else ():
            on_arc = [
                held
                for held in node.transit.reservations.values()
                if arc in arcs_taken(held.lsp.path, held.lsp.bidirectional)
            ]
            if self._counted.get(arc) == (
                contents := (book.scalars()[0], [(held, held.priority) for held in on_arc])
            ):
                continue
            self._counted[arc] = contents
            if self.topology.grid:
                holdings = self._holdings(on_arc)
                yield from (f"arc {self.topology.arc_name(arc)} is {clash}" for clash in clashes(holdings))
                self._arcs[arc] = needed_books(arc, holdings)
                yield from self._wrong_traffic(book.report(arc), self._arcs[arc])
                continue
            report = self._count(arc, on_arc)
            yield from self._wrong_traffic(book.report(arc), report)
            load = report.active + max(report.backup, report.dedicated + report.carried + report.preemptible)
            if load > self.topology.capacity[arc] or book.scalars()[0] < 0:
                yield f"arc {self.topology.arc_name(arc)} is overbooked"
            # SPI reserves more than its backups need, and that surplus is not free for other connections.
            shared = max(report.shared, book.report(arc).shared)
            # Preemptible traffic may stay on when its pool shrinks, but it must fit at the time it is admitted.
            if (
                report.preemptible > self._arcs[arc].preemptible
                and report.carried + report.preemptible > shared
            ):
                yield f"arc {self.topology.arc_name(arc)} took on more preemptible traffic than its pool had room for"
            self._arcs[arc] = report._replace(backup=report.dedicated + shared, shared=shared)

    def _wrong_traffic(self, books: ArcBooks, counted: ArcBooks) -> Iterator[str]:
        """Yield a problem if an arc's pool does not carry just the traffic of the LSPs that are switched on there."""
        if (books.carried, books.preemptible) != (counted.carried, counted.preemptible):
            yield f"arc {self.topology.arc_name(books.arc)} does not carry the traffic that is switched on there"

    def _holdings(self, reservations: Iterable[Reservation]) -> list[Holding]:
        """Return the slots that some reservations hold."""
        spec, holdings = self.lab.spec, []
        for held in reservations:
            lsp, protects = held.lsp, held.lsp.other_path if held.lsp.is_backup else ()
            kind, slots = kind_of(lsp.service, lsp.is_backup, spec.information), slots_of(lsp.path)
            failures = failures_of(spec.topology, spec.protect, protects, lsp.bidirectional)
            holdings.append(Holding(lsp.connection, kind, slots, failures, bool(held.priority)))
        return holdings

    def _count(self, arc: int, reservations: Iterable[Reservation]) -> ArcBooks:
        """Return the amounts that the books of an arc must show for these reservations."""
        spec, amounts, counted = self.lab.spec, Counter[str](), set()
        rerouted: dict[Failure, dict[str, int]] = defaultdict(
            dict
        )  # what each failure moves here, by connection
        for held in reservations:
            lsp = held.lsp
            if lsp.is_backup and arc in arcs_taken(lsp.other_path, lsp.bidirectional):
                continue  # the backup needs nothing on an arc that its active path has booked
            shared = lsp.is_backup and lsp.service is Service.PROTECTED and spec.information != "residual"
            if shared or lsp.service is Service.PREEMPTIBLE:
                amounts["carried" if shared else "lent"] += lsp.bandwidth * bool(held.priority)
            # While a path moves, its old and its new LSP count once.
            if shared:
                for failure in failures_of(spec.topology, spec.protect, lsp.other_path, lsp.bidirectional):
                    rerouted[failure][lsp.connection] = lsp.bandwidth
            elif lsp.service is not Service.PREEMPTIBLE and (lsp.connection, lsp.is_backup) not in counted:
                counted.add((lsp.connection, lsp.is_backup))
                amounts["dedicated" if lsp.is_backup else "active"] += lsp.bandwidth
        pool = max((sum(moved.values()) for moved in rerouted.values()), default=0)
        loads = (amounts["active"], amounts["dedicated"] + pool, amounts["carried"], amounts["lent"])
        return ArcBooks(arc, *loads, shared=pool)

    def _missing_paths(self, node: Node) -> Iterator[str]:
        """Yield a problem for each established connection that is not held along both of its paths."""
        topology, nodes = self.topology, self.lab.nodes
        for connection in node.ingress.connections.values():
            if not connection.established:
                continue
            for own in (connection.segment.active, connection.segment.backup)[
                : 1 + connection.segment.service.has_backup
            ]:
                if own is None:
                    # Traffic leaves a link under maintenance even if no backup is left for it.
                    if not any(self.history.maintenance.values()):
                        yield f"connection {connection.id} has no backup"
                    continue
                arcs = arcs_taken(own.path, connection.segment.demand.bidirectional)
                for hop in (nodes.get(topology.tail[arc]) for arc in arcs):
                    if hop and hop.ready and (node.context.me, own.serial) not in hop.transit.reservations:
                        yield f"node {topology.nodes[hop.context.me]} does not hold connection {connection.id}"

    def _resurrected(self, node: Node) -> Iterator[str]:
        for name in self._released.intersection(node.ingress.connections):
            if node.ingress.connections[name].established:
                yield f"connection {name} came back after its release"


def leftovers(lab: SimulatedLab) -> Iterator[str]:
    """Yield a problem for everything that a node still holds after a drain."""
    for index, node in lab.nodes.items():
        books = node.books
        remains = {
            "reservations": node.transit.reservations,
            "connections": node.ingress.connections,
            "backup profiles": any(
                book.profile or book.report(arc).unshared for arc, book in books.arcs.items()
            ),
            "active profiles": any(book.profile or book.load or book.peak for book in books.risks.values()),
            "cross-connects": lab.tables[index].table,
            "cut links": books.down_since,
            "links under maintenance": books.maintained,
        }
        yield from (
            f"node {lab.spec.topology.nodes[index]} still has {what}"
            for what, left in remains.items()
            if left
        )
