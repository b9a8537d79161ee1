"""Telling every node what has changed. Each advert reaches all of them, so they are few and merged."""

from collections.abc import Iterable
from math import inf

from controller_shared.protocol.adverts import ArcAdvert, RiskAdvert
from controller_shared.protocol.signalling import Ack, Advert, Refresh
from dpim_node.core.context import Context
from dpim_node.core.local_books import LocalBooks
from dpim_node.core.scheduler import Timer

_ENTRIES_PER_MESSAGE = 40
_UNHURRIED_S = 0.1  # long enough to keep out of the way of a switch-over
_SOLICITED_S = 0.2  # long enough to answer many solicitations at once


class Adverts:
    """Collects the scalars that have changed, publishes them under the hold-down, and refreshes this node's own."""

    def __init__(self, context: Context, books: LocalBooks) -> None:
        self._context = context
        self._books = books
        self.heard: dict[int, int] = {}  # the sequence number of each node's last advert
        self._arcs: dict[int, ArcAdvert] = {}
        self._risks: dict[int, RiskAdvert] = {}
        self._told_arcs: dict[int, ArcAdvert] = {}  # our own, as last collected
        self._told_risks: dict[int, RiskAdvert] = {}
        self.due = False
        self._last_sent = -inf

    def learn(self, message: Advert | Refresh, *, answer: bool) -> None:
        self._context.view.learn_arcs(message.arcs)
        self._context.view.learn_risks(message.risks)
        if answer and isinstance(message, Refresh) and message.solicit:
            self._context.scheduler.ensure(Timer.REFRESH, _SOLICITED_S, self.refresh)

    def collect(self, ack: Ack) -> None:
        """Learn what an Ack brought back, and keep the news for the next advert."""
        for arc_entry in self._context.view.learn_arcs(ack.arcs):
            self._arcs[arc_entry.arc] = arc_entry
        for risk_entry in self._context.view.learn_risks(ack.risks):
            self._risks[risk_entry.risk] = risk_entry
        self.collect_own([entry.arc for entry in ack.arcs], [entry.risk for entry in ack.risks])

    def collect_own(self, arcs: Iterable[int], risks: Iterable[int] = ()) -> None:
        for arc in arcs:
            arc_entry = self._books.arc_adverts.get(arc)
            if arc_entry and arc_entry is not self._told_arcs.get(arc):
                self._arcs[arc] = self._told_arcs[arc] = arc_entry
        for risk in risks:
            risk_entry = self._books.risk_adverts.get(risk)
            if risk_entry and risk_entry is not self._told_risks.get(risk):
                self._risks[risk] = self._told_risks[risk] = risk_entry

    def publish(self) -> int:
        """Returns a stamp by which others can wait for the advert, or 0 if none goes out now."""
        if not (self._arcs or self._risks):
            return 0
        scheduler = self._context.scheduler
        wait_s = self._last_sent + self._context.timers.hold_down_s - scheduler.now
        if wait_s > 0:
            scheduler.ensure(Timer.ADVERT, wait_s, self._release)
            return 0
        self.due = True
        return self._context.stamp()

    def publish_soon(self) -> None:
        if self._arcs or self._risks:
            delay_s = max(_UNHURRIED_S, self._context.timers.hold_down_s)
            self._context.scheduler.ensure(Timer.ADVERT, delay_s, self._release)

    def flush(self) -> None:
        if not self.due:
            return
        self.due = False
        self._context.scheduler.cancel(Timer.ADVERT)
        self._last_sent = self._context.now
        arcs, risks = tuple(self._arcs.values()), tuple(self._risks.values())
        self._arcs, self._risks = {}, {}
        for start in range(0, max(len(arcs), len(risks)), _ENTRIES_PER_MESSAGE):
            end = start + _ENTRIES_PER_MESSAGE
            self._context.advertise(Advert(arcs[start:end], risks[start:end]))

    def start_refreshing(self) -> None:
        context = self._context
        stagger = 1 + context.me / len(context.topology.nodes)
        context.scheduler.set(Timer.REFRESH, context.timers.refresh_s * stagger, self.refresh)

    def refresh(self, solicit: bool = False) -> None:
        books = self._books
        self._context.advertise(
            Refresh(tuple(books.arc_adverts.values()), tuple(books.risk_adverts.values()), solicit)
        )
        self.start_refreshing()

    def _release(self) -> None:
        self.due = True
