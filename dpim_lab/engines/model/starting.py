"""Fills a model with what a run has left behind, or with what a lab holds now."""

from collections.abc import Collection, Sequence

from controller_shared.network.information import Information
from controller_shared.network.risks import Risks
from controller_shared.network.service import Use
from controller_shared.network.topology import link_of
from controller_shared.protocol.commands import ArcBooks
from controller_shared.protocol.priority import Priority
from controller_shared.protocol.signalling import Mark
from controller_shared.resources.interface import Booking, PoolTraffic
from controller_shared.routing.scheme import Demand, Route, Scheme
from dpim_lab.engines.model.connection import ModelConnection
from dpim_lab.engines.model.hops import UNKNOWN_CAUSE, Hops
from dpim_lab.engines.model.network import NetworkModel
from scenarios.accounting.ledger import Entry

_UNKNOWN_RISK = -1


def model_of(
    risks: Risks,
    scheme: Scheme,
    entries: Sequence[Entry],
    arcs: Sequence[ArcBooks],
    silent: Collection[int] = (),
) -> NetworkModel:
    """Return a model of a network with these connections and books, whose `silent` nodes do not answer.

    The model's connections are in the order of the entries that are held. Nothing moves until the first event.
    """
    model, topology = NetworkModel(risks, scheme), risks.topology
    held = [entry for entry in entries if entry.held]
    # The books do not say when a link was cut. Only the order of the connections' priorities matters, and it is known.
    model.clock = max([model.clock, *(entry.failed_at + 1 for entry in held)])
    model.hops.silence(silent)
    model.hops.mark(
        Mark(link_of(report.arc), UNKNOWN_CAUSE, model.clock, is_cut, not is_cut or None)
        for report in arcs
        for is_cut in [True] * report.down + [False] * bool(report.maintained)
    )
    for entry in held:
        request = entry.request
        demand = Demand.of(
            topology, request.source, request.target, request.bandwidth, request.rules, request.bidirectional
        )
        connection = ModelConnection(entry.lab_id or request.id, demand, request.service)
        connection.reason_not_moved = entry.reason_not_moved
        carried = entry.status == "up" if request.service.is_preemptible else entry.on_backup
        model.take_over(
            connection, Route(entry.active, entry.backup), carried=carried, failed_at=entry.failed_at
        )
    for report in arcs:
        if topology.tail[report.arc] not in silent:
            _book_the_remainder(model.hops, report)
    model.review()
    return model


def _book_the_remainder(hops: Hops, report: ArcBooks) -> None:
    """Book whatever an arc's node reports beyond the connections that the model holds.

    That is the bandwidth of connections whose ingress is silent, which stay where they are. It is also the part of
    SPI's pool that is due to its history.
    """
    arcs, known = (report.arc,), hops.books.arcs[report.arc].report(report.arc)
    theirs, ours = report.slots or report, known.slots or known

    def extra(name: str) -> int:
        reported, modelled = getattr(theirs, name), getattr(ours, name)
        return hops.books.resource.worst((reported, modelled)) - int(modelled)

    for use, name in (Use.ACTIVE, "active"), (Use.DEDICATED, "dedicated"):
        if amount := extra(name):
            hops.enter(arcs, Booking(use, amount))
    if hops.view.information is Information.SPI:
        sharers = max(0, report.unshared - report.dedicated - (known.unshared - known.dedicated))
        hops.enter(arcs, Booking(Use.SHARED, sharers, claim=report.shared))
    elif extra("shared"):
        hops.enter(arcs, Booking(Use.SHARED, theirs.shared, (_UNKNOWN_RISK,)))
    for use, name in (Use.SHARED, "carried"), (Use.PREEMPTIBLE, "preemptible"):
        if amount := extra(name):
            traffic = PoolTraffic(Priority.PREEMPTIBLE, (0, name), (), Booking(use, amount))
            hops.enter(arcs, Booking(use, 0), traffic)
