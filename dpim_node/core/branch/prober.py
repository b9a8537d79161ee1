"""Runs routing decisions that may need to ask the hops something first.

A routing scheme is an ordinary function, and cannot wait for a message. So when it asks the view for something that
only the hops know, the view ends the call with an exception. The prober then sends a Probe, and wakes the segment when
the answer is back. The decision is made again from the start, and this time the view has the answer.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from controller_shared.network.topology import Path
from controller_shared.protocol.signalling import Gathered, Probe
from controller_shared.routing.view import OfferNeeded, ProbeNeeded
from dpim_node.core.branch.segment import Probing, Segment
from dpim_node.core.context import Context
from dpim_node.core.scheduler import Timer

# The view may keep changing under a decision. After this many rounds, it uses the adverts alone.
_MAX_ROUNDS = 3
_Choice = TypeVar("_Choice")


class Prober:
    """Sends the Probes of this node's segments until they are answered, and keeps the answers for the decision."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._probes: dict[int, tuple[Segment, Probe]] = {}  # The keys are serials.

    def decide(self, segment: Segment, choose: Callable[[], _Choice]) -> _Choice | None:
        """Return what `choose` returns. If it needs Probes, send them and return None: `awaits_probes` is then true."""
        view, known = self._context.view, segment.probing or Probing()
        view.gathered, view.offers, view.may_probe = known.gathered, known.offers, known.rounds < _MAX_ROUNDS
        try:
            choice = choose()
        except ProbeNeeded as needed:
            _probing(segment).rounds += 1
            for path in dict.fromkeys(needed.paths):
                self.probe(segment, tuple(map(int, path)))
            return None
        except OfferNeeded as needed:
            # Asking about a new route does not count as a round. Only asking about the same route again does.
            _probing(segment).rounds += (needed.path, needed.active) in known.offers
            replaced = segment.backup.serial if segment.backup else 0
            self._send(
                segment, Probe(self._context.stamp(), needed.path, replaced, needed.active, needed.labels)
            )
            return None
        finally:
            view.gathered, view.offers, view.may_probe = {}, {}, False
        self.forget(segment)
        return choice

    def probe(self, segment: Segment, path: Path, backup: int = 0) -> None:
        """Ask a path's hops for their active profiles or, given a `backup` serial, what its leaving would free."""
        self._send(segment, Probe(self._context.stamp(), path, backup))

    def on_gathered(self, gathered: Gathered) -> None:
        if (known := self._probes.get(gathered.probe.serial)) is None:
            return
        segment, probe = known
        probing = _probing(segment)
        self._stop(probing, probe.serial)
        if probe.protects and probe.labels and gathered.probe.labels:
            probing.offers[probe.path, probe.protects] = probe.labels, gathered.probe.labels
        else:
            probing.gathered[probe.path] = dict(zip(gathered.arcs, gathered.amounts, strict=True))
        segment.wake()

    def forget(self, segment: Segment) -> None:
        """Stop a segment's Probes and drop their answers, because the decision is made or is no longer needed."""
        if probing := segment.probing:
            for serial in list(probing.unanswered):
                self._stop(probing, serial)
            segment.probing = None

    def forbid_probes(self, segment: Segment) -> None:
        """Let a segment's next decision send no Probes, because they would get no answer."""
        _probing(segment).rounds = _MAX_ROUNDS

    def _send(self, segment: Segment, probe: Probe) -> None:
        context, probe = self._context, probe._replace(bidirectional=segment.demand.bidirectional or None)
        _probing(segment).unanswered.add(probe.serial)
        self._probes[probe.serial] = segment, probe
        send = partial(context.send, context.me, probe)
        context.retransmit((Timer.RETRANSMISSION, probe.serial), send, context.round_trip_s(probe.path))

    def _stop(self, probing: Probing, serial: int) -> None:
        self._context.scheduler.cancel((Timer.RETRANSMISSION, serial))
        probing.unanswered.remove(serial)
        del self._probes[serial]


def _probing(segment: Segment) -> Probing:
    segment.probing = segment.probing or Probing()
    return segment.probing
