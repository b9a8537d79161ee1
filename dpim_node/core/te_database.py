"""A node's view of the network, kept up from scalars that may arrive in any order."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from controller_shared.network.risks import Risks
from controller_shared.network.topology import Path
from controller_shared.protocol.codec import MalformedMessageError
from controller_shared.protocol.fields import ArcScalars, RiskScalars
from controller_shared.routing.scheme import Scheme
from controller_shared.routing.view import UNUSABLE, Information, ProbeNeeded, View

_PADDING = (0, 0, 0)


class TeDatabase(View):
    def __init__(self, risks: Risks, scheme: Scheme, me: int) -> None:
        super().__init__(risks, scheme.information, scheme.probes)
        self.me = me
        self.down_since: dict[int, int] = {}  # by arc, as the node that it leaves has it
        self.unusable: set[int] = set()  # arcs that are down, or lead to a silent controller
        self.flipped: set[int] = set()  # arcs that changed in either respect, until the ingress has looked
        self._said_down: dict[
            int, int
        ] = {}  # `down_since`, with the cuts that the other end knows to be over
        self.revision = 0
        self._arc_stamps = [0] * len(self.residual)
        self._risk_stamps = [0] * risks.count
        self._complete = scheme.information is Information.COMPLETE
        # Lent to the view for the length of one routing call.
        self.gathered: Mapping[Path, Mapping[int, int]] = {}
        self.may_probe = False

    def probe(self, paths: Sequence[Path]) -> list[Mapping[int, int] | None]:
        if self.may_probe and (missing := [path for path in paths if path not in self.gathered]):
            raise ProbeNeeded(missing)
        return [self.gathered.get(path) for path in paths]

    def cut_since(self, path: Path) -> int:
        """When the path was first cut, or 0 while it is whole. The word of either end of a link counts."""
        if not (down := self.down_since):
            return 0
        return min([down[either] for arc in path for either in (arc, arc ^ 1) if either in down], default=0)

    def crowded(self, bandwidth: int) -> set[int]:
        """The arcs where traffic on backup bandwidth leaves no room to activate so much more."""
        return {
            arc
            for arc, in_use in enumerate(self.lent)
            if in_use and self.residual[arc] + max(0, self.backup[arc] - in_use) < bandwidth
        }

    @contextmanager
    def without(self, arcs: Iterable[int]) -> Iterator[None]:
        """Any scheme avoids these arcs while the block runs."""
        hidden = {arc: self.residual[arc] for arc in arcs}
        for arc in hidden:
            self.residual[arc] = UNUSABLE
        try:
            yield
        finally:
            for arc, residual in hidden.items():
                self.residual[arc] = residual

    def learn_arcs(self, entries: Iterable[ArcScalars]) -> list[ArcScalars]:
        """Returns the entries that were news. Of its own arcs a node believes only its books."""
        stamps, tail = self._arc_stamps, self.topology.tail
        news = [entry for entry in entries if entry[1] > stamps[entry[0]] and tail[entry[0]] != self.me]
        for entry in news:
            self.set_arc(entry)
        return news

    def learn_risks(self, entries: Iterable[RiskScalars]) -> list[RiskScalars]:
        stamps, keeper = self._risk_stamps, self.risks.keeper
        news = [
            entry
            for entry in entries
            if entry[0] < len(keeper) and entry[1] > stamps[entry[0]] and keeper[entry[0]] != self.me
        ]
        for entry in news:
            self.set_risk(entry)
        return news

    def set_arc(self, entry: ArcScalars) -> None:
        arc, stamp, residual, backup, lent, down_since = (*entry, *_PADDING)[:6]
        if self._complete:
            self._set_profile(arc, entry[6:])
        self._arc_stamps[arc] = stamp
        self.residual[arc], self.backup[arc], self.lent[arc] = residual, backup, lent
        self.revision += 1
        if (residual == UNUSABLE) != (arc in self.unusable):
            self.unusable ^= {arc}
            self.flipped.add(arc)
        if down_since != (before := self._said_down.get(arc, 0)):
            self._said_down[arc] = down_since
            self.flipped |= {arc, arc ^ 1}
            self.down_since.pop(arc, None)
            if (
                self.down_since.get(arc ^ 1) == before
            ):  # that cut is over, though the other end may never say so
                del self.down_since[arc ^ 1]
            if down_since:
                self.down_since[arc] = down_since

    def set_risk(self, entry: RiskScalars) -> None:
        self._risk_stamps[entry[0]] = entry[1]
        self.set_peak(entry[0], entry[2], entry[3] if len(entry) > 3 else 0)

    def _set_profile(self, arc: int, flat: Sequence[int]) -> None:
        """Under complete information the active profiles, and so P, follow from the backup profiles."""
        if len(flat) % 2 or max(flat[::2], default=0) >= self.risks.count:
            raise MalformedMessageError("a backup profile names no risk of this lab")
        old, new = self.backup_profiles.get(arc, {}), dict(zip(flat[::2], flat[1::2], strict=True))
        self.backup_profiles[arc] = new
        for risk in {risk for risk, _ in old.items() ^ new.items()}:
            row = self.active_profiles.setdefault(risk, {})
            if risk in new:
                row[arc] = new[risk]
            else:
                del row[arc]
            self.peak[risk], self.total[risk] = max(row.values(), default=0), sum(row.values())
