"""Holds every restoration time of a run to its bound.

The bounds apply while the controllers that a restoration needs are up and a path has room. So the clock of a
restoration starts at the cut, or later if one of those conditions was seen to be unmet. A controller that is merely
slow to answer counts as up, since a slow controller is what this audit is to find.
"""

from collections.abc import Iterable, Iterator, Mapping
from enum import StrEnum
from typing import NamedTuple

from controller_shared.network.topology import Path
from controller_shared.protocol.spec import LabSpec
from scenarios.accounting.bounds import Bounds
from scenarios.accounting.lapses import Flaw
from scenarios.scenario import Fault


class Remedy(StrEnum):
    """The way in which a connection came back after a cut."""

    SWITCH_OVER = "a switch-over"
    SECOND_TRY = "a second try"
    NEW_PATH = "a new path"


class Restoration(NamedTuple):
    """One connection's return after a failure. Instants are in seconds of wall time."""

    name: str
    fault: Fault
    remedy: Remedy
    cut_at: float
    elapsed_ms: float  # as it passed on the clock
    reported_ms: float  # as the result gives it, without the waits for the driver's turns
    no_remedy_at: float  # when the nodes' books last showed no way to restore the connection, or 0
    arcs: Path  # the arcs of both of its paths, and of the backup that it had at the cut
    timed_by_ingress: bool  # whether it came back without its backup having been cut or refused
    held_at_ingress: int  # how many connections its ingress held at the cut


class _Outage(NamedTuple):
    node: int | None  # None stands for the broker, which every controller needs
    start: float
    end: float


class RestorationAudit:
    """Is told of the faults and the outages of a run, and at the end judges its restorations."""

    def __init__(self, spec: LabSpec, bounds: Bounds) -> None:
        self._spec = spec
        self._bounds = bounds
        self._outages: list[_Outage] = []
        self._fault_times: list[float] = []

    def note_fault(self, now: float) -> None:
        self._fault_times.append(now)

    def note_outage(self, node: int | None, start: float, end: float) -> None:
        """Note a time during which a controller is known to be away. With `node` None, the broker is away."""
        self._outages.append(_Outage(node, start, end))

    def note_return(self, node: int | None, now: float) -> None:
        """Note that a controller or the broker is back from an outage whose start is unknown."""
        # The driver may hear of the return only after the restoration that the return allowed.
        self.note_outage(node, now - 2 * self._bounds.repeat_s, now)

    def violations(self, restorations: Iterable[Restoration], hits: Mapping[float, int]) -> Iterator[str]:
        """Yield one sentence for each failure with late restorations, which names the slowest of them.

        `hits` gives the number of connections that were hit at each instant of failure.
        """
        late: dict[tuple[float, Fault], list[tuple[Restoration, float]]] = {}
        for each in map(self._as_it_is_judged, restorations):
            if min(each.elapsed_ms, each.reported_ms) / 1000 > self._bound_s(each, 0):
                bound_s = self._bound_s(each, self._hit_meanwhile(each, hits))
                if self._unexcused_s(each) > bound_s:
                    late.setdefault((each.cut_at, each.fault), []).append((each, bound_s))
        for (_, fault), found in late.items():
            slowest, bound_s = max(found, key=lambda pair: pair[0].reported_ms)
            failed = " ".join(part for part in (fault.kind, fault.a, fault.b) if part is not None)
            yield (
                f"connection {slowest.name} was restored {slowest.reported_ms / 1000:.3g} s after {failed} failed, "
                f"but the bound for {slowest.remedy} is {bound_s:.3g} s"
                + f"; {len(found):,} connections were late in all"
                * (len(found) > 1)
            )

    def _as_it_is_judged(self, restoration: Restoration) -> Restoration:
        """Hold a connection to the bound of a switch-over if its ingress gave up on a sound backup.

        An ingress replaces a backup that is neither cut nor refused only if a controller on it does not answer.
        Unless such a controller was away at some time in the run, the new path only hides a slow switch-over.
        """
        if restoration.remedy is Remedy.NEW_PATH and restoration.timed_by_ingress:
            return (
                restoration
                if self._outages_on(restoration.arcs)
                else restoration._replace(remedy=Remedy.SWITCH_OVER)
            )
        return restoration

    def _outages_on(self, arcs: Path) -> list[_Outage]:
        """Return the outages of the broker, and of the controllers at the ends of some arcs."""
        topology = self._spec.topology
        nodes = {end[arc] for arc in arcs for end in (topology.tail, topology.head)}
        return [outage for outage in self._outages if outage.node is None or outage.node in nodes]

    def _bound_s(self, restoration: Restoration, hit: int) -> float:
        flaw = Flaw.NO_BACKUP if restoration.remedy is Remedy.NEW_PATH else Flaw.NOT_RESTORED
        bound_s = self._bounds.seen_from_outside_s(flaw, restoration.held_at_ingress + 1, hit)
        if restoration.remedy is Remedy.SWITCH_OVER:
            return bound_s
        # The driver reads the books too seldom to know just when a path came to have room.
        bound_s += 2 * self._bounds.repeat_s
        # A new path may need bandwidth that other traffic gives up only at the end of its wait to restore.
        return bound_s + self._spec.timers.wait_to_restore_s * flaw.needs_routing

    def _hit_meanwhile(self, restoration: Restoration, hits: Mapping[float, int]) -> int:
        """Return how many connections the nodes had to restore at about the same time as this connection."""
        start, end = restoration.cut_at - self._bounds.repeat_s, _up_at(restoration)
        return sum(count for cut_at, count in hits.items() if start <= cut_at <= end)

    def _unexcused_s(self, restoration: Restoration) -> float:
        """Return the part of a restoration's time that follows the last thing that stood in its way."""
        up_at, is_first_try = _up_at(restoration), restoration.remedy is Remedy.SWITCH_OVER
        # A switch-over needs only the controllers on its two paths, and no other fault can hold it up.
        outages = self._outages_on(restoration.arcs) if is_first_try else self._outages
        excuses = [outage.end for outage in outages if outage.start <= up_at]
        if not is_first_try:
            excuses += [restoration.no_remedy_at, *(time for time in self._fault_times if time <= up_at)]
        start = max([restoration.cut_at, *excuses])
        return min(restoration.reported_ms / 1000, up_at - start)


def _up_at(restoration: Restoration) -> float:
    return restoration.cut_at + restoration.elapsed_ms / 1000
