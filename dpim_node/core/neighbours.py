"""Exchanges hellos with the neighbours, to find out which are silent and which reservations are orphans.

Silence never ends a reservation, because a dead controller does not mean that its links are dead. The arcs toward
a silent neighbour only stop taking new paths.

A reservation is an *orphan* if the upstream neighbour no longer holds its LSP, for example because a Tear could not
get through. Each hello has a digest of the LSPs that its sender passes to its receiver. If the receiver's own digest
differs, it lists its LSPs in a `Doubt`, and the sender names the orphans among them in a `Disown`. The Disown then
travels down the rest of the path.
"""

from controller_shared.network.topology import link_of
from controller_shared.protocol.signalling import Disown, Doubt, Hello, Mark
from dpim_node.core.adverts import Adverts
from dpim_node.core.context import Context
from dpim_node.core.link_state import LinkState
from dpim_node.core.local_books import LocalBooks
from dpim_node.core.notices import Notices
from dpim_node.core.scheduler import Timer
from dpim_node.core.transit import Transit

# Silence is counted in this node's own hellos, not in seconds, so that a stall of this process accuses nobody.
_SILENT_AFTER = 4
_KEYS_PER_MESSAGE = 10_000


class Neighbours:
    """Greets the neighbours as RFC 3209's Hello does, notes which are silent, and drops orphans."""

    def __init__(
        self,
        context: Context,
        books: LocalBooks,
        transit: Transit,
        links: LinkState,
        notices: Notices,
        adverts: Adverts,
    ) -> None:
        self._context = context
        self._books = books
        self._transit = transit
        self._links = links
        self._notices = notices
        self._adverts = adverts
        # This counts the hellos that have gone to each neighbour since anything last came from it.
        self._missed = dict.fromkeys(context.topology.neighbours(context.me), 0)

    @property
    def silent(self) -> list[int]:
        return [neighbour for neighbour, missed in self._missed.items() if missed > _SILENT_AFTER]

    def start(self) -> None:
        """Start greeting. A neighbour that has not answered during the restart counts as silent at once."""
        context = self._context
        for neighbour in context.awaited:
            self._missed[neighbour] = _SILENT_AFTER + 1
            self._announce_silence(neighbour)
        self._greet(stagger=0.5 + context.me / len(context.topology.nodes) / 2)

    def heard(self, node: int) -> None:
        """Note that a message has come from a node, which shows that it is alive."""
        if missed := self._missed.get(node):
            self._missed[node] = 0
            if missed > _SILENT_AFTER:
                self._announce_silence(node)

    def forgive_all(self) -> None:
        """Forget the neighbours' silence, because it was this node that could not reach the broker."""
        for neighbour in self._missed:
            if neighbour not in self._context.awaited:
                self.heard(neighbour)
        self._greet()

    def on_hello(self, sender: int, hello: Hello) -> None:
        self._links.on_hello(sender, hello.marks)
        reservations = self._transit.reservations
        if reservations.digest_from(sender) != hello.digest:
            keys = [key for key, each in reservations.items() if each.upstream == sender]
            for start in range(0, len(keys), _KEYS_PER_MESSAGE):
                self._context.send(sender, Doubt(tuple(keys[start : start + _KEYS_PER_MESSAGE])))

    def on_doubt(self, sender: int, doubt: Doubt) -> None:
        if orphans := tuple(key for key in doubt.keys if key not in self._transit.reservations):
            self._context.send(sender, Disown(orphans))

    def on_disown(self, sender: int, disown: Disown) -> None:
        for key in disown.keys:
            orphan = self._transit.reservations.get(key)
            if orphan and orphan.upstream == sender:
                self._transit.drop(orphan)
                self._context.counters["orphans_expired"] += 1
                self._context.note(orphan.lsp.connection, "expired as an orphan")
                if orphan.downstream is not None:
                    self._context.send(orphan.downstream, Disown((key,)))
                # No Ack takes the new scalars to an ingress, so this node advertises them itself.
                self._adverts.collect_own(self._books.arcs, self._books.risks)
                self._adverts.publish_soon()
                self._transit.review_soon()

    def on_fault(self, marks: tuple[Mark, ...]) -> None:
        """Act on cuts and repairs of this node's links, and show the other ends with a hello that it has done so."""
        self._links.announce(marks)
        links, exits = {mark.link for mark in marks}, self._context.topology.exits[self._context.me]
        for neighbour in sorted({head for arc, head in exits if link_of(arc) in links}):
            self._say_hello(neighbour)

    def _say_hello(self, neighbour: int) -> None:
        digest = self._transit.reservations.digest_to(neighbour)
        self._context.send(neighbour, Hello(digest, self._links.marks_toward(neighbour)))

    def _greet(self, stagger: float = 1) -> None:
        context = self._context
        context.scheduler.set(Timer.HELLO, context.timers.hello_s * stagger, self._greet)
        for neighbour in self._missed:
            self._say_hello(neighbour)
            self._missed[neighbour] += 1
            if self._missed[neighbour] == _SILENT_AFTER + 1:
                self._announce_silence(neighbour)
            elif self._missed[neighbour] > _SILENT_AFTER:
                # An ingress that has restarted learns of a cut by signalling its paths, but no answer gets past the
                # silent end. This node therefore keeps telling the ingresses of such a cut.
                arcs = context.topology.arcs_between(context.me, neighbour)
                cut = [arc for arc in arcs if arc in self._books.down_since]
                self._notices.tell(self._transit.crossing(cut), recheck=False)

    def _announce_silence(self, neighbour: int) -> None:
        """Tell everyone that a neighbour has fallen silent, or is heard again.

        A silent controller could neither pass a set-up on nor switch a backup, so the arcs toward it are advertised
        as unusable.
        """
        context, silent = self._context, self._missed[neighbour] > _SILENT_AFTER
        arcs = context.topology.arcs_between(context.me, neighbour)
        for arc in arcs:
            (self._books.toward_silent.add if silent else self._books.toward_silent.discard)(arc)
            self._books.restate_arc(arc)
        context.note(f"node {context.topology.nodes[neighbour]}", "silent" if silent else "heard again")
        self._notices.tell(self._transit.crossing(arcs), recheck=False)
        self._adverts.collect_own(arcs)
        self._adverts.publish()
