"""A node's view of the network, which is kept up to date from adverts that may arrive in any order."""

from collections.abc import Iterable, Mapping, Sequence

from controller_shared.network.information import Information
from controller_shared.network.risks import Risks
from controller_shared.network.topology import Path, reverse
from controller_shared.protocol.adverts import MAINTAINED, UNUSABLE, ArcAdvert, RiskAdvert
from controller_shared.protocol.codec import MalformedMessageError
from controller_shared.protocol.fields import LabelSet
from controller_shared.routing.scheme import Scheme
from controller_shared.routing.view import OfferNeeded, ProbeNeeded, View

Offers = dict[tuple[Path, Path], tuple[LabelSet, LabelSet]]
"""Maps a backup's path and the path that it protects to the labels that were sent out, and those that came back."""


class TeDatabase(View):
    """The traffic engineering database (RFC 3630): the view that adverts fill, with the cuts that they tell of."""

    def __init__(self, risks: Risks, scheme: Scheme, me: int) -> None:
        super().__init__(risks, scheme.information, scheme.probes)
        self.me = me
        # This has the time of the cut for each arc whose own node reports one.
        self.down_since: dict[int, int] = {}
        self.unusable: set[int] = set()  # These arcs are cut, or lead to a silent controller.
        # These arcs have changed in either of those respects, or in maintenance, since the branch node last looked.
        self.changed_arcs: set[int] = set()
        # This is what each arc's node last said, even if the link's other end has since reported the repair.
        self._said_down: dict[int, int] = {}
        self._cut: set[int] = set()  # These are both arcs of each link in `down_since`.
        self.revision = 0  # This grows with every advert for an arc.
        self._arc_stamps = [0] * len(self.residual)
        self._risk_stamps = [0] * risks.count
        self._complete = scheme.information is Information.COMPLETE
        # The prober sets these for the length of one routing decision.
        self.gathered: Mapping[Path, Mapping[int, int]] = {}
        self.offers: Offers = {}
        self.may_probe = False

    def probe(self, paths: Sequence[Path], bidirectional: bool = False) -> list[Mapping[int, int] | None]:
        if self.may_probe and (missing := [path for path in paths if path not in self.gathered]):
            raise ProbeNeeded(missing)
        return [self.gathered.get(path) for path in paths]

    def choose_run(
        self, path: Path, active: Path, labels: LabelSet, bidirectional: bool = False
    ) -> LabelSet | None:
        """Return the hops' earlier answer if it still holds, and otherwise have them asked.

        An answer holds while the run that they chose is still a candidate. If they found no run, it holds while there
        is no candidate that they have not seen.
        """
        if known := self.offers.get((path, active)):
            asked, answer = known
            if answer.firsts <= labels.firsts if answer.runs else labels.firsts <= asked.firsts:
                return answer
        if self.may_probe:
            raise OfferNeeded(path, active, labels)
        return None

    def cut_since(self, path: Path) -> int:
        """Return the time of the earliest cut on a path, or 0 if it is whole. Either end of a link may report a cut."""
        if self._cut.isdisjoint(path):
            return 0
        down = self.down_since
        return min([down[either] for arc in path for either in (arc, reverse(arc)) if either in down])

    def learn_arcs(self, adverts: Iterable[ArcAdvert]) -> list[ArcAdvert]:
        """Take in the adverts that are news, and return them. For its own arcs, a node believes only its books."""
        stamps, tail, news = self._arc_stamps, self.topology.tail, []
        for advert in adverts:
            if advert.stamp > stamps[advert.arc] and tail[advert.arc] != self.me:
                self.set_arc(advert)
                news.append(advert)
        return news

    def learn_risks(self, adverts: Iterable[RiskAdvert]) -> list[RiskAdvert]:
        """Take in the adverts that are news, and return them."""
        stamps, keeper, news = self._risk_stamps, self.risks.keeper, []
        groups_from = len(keeper)  # A risk group has no keeper, so nobody may advertise one.
        for advert in adverts:
            risk = advert.risk
            if risk < groups_from and advert.stamp > stamps[risk] and keeper[risk] != self.me:
                self.set_risk(advert)
                news.append(advert)
        return news

    def set_arc(self, advert: ArcAdvert) -> None:
        arc, residual, down_since = advert.arc, advert.residual, advert.down_since
        if self._complete:
            self._set_profile(arc, dict(advert.profile))
        self._arc_stamps[arc] = advert.stamp
        self.residual[arc], self.backup[arc], self.in_use[arc] = residual, advert.shared, advert.in_use
        self.revision += 1
        # Every node takes in every advert, and as a rule the arc is in service, as it was before.
        if residual >= 0 and not (down_since or self.unusable or self.maintained):
            return
        if residual == MAINTAINED or arc in self.maintained:
            self._set_maintained(arc, residual == MAINTAINED)
        if (residual == UNUSABLE) != (arc in self.unusable):
            self.unusable ^= {arc}
            self.changed_arcs.add(arc)
        if down_since != self._said_down.get(arc, 0):
            self._set_down_since(arc, down_since)

    def set_risk(self, advert: RiskAdvert) -> None:
        self._risk_stamps[advert.risk] = advert.stamp
        self.set_peak(advert.risk, advert.peak, advert.total or 0)

    def _set_down_since(self, arc: int, down_since: int) -> None:
        before, self._said_down[arc], back = self._said_down.get(arc, 0), down_since, reverse(arc)
        self.changed_arcs |= {arc, back}
        self.down_since.pop(arc, None)
        if self.down_since.get(back) == before:
            # That cut is over, though the link's other end may be dead and never say so.
            del self.down_since[back]
        if down_since:
            self.down_since[arc] = down_since
        self._cut = {either for each in self.down_since for either in (each, reverse(each))}

    def _set_maintained(self, arc: int, maintained: bool) -> None:
        """Record whether an arc is under maintenance. To a routing scheme, such an arc looks like one that is cut."""
        if maintained:
            self.residual[arc] = UNUSABLE
        if maintained != (arc in self.maintained):
            self.maintained ^= {arc}
            self.changed_arcs.add(arc)

    def _set_profile(self, arc: int, new: dict[int, int]) -> None:
        """Store an arc's advertised backup profile, and update the active profiles and peaks that follow from it."""
        if max(new, default=0) >= self.risks.count:
            raise MalformedMessageError("a backup profile names no risk of this lab")
        old = self.backup_profiles.get(arc, {})
        self.backup_profiles[arc] = new
        for risk in {risk for risk, _ in old.items() ^ new.items()}:
            row = self.active_profiles.setdefault(risk, {})
            if risk in new:
                row[arc] = new[risk]
            else:
                del row[arc]
            self.peak[risk], self.total[risk] = self.resource.worst([0, *row.values()]), sum(row.values())
