"""Tells every node which scalars have changed.

Each advert goes to all the nodes, so adverts are most of the protocol's cost, and there should be few. The hops
therefore do not advertise a set-up or a release themselves. They put their new scalars into the Ack, and the ingress
publishes them all at once. Every entry has its owner's stamp, so it does not matter who sends it or when it arrives.
"""

from collections.abc import Iterable
from math import inf

from controller_shared.protocol.adverts import ArcAdvert, RiskAdvert
from controller_shared.protocol.signalling import Ack, Advert, Refresh
from dpim_node.core.context import Context
from dpim_node.core.local_books import LocalBooks
from dpim_node.core.scheduler import Timer

_ENTRIES_PER_MESSAGE = 40
_UNHURRIED_S = 0.1  # This is long enough to keep an advert out of the way of a switch-over.
_SOLICITED_S = 0.2  # A Refresh that is asked for waits this long, so that one answers many requests.


class Adverts:
    """Collects the scalars that have changed, publishes them under the hold-down, and refreshes this node's own."""

    def __init__(self, context: Context, books: LocalBooks) -> None:
        self._context = context
        self._books = books
        self.heard: dict[int, int] = {}  # This has the sequence number of each node's last advert.
        # These entries are waiting for the next advert.
        self._arcs: dict[int, ArcAdvert] = {}
        self._risks: dict[int, RiskAdvert] = {}
        # These are the node's own entries as they were last collected, so that none is advertised twice.
        self._told_arcs: dict[int, ArcAdvert] = {}
        self._told_risks: dict[int, RiskAdvert] = {}
        # These are the entries that a Notice brought first. The view has them, but the other nodes may not.
        self._from_notices: dict[int, ArcAdvert] = {}
        self.due = False  # The waiting entries go out with the node's next output.
        self._last_sent = -inf

    def learn(self, message: Advert | Refresh, *, answer: bool) -> None:
        """Put another node's advert into the view. With `answer`, heed its request for a Refresh."""
        self._context.view.learn_arcs(message.arcs)
        self._context.view.learn_risks(message.risks)
        if answer and isinstance(message, Refresh) and message.solicit:
            self._context.scheduler.ensure(Timer.REFRESH, _SOLICITED_S, self.refresh)

    def learn_from_notice(self, arcs: Iterable[ArcAdvert]) -> None:
        """Put a Notice's entries into the view. One that an Ack then brings too is still news for the next advert."""
        self._from_notices.update((entry.arc, entry) for entry in self._context.view.learn_arcs(arcs))

    def collect(self, ack: Ack) -> None:
        """Learn what an Ack brought back, and keep the news for the next advert."""
        for arc_entry in self._context.view.learn_arcs(ack.arcs):
            self._arcs[arc_entry.arc] = arc_entry
        for arc_entry in ack.arcs if self._from_notices else ():
            if self._from_notices.pop(arc_entry.arc, None) == arc_entry:
                self._arcs[arc_entry.arc] = arc_entry
        for risk_entry in self._context.view.learn_risks(ack.risks):
            self._risks[risk_entry.risk] = risk_entry
        self.collect_own([entry.arc for entry in ack.arcs], [entry.risk for entry in ack.risks])

    def collect_own(self, arcs: Iterable[int], risks: Iterable[int] = ()) -> None:
        """Keep for the next advert those of some arcs and risks that are this node's own and have changed."""
        for arc in arcs:
            arc_entry = self._books.arc_adverts.get(arc)
            if arc_entry and arc_entry is not self._told_arcs.get(arc):
                self._arcs[arc] = self._told_arcs[arc] = arc_entry
        for risk in risks:
            risk_entry = self._books.risk_adverts.get(risk)
            if risk_entry and risk_entry is not self._told_risks.get(risk):
                self._risks[risk] = self._told_risks[risk] = risk_entry

    def publish(self) -> int:
        """Send the waiting entries as soon as the hold-down allows.

        Return a stamp by which a client can make another node wait for the advert, or 0 if none goes out now.
        """
        if not (self._arcs or self._risks):
            return 0
        scheduler = self._context.scheduler
        wait_s = self._last_sent + self._context.timers.hold_down_s - scheduler.now
        if wait_s > 0:
            scheduler.ensure(Timer.ADVERT, wait_s, self._make_due)
            return 0
        self.due = True
        return self._context.stamp()

    def publish_soon(self) -> None:
        """Send the waiting entries after a short while, since nobody is waiting for them."""
        if self._arcs or self._risks:
            delay_s = max(_UNHURRIED_S, self._context.timers.hold_down_s)
            self._context.scheduler.ensure(Timer.ADVERT, delay_s, self._make_due)

    def flush(self) -> None:
        """Turn the waiting entries into messages, if they are due."""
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
        """Advertise all this node's own scalars. With `solicit`, ask every other node to do the same."""
        books = self._books
        self._context.advertise(
            Refresh(tuple(books.arc_adverts.values()), tuple(books.risk_adverts.values()), solicit)
        )
        self.start_refreshing()

    def _make_due(self) -> None:
        self.due = True
