"""The view, which holds what an ingress knows when it routes, and works out backup prices from that."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from controller_shared.network.information import Information
from controller_shared.network.risks import Risks, booked_arcs
from controller_shared.network.service import Service, Use, use_of
from controller_shared.network.topology import Path, arcs_of_link
from controller_shared.network.units import UNLIMITED
from controller_shared.protocol.adverts import UNUSABLE
from controller_shared.protocol.fields import LabelSet
from controller_shared.resources.books import resource_of
from controller_shared.resources.interface import Pricing

# Looking a member up on its enum is slow enough to show in a request's time.
_RESIDUAL, _SPI, _COMPLETE = Information.RESIDUAL, Information.SPI, Information.COMPLETE


class ProbeNeeded(BaseException):
    """Interrupts a routing call until the profiles along `paths` have been gathered. The call is then made again.

    It is not an `Exception`, so that a scheme's own error handling lets it pass.
    """

    def __init__(self, paths: Sequence[Path]) -> None:
        super().__init__(paths)
        self.paths = paths


class OfferNeeded(BaseException):
    """Interrupts a routing call until the hops of `path` have chosen among the `labels` for a backup of `active`."""

    def __init__(self, path: Path, active: Path, labels: LabelSet) -> None:
        super().__init__(path)
        self.path, self.active, self.labels = path, active, labels


class View:
    """What an ingress knows of the network, as lists that are indexed by arc or by risk.

    Amounts are in quanta, which are millionths of the user's unit. Whatever the scheme's information model does
    not advertise stays zero.
    """

    bidirectional = False  # This is set in the view for a two-way demand, which `two_way` describes.

    def __init__(self, risks: Risks, information: Information, probes: bool = False) -> None:
        self.topology = topology = risks.topology
        self.risks = risks
        self.information = information
        self.probes = probes
        self.resource = resource_of(topology)
        arcs = len(topology.tail)
        # By arc: the free bandwidth (R), the pool of shared backup bandwidth (B), and the traffic on that pool.
        self.residual = list(map(self.resource.whole, topology.capacity))
        self.backup = [0] * arcs
        self.in_use = self.lent = [0] * arcs  # Users' schemes may know this list as `lent`.
        self.maintained: set[int] = set()  # These arcs work, but all paths are to leave them.
        # A risk's active profile says how much its failure would move onto each arc. `peak` is the profile's
        # largest entry (P) or, under SPI, all the active traffic at risk (A). `total` is the profile's sum.
        self.peak = [0] * risks.count
        self.total = [0] * risks.count
        # An arc's backup profile says how much each risk would move onto the arc. An ingress has the backup
        # profiles of its own arcs. Under complete information it has every profile of both kinds.
        self.backup_profiles: dict[int, dict[int, int]] = {}
        self.active_profiles: dict[int, dict[int, int]] = {}

    def shares(self, service: Service) -> bool:
        """Return whether backups of this service class share bandwidth under the view's information model."""
        return use_of(service, True, self.information is not _RESIDUAL) is Use.SHARED

    def set_peak(self, risk: int, peak: int, total: int) -> None:
        """Record a risk's advertised peak and total, and update the risk groups that contain it.

        No node sees the traffic on a whole group of links, so a group gets the sum of its members as a bound.
        """
        self.peak[risk] = peak
        if groups := self.risks.group_links:
            for group in self.risks.groups_of_link[risk]:
                self.peak[group] = self.resource.together([self.peak[link] for link in groups[group]])
                self.total[group] += total - self.total[risk]
        self.total[risk] = total

    def by_arc(self, by_risk: Sequence[int], target: int) -> list[int]:
        """Return, for each arc, the largest value among the risks that the arc adds to an active path to `target`."""
        risks, head = self.risks, self.topology.head
        values = [by_risk[arc >> risks.shift] for arc in range(len(head))]
        if risks.group_links:
            for group, links in risks.group_links.items():
                for link in links:
                    forth, back = arcs_of_link(link)
                    if by_risk[group] > values[forth]:
                        values[forth] = values[back] = by_risk[group]
        elif not risks.simple:
            of_node = list(by_risk[risks.first_compound :])
            of_node[target] = 0
            values = [
                value if value > of_node[to] else of_node[to] for value, to in zip(values, head, strict=True)
            ]
        return values

    def name_of_full(self, arc: int) -> str:
        """Return the name by which to tell a user that a request has no room on an arc."""
        return self.topology.arc_name(arc)

    def probe(self, paths: Sequence[Path], bidirectional: bool = False) -> Sequence[Mapping[int, int] | None]:
        """Return, for each active path, the most that any one of its risks would move onto each arc.

        The answer for a path is None if the engine will not gather it.
        """
        raise ProbeNeeded(paths)

    def choose_run(
        self, path: Path, active: Path, labels: LabelSet, bidirectional: bool = False
    ) -> LabelSet | None:
        """Return the run that the hops of `path` choose among `labels` for a backup of `active`.

        The label set is empty if no run fits. The answer is None if the engine will not ask the hops.
        """
        return None

    @contextmanager
    def without(self, arcs: Iterable[int]) -> Iterator[None]:
        """Mark these arcs as unusable while the block runs, so that every scheme keeps off them."""
        hidden = {arc: self.residual[arc] for arc in arcs}
        for arc in hidden:
            self.residual[arc] = UNUSABLE
        try:
            yield
        finally:
            for arc, residual in hidden.items():
                self.residual[arc] = residual

    def pricing(self, active: Path, bandwidth: int) -> Pricing:
        """Return the best pricing for a backup of `active` that this view's information allows."""
        return self.exact_pricing(active, bandwidth, self.probe([active])[0] if self.probes else None)

    def exact_pricing(self, active: Path, bandwidth: int, gathered: Mapping[int, int] | None) -> Pricing:
        """Return the pricing for a backup of `active`, using what a probe has `gathered` along it, if anything."""
        risks, source = self.risks, self.topology.tail[active[0]]
        return self.pricing_against(
            risks.of_path(active), risks.forbidden_arcs(active), source, bandwidth, gathered
        )

    def pricing_against(
        self,
        exposed: Sequence[int],
        forbidden: frozenset[int],
        source: int,
        bandwidth: int,
        gathered: Mapping[int, int] | None = None,
    ) -> Pricing:
        """Return the pricing for a backup of any active path from `source` that is `exposed` to these risks."""
        information, worst = self.information, self.resource.worst
        if information is _COMPLETE:  # The profiles give exact prices (Eq. 1).
            profiles = [self.active_profiles[risk] for risk in exposed if risk in self.active_profiles]
            return Pricing(bandwidth, self.resource.fold(profiles), 0, bandwidth, forbidden)
        if gathered is not None:  # A probe gives exact prices too, but only a bound for a risk group.
            bound = worst([0, *[self.peak[risk] for risk in exposed if risk in self.risks.group_links]])
            exposure = {arc: worst((held, bound)) for arc, held in gathered.items()}
        elif information is _RESIDUAL:
            return Pricing(bandwidth, {}, UNLIMITED, bandwidth, forbidden)
        else:  # The advertised peaks give an upper bound (Eq. 2 or 3).
            bound, exposure = worst([self.peak[risk] for risk in exposed]), {}
            if information is _SPI:
                return Pricing(bandwidth, exposure, bound, UNLIMITED, forbidden)
        for arc in self.topology.arcs_out[source]:  # The ingress has the profiles of its own arcs.
            profile = self.backup_profiles[arc]
            exposure[arc] = worst([profile.get(risk, 0) for risk in exposed])
        return Pricing(bandwidth, exposure, bound, bandwidth, forbidden)

    def prices(self, pricing: Pricing) -> Callable[[int], int | None]:
        """Return a function that gives the bandwidth which a backup adds to an arc, or None if it cannot go there."""
        return self.resource.prices(pricing, self.residual, self.backup)

    def price(self, pricing: Pricing, arc: int) -> int | None:
        """Return the bandwidth that a backup adds to one arc, or None if it cannot go there."""
        return self.prices(pricing)(arc)

    def claim(
        self, active: Path, bandwidth: int, replacement: Path = (), bidirectional: bool | None = False
    ) -> int:
        """Return the pool that a backup of `active` asks for on each arc under SPI, or 0 under other schemes.

        If the backup replaces another, pass it as `replacement`. The usual estimate then counts the connection
        twice, so it is lowered where the new backup would otherwise have no room.
        """
        if self.information is not _SPI:
            return 0
        estimate = bandwidth + max([self.peak[risk] for risk in self.risks.exposed(active, bidirectional)])
        arcs = booked_arcs(replacement, bidirectional)
        room = min((self.residual[arc] + self.backup[arc] for arc in arcs), default=estimate)
        return estimate if estimate <= room else max(0, min(estimate - bandwidth, room))
