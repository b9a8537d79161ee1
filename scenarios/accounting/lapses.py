"""Finds the lapses of protection in a lab at one moment.

A lapse is a state that the protocol should soon end, such as a connection that is down although its backup has
room. This module only finds lapses; its callers time them. Like the audit of the books, it shares no code with the
nodes or with routing. Where it cannot be sure that a remedy exists, it reports no lapse.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple

from controller_shared.network.rules import Rules
from controller_shared.network.service import Service
from controller_shared.network.topology import Path, link_of, reverse
from controller_shared.protocol.commands import ArcBooks
from controller_shared.protocol.spec import LabSpec
from scenarios.accounting.audit import failures_of
from scenarios.accounting.ledger import Entry
from scenarios.accounting.rules_audit import breaches


class Flaw(StrEnum):
    """The ways in which protection can lapse."""

    NOT_RESTORED = "was down, though its backup was whole and had room"
    OUTRANKED = "was down, though only later failures had the bandwidth of its backup"
    NOT_BACK = "was down, though its active path was whole"
    NOT_REVERTED = "stayed on its backup, though its active path was whole"
    NO_BACKUP = "had no usable backup, though there was room for one"
    FALSE_CLAIM = "was reported as protected, though its backup was not usable"
    NOT_MOVED = "stayed on a link under maintenance, though there was room off it"

    @property
    def needs_routing(self) -> bool:
        """Return whether the remedy is a new path, which an ingress looks for only once in `upkeep_s`."""
        return self in (Flaw.NO_BACKUP, Flaw.NOT_MOVED)


class Lapse(NamedTuple):
    """One flaw of one connection, with the backup that it concerns."""

    flaw: Flaw
    source: str
    id: str
    backup: Path

    def in_words(self, bound_s: float) -> str:
        return f"connection {self.id} {self.flaw}, for more than {bound_s:.3g} s"


class Snapshot:
    """A lab at one moment: its connections as the ingresses report them, its arcs, and the controllers that are away.

    Backups contend for channels. In this class a channel is a whole arc, and in `SlotSnapshot` one slot of an arc.

    `cut_at` gives the stamp of each link's last cut, if the caller knows it. A connection then also has a lapse
    if it is down only because the traffic of a later failure has its backup's bandwidth.
    """

    def __init__(
        self,
        spec: LabSpec,
        connections: Sequence[Entry],
        arcs: Sequence[ArcBooks],
        away: Collection[int],
        cut_at: Mapping[int, int] | None = None,
    ) -> None:
        self._spec, self._topology = spec, spec.topology
        self._connections, self._arcs, self._away = connections, arcs, away
        self._cut_at = cut_at
        self._cut = {link_of(arc) for arc, report in enumerate(arcs) if report.down}
        self._maintained = {  # a link that is cut as well counts only as cut
            arc for arc, report in enumerate(arcs) if report.maintained and link_of(arc) not in self._cut
        }
        # The traffic on shared backups, by channel: what could return to its active path, and what has to stay.
        # If a controller is away, a connection's traffic may count as neither.
        self._can_go_back, self._must_stay = Counter[int](), Counter[int]()
        self._traffic_after: dict[int, Counter[int]] = {}  # the answers of `_later_traffic`
        for held in (each for each in connections if each.on_backup and self._has_shared_backup(each)):
            if self._may_revert(held):
                self._can_go_back.update(self._channels(held))
            elif self._has_visible_cut(held.active) and self._controllers_are_up(held.backup):
                self._must_stay.update(self._channels(held))

    def lapses(self) -> Iterator[Lapse]:
        for held in self._connections:
            if held.request.service is not Service.PREEMPTIBLE:
                for flaw in self._flaws(held):
                    yield Lapse(
                        flaw,
                        held.request.source,
                        held.request.id,
                        () if flaw.needs_routing else held.backup,
                    )

    def _flaws(self, held: Entry) -> Iterator[Flaw]:
        is_down = held.status != "up" or self._is_cut(held.traffic_path)
        if (is_down or held.on_backup) and self._may_revert(held):
            yield Flaw.NOT_BACK if is_down else Flaw.NOT_REVERTED
        if self._maintained and self._could_move(held):
            yield Flaw.NOT_MOVED
        if not held.request.service.has_backup:
            return
        if is_down and self._has_visible_cut(held.active) and self._can_switch(held):
            if self._fits(held, self._surely_free):
                yield Flaw.NOT_RESTORED
            elif self._precedes_others(held):
                yield Flaw.OUTRANKED
        if self._can_switch(held) and self._fits(held, self._perhaps_free):
            return
        if not self._is_cut(held.backup) or self._has_visible_cut(held.backup):
            if held.protected:
                yield Flaw.FALSE_CLAIM
            if self._has_room_for_backup(held):
                yield Flaw.NO_BACKUP

    def _may_revert(self, held: Entry) -> bool:
        return self._is_usable(held.active) and self._controllers_are_up(held.backup)

    def _can_switch(self, held: Entry) -> bool:
        """Return whether the backup is whole, and the controllers that would have to activate it are up."""
        needs_no_controller = held.on_backup or held.request.service is Service.DEDICATED
        whole = bool(held.backup) and not self._is_cut(held.backup)
        return whole and (needs_no_controller or self._controllers_are_up(held.backup))

    def _fits(self, held: Entry, room: Callable[[int], int]) -> bool:
        return (
            held.on_backup
            or not self._has_shared_backup(held)
            or all(room(channel) >= need for channel, need in self._channels(held).items())
        )

    def _precedes_others(self, held: Entry) -> bool:
        """Return whether a connection's backup would fit if the traffic of later failures gave way."""
        if not self._cut_at:
            return False
        later = self._later_traffic(max(self._cut_at.get(link_of(arc), 0) for arc in held.active))
        return self._fits(held, lambda channel: self._surely_free(channel) + later[channel])

    def _later_traffic(self, stamp: int) -> Counter[int]:
        """Return, by channel, the traffic that failures after `stamp` keep on shared backups."""
        if stamp not in self._traffic_after:
            self._traffic_after[stamp] = later = Counter[int]()
            for other in self._connections:
                is_later = other.on_backup and self._has_shared_backup(other) and other.failed_at > stamp
                if is_later and not self._may_revert(other):
                    later.update(self._channels(other))
        return self._traffic_after[stamp]

    def _could_move(self, held: Entry) -> bool:
        """Return whether a connection is on a link under maintenance, though a path off that link has room."""
        rules = held.request.rules or Rules()
        if self._maintained.isdisjoint(held.active + held.backup):
            return False
        if self._maintained.isdisjoint(held.active) and not (held.on_backup and self._is_cut(held.active)):
            return self._has_room_for_backup(held)
        return not rules.active_path and self._has_path(held, lambda arc: True, is_backup=False)

    def _has_room_for_backup(self, held: Entry) -> bool:
        topology, protect = self._topology, self._spec.protect
        kind = "link" if protect == "arc" else protect
        risks = failures_of(topology, kind, held.active) - failures_of(topology, kind, held.backup)

        def allowed(arc: int) -> bool:
            met = {*failures_of(topology, kind, (arc,)), ("node", topology.nodes[topology.head[arc]])}
            return reverse(arc) not in held.active and risks.isdisjoint(met)

        return not (held.request.rules or Rules()).backup_path and self._has_path(
            held, allowed, is_backup=True
        )

    def _has_path(self, held: Entry, allowed: Callable[[int], bool], is_backup: bool) -> bool:
        """Return whether a path over the `allowed` arcs has room for a connection.

        Only free bandwidth counts, since partial information may hide from the ingress what could be shared.
        If the connection has limits, only a path of the fewest hops is tried. So the search may miss a path, but
        never finds a false one.
        """
        topology, rules, need = self._topology, held.request.rules, held.quanta
        if is_backup and self._spec.information == "spi":  # SPI's estimate of the need is at most this much
            need += sum(report.active for report in self._arcs)
        paths: dict[int, Path] = {topology.index[held.request.source]: ()}
        reached = list(paths)
        for node in reached:
            for arc, head in topology.exits[node]:
                free = min(map(self._residual, held.arcs_taken((arc,))))
                has_room = (is_backup and arc in held.active) or free >= need
                if head not in paths and has_room and self._in_service(arc) and allowed(arc):
                    path = (*paths[node], arc)
                    if not (rules and any(breaches(topology, rules, path))):
                        paths[head] = path
                        reached.append(head)
        return topology.index[held.request.target] in paths

    def _has_shared_backup(self, held: Entry) -> bool:
        return held.request.service is Service.PROTECTED and self._spec.information != "residual"

    def _channels(self, held: Entry) -> dict[int, int]:
        """Return what a backup needs of each channel. It needs nothing on an arc that its active path uses too."""
        apart = tuple(arc for arc in held.backup if arc not in held.active)
        return dict.fromkeys(held.arcs_taken(apart), held.quanta)

    def _surely_free(self, channel: int) -> int:
        """Return the bandwidth that is certainly free on a channel for another backup to activate."""
        return self._room(channel) - self._carried(channel) + self._can_go_back[channel]

    def _perhaps_free(self, channel: int) -> int:
        """Return the most bandwidth that can be free on a channel for another backup to activate."""
        return self._room(channel) - self._must_stay[channel]

    def _room(self, channel: int) -> int:
        """Return how much traffic a channel can carry on shared backups in all."""
        return self._topology.capacity[channel] - self._arcs[channel].active - self._arcs[channel].dedicated

    def _carried(self, channel: int) -> int:
        return self._arcs[channel].carried

    def _residual(self, arc: int) -> int:
        report = self._arcs[arc]
        in_use = report.dedicated + report.carried + report.preemptible
        return self._topology.capacity[arc] - report.active - max(report.backup, in_use)

    def _ends(self, arc: int) -> tuple[int, int]:
        return self._topology.tail[arc], self._topology.head[arc]

    def _is_cut(self, path: Path) -> bool:
        return any(link_of(arc) in self._cut for arc in path)

    def _has_visible_cut(self, path: Path) -> bool:
        """Return whether a path has a cut link with a controller up at one of its ends, to report the cut."""
        return any(
            end not in self._away for arc in path if link_of(arc) in self._cut for end in self._ends(arc)
        )

    def _controllers_are_up(self, path: Path) -> bool:
        return not self._away or not any(end in self._away for arc in path for end in self._ends(arc))

    def _is_usable(self, path: Path) -> bool:
        return not self._is_cut(path) and self._controllers_are_up(path)

    def _in_service(self, arc: int) -> bool:
        return self._is_usable((arc,)) and arc not in self._maintained
