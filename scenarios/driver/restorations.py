"""What each failure did: which connections it hit, and how soon each came back without the help of a repair."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from math import inf

from controller_shared.network.topology import Path, link_of
from controller_shared.protocol.commands import ConnectionState
from controller_shared.protocol.forwarding import ConnectionKey
from controller_shared.protocol.spec import LabSpec
from scenarios.accounting.ledger import Entry
from scenarios.accounting.restoration_audit import Remedy, Restoration
from scenarios.accounting.run_data import FailureReport
from scenarios.accounting.walk.history import TableHistory
from scenarios.accounting.walk.outages import Hit, Outcome, measure
from scenarios.driver.turns import Turns
from scenarios.scenario import Fault

_STAMPS_PER_S = 1_000_000
_SAME_MOMENT_US = 100_000  # failures that follow each other this closely fall into one switch-over


@dataclass(eq=False)
class _Failure:
    """One failed link, node or risk group, with the report of what it did."""

    report: FailureReport
    links: Collection[int]
    backup_arcs: set[int] = field(default_factory=set)  # the arcs onto which it may have sent traffic
    preempted: set[str] = field(default_factory=set)

    def cuts(self, path: Path) -> bool:
        return any(link_of(arc) in self.links for arc in path)


@dataclass(eq=False, slots=True)
class _Hit:
    """A connection whose traffic was cut, and how its restoration stands."""

    connection: ConnectionKey
    path: Path  # the path that its traffic was on
    backup: Path  # the backup that it had at the cut
    failures: list[_Failure] = field(default_factory=list)  # the failures that cut its traffic
    ingress_ms: float | None = None  # the time of its switch-over, if its ingress has reported one
    no_remedy_at: float = 0  # when the nodes' books last showed no way to bring it back
    restoration: Restoration | None = None


@dataclass(eq=False)
class _Strike:
    """The failures that struck at one instant. They share a stamp, so the nodes treat them as one failure."""

    stamp: int
    were_down: set[str]
    held_by_source: Counter[str]
    failures: list[_Failure] = field(default_factory=list)
    hits: dict[str, _Hit] = field(default_factory=dict)
    awaited: set[str] = field(default_factory=set)  # the connections that were hit and are not back yet
    heard_at: dict[int, float] = field(default_factory=dict)  # when each ingress first reported a change

    def cuts(self, path: Path) -> bool:
        return any(failure.cuts(path) for failure in self.failures)

    def add_hit(self, failure: _Failure, name: str, hit: _Hit) -> None:
        hit = self.hits.setdefault(name, hit)
        hit.failures.append(failure)
        failure.report.hit.append(name)
        failure.backup_arcs.update(hit.backup)
        self.set_restoration(name, hit.restoration)

    def set_restoration(self, name: str, restoration: Restoration | None) -> None:
        """Record that a connection is back, or with None that it is not, under every failure that hit it."""
        hit = self.hits[name]
        hit.restoration = restoration
        (self.awaited.discard if restoration else self.awaited.add)(name)
        for failure in hit.failures:
            failure.report.outcomes[name] = Outcome.unmeasured(restoration)
            if restoration:
                failure.report.restoration_ms[name] = restoration.reported_ms
            else:
                failure.report.restoration_ms.pop(name, None)


class RestorationLog:
    """Follows the reports of the ingresses, and fills in a `FailureReport` for each failure.

    An ingress names a cut by the cut's stamp, so a report finds the right failure however late it comes.
    The caller gives each connection a name that no other connection has. Once failures have struck at more
    than `most` instants, the oldest are forgotten.
    """

    def __init__(self, spec: LabSpec, clock: Callable[[], float], most: float = inf) -> None:
        self._topology = spec.topology
        self._clock = clock
        self._most = most
        self._turns = Turns(spec)
        self._strikes: dict[int, _Strike] = {}  # by stamp, oldest first
        self._open: list[_Strike] = []  # the strikes since the last call of `conclude`

    @property
    def reports(self) -> list[FailureReport]:
        return [failure.report for strike in self._strikes.values() for failure in strike.failures]

    @property
    def switching(self) -> bool:
        """Return whether a connection that the latest failures hit has yet to come back."""
        return bool(self._open and self._open[-1].awaited)

    def timed(self) -> Iterator[Restoration]:
        """Yield every restoration whose time is in a report."""
        for strike in self._strikes.values():
            yield from (hit.restoration for hit in strike.hits.values() if hit.restoration)

    def measure_outages(self, history: TableHistory, since: int = 0) -> None:
        """Enter in the reports what the traffic saw of each failure, from the stamp `since` on.

        Call this after each reading of the tables. Just then they are known to the end of time, which they will not
        be once a later reading has left a gap. So an outage that has been measured is not measured again.
        """
        for strike in (each for each in self._strikes.values() if each.stamp >= since):
            links = {link for failure in strike.failures for link in failure.links}
            for name, hit in strike.hits.items():
                if hit.failures[0].report.outcomes[name].outage_ms is not None:
                    continue
                outcome = measure(
                    history, Hit(hit.connection, hit.path, links, strike.stamp, hit.restoration)
                )
                for failure in hit.failures:
                    failure.report.outcomes[name] = outcome

    def hits_by_time(self) -> dict[float, int]:
        """Return how many connections were hit at each instant of wall time at which something failed."""
        return {stamp / _STAMPS_PER_S: len(strike.hits) for stamp, strike in self._strikes.items()}

    def expect(
        self, fault: Fault, links: Collection[int], stamp: int, held: Mapping[str, Entry]
    ) -> FailureReport:
        """Note the connections whose traffic runs over links that are about to fail, and return the new report."""
        strike = self._strikes.get(stamp) or self._begin_strike(stamp, held)
        strike.failures.append(failure := _Failure(FailureReport(fault), links))
        for name, entry in held.items():
            if entry.status == "up" and failure.cuts(entry.traffic_path):
                key = ConnectionKey(self._topology.tail[entry.active[0]], entry.id_in_lab)
                strike.add_hit(failure, name, _Hit(key, entry.traffic_path, entry.backup))
        return failure.report

    def conclude(self, before: float = inf) -> None:
        """Stop waiting for the connections that are still down, after the failures stamped earlier than `before`.

        From now on they count as restored only if their ingress reports a switch-over that it has timed itself.
        """
        self._open = [strike for strike in self._open if strike.stamp >= before]
        self._turns.clear()

    def turn_began(self, ingress: int) -> None:
        """Note that a driver has told an ingress to re-protect its connections."""
        if any(strike.awaited for strike in self._open):
            self._turns.begin(ingress, self._clock())

    def turn_ended(self, ingress: int) -> None:
        self._turns.end(ingress, self._clock())

    def note_no_remedy(self, name: str) -> None:
        """Note that the nodes' books offer no way to restore a connection now. The audit allows for that wait."""
        for strike in self._open:
            if name in strike.awaited:
                strike.hits[name].no_remedy_at = self._clock()

    def follow(self, name: str, state: ConnectionState, was_up: bool) -> None:
        """Take in an ingress's report of one connection."""
        restored, failed = (self._strikes.get(stamp) for stamp in (state.restored_from, state.failed_at))
        for strike in filter(None, (restored, failed)):
            self._note_affected(strike, name, state)
        if restored:
            if (hit := restored.hits.get(name)) and hit.ingress_ms != state.restoration_ms:
                hit.ingress_ms = state.restoration_ms
                self._note_restored(restored, name, state, state.restoration_ms)
        elif failed and not state.up and self._was_in_vain(failed, name, state):
            failed.hits[name].ingress_ms = None
            failed.set_restoration(name, None)
        for strike in self._open:
            self._note_change(strike, name, state)
        if was_up and not state.up and state.service.is_preemptible and not state.failed_at:
            self._note_preempted(name, state.active)

    def _begin_strike(self, stamp: int, held: Mapping[str, Entry]) -> _Strike:
        were_down = {name for name, entry in held.items() if entry.status == "down"}
        by_source = Counter(entry.request.source for entry in held.values())
        self._strikes[stamp] = strike = _Strike(stamp, were_down, by_source)
        self._open.append(strike)
        if len(self._strikes) > self._most:
            oldest = self._strikes.pop(next(iter(self._strikes)))
            self._open = [each for each in self._open if each is not oldest]
        return strike

    def _note_affected(self, strike: _Strike, name: str, state: ConnectionState) -> None:
        """Take in a report that names this strike as the cause of a connection's trouble."""
        if name not in strike.hits and name not in strike.were_down:
            # The connection's set-up was still under way when the faults were sent.
            causes = [failure for failure in strike.failures if failure.cuts(state.active)]
            causes = causes or [failure for failure in strike.failures if failure.cuts(state.backup)]
            key = ConnectionKey(self._topology.tail[state.active[0]], state.connection)
            for failure in causes or strike.failures[:1]:
                strike.add_hit(failure, name, _Hit(key, state.active, state.backup))
        for failure in strike.hits[name].failures if name in strike.hits else ():
            failure.backup_arcs.update(state.backup)

    def _was_in_vain(self, strike: _Strike, name: str, state: ConnectionState) -> bool:
        """Return whether the ingress has taken back a switch-over that never was a restoration.

        A switch-over was in vain if the strike had cut both paths, or if the connection lost its
        backup's bandwidth again and no later failure is to blame.
        """
        if name not in strike.hits or strike.hits[name].ingress_ms is None:
            return False
        latest = strike in self._open and self._open[-1].stamp - strike.stamp < _SAME_MOMENT_US
        return latest or (strike.cuts(state.active) and strike.cuts(state.backup))

    def _note_change(self, strike: _Strike, name: str, state: ConnectionState) -> None:
        """Time a return by a second try or a new backup, which the ingress does not time itself."""
        if name not in strike.hits:
            return
        strike.heard_at.setdefault(self._topology.tail[state.active[0]], self._clock())
        # A report of traffic on a path that is cut left the ingress before it knew of the cut.
        carried = state.up and not strike.cuts(state.backup if state.on_backup else state.active)
        if carried and name in strike.awaited:
            self._note_restored(strike, name, state, max(0, self._clock() * 1000 - strike.stamp / 1000))

    def _note_restored(self, strike: _Strike, name: str, state: ConnectionState, elapsed_ms: float) -> None:
        hit, ingress = strike.hits[name], self._topology.tail[state.active[0]]
        cut_at, reported_ms = strike.stamp / _STAMPS_PER_S, elapsed_ms
        if state.backup != hit.backup or not (state.on_backup or hit.ingress_ms is not None):
            remedy = Remedy.NEW_PATH
        else:
            remedy = Remedy.SECOND_TRY if hit.ingress_ms is None else Remedy.SWITCH_OVER
        if remedy is not Remedy.SWITCH_OVER:
            heard_at, up_at = strike.heard_at.get(ingress, cut_at), cut_at + elapsed_ms / 1000
            # The ingress times a return on a new path only if the first activation was never answered.
            timed_out = hit.ingress_ms is not None
            reported_ms = 1000 * self._turns.protocol_time_s(
                ingress, cut_at, heard_at, up_at, timed_out=timed_out
            )
        restoration = Restoration(
            name=name,
            fault=hit.failures[0].report.fault,
            remedy=remedy,
            cut_at=cut_at,
            elapsed_ms=elapsed_ms,
            reported_ms=reported_ms,
            no_remedy_at=hit.no_remedy_at,
            arcs=(*state.active, *state.backup, *hit.backup),
            timed_by_ingress=hit.ingress_ms is not None,
            held_at_ingress=strike.held_by_source[self._topology.nodes[ingress]],
        )
        strike.set_restoration(name, restoration)

    def _note_preempted(self, name: str, path: Path) -> None:
        """List a preempted connection under the latest failure that sent a backup onto its path."""
        failures = (each for strike in reversed(self._strikes.values()) for each in reversed(strike.failures))
        cause = next((each for each in failures if not each.backup_arcs.isdisjoint(path)), None)
        if cause and name not in cause.preempted:
            cause.preempted.add(name)
            cause.report.preempted.append(name)
