"""What an ingress knows when it routes, and the backup prices that follow from it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from controller_shared.network.information import Information
from controller_shared.network.risks import Risks
from controller_shared.network.topology import Path
from controller_shared.network.units import UNLIMITED
from controller_shared.protocol.adverts import UNUSABLE
from controller_shared.protocol.fields import LabelSet
from controller_shared.resources.books import resource_of
from controller_shared.resources.interface import Pricing

# Looking a member up on its enum is slow enough to show in a request's time.
_RESIDUAL, _SPI, _COMPLETE = Information.RESIDUAL, Information.SPI, Information.COMPLETE


class ProbeNeeded(BaseException):
    """Ends a routing call until the profiles along `paths` are gathered; the call is then made again.

    It is no `Exception`, so that a scheme's own error handling lets it pass.
    """

    def __init__(self, paths: Sequence[Path]) -> None:
        super().__init__(paths)
        self.paths = paths


class OfferNeeded(BaseException):
    """The same, until the hops of `path` have chosen among the `labels` for a backup of `active`."""

    def __init__(self, path: Path, active: Path, labels: LabelSet) -> None:
        super().__init__(path)
        self.path, self.active, self.labels = path, active, labels


class View:
    """Lists by arc or by risk, in quanta. What a scheme's information model lacks stays zero."""

    def __init__(self, risks: Risks, information: Information, probes: bool = False) -> None:
        self.topology = topology = risks.topology
        self.risks = risks
        self.information = information
        self.probes = probes
        self.resource = resource_of(topology)
        arcs = len(topology.tail)
        self.residual = list(map(self.resource.whole, topology.capacity))  # R
        self.backup = [0] * arcs  # B, the shared pool
        self.in_use = self.lent = [
            0
        ] * arcs  # the traffic on B; users' schemes may know it by the second name
        self.maintained: set[int] = set()  # arcs that work, but that all paths are to leave
        self.peak = [0] * risks.count  # P, or A under SPI
        self.total = [0] * risks.count  # the sum of the active profile, where a scheme asks for it
        self.backup_profiles: dict[int, dict[int, int]] = {}  # by arc: its own, or all if complete
        self.active_profiles: dict[int, dict[int, int]] = {}  # by risk: only if complete

    def set_peak(self, risk: int, peak: int, total: int) -> None:
        """No node sees a whole group of links, so a group gets the sum of its members as a bound."""
        self.peak[risk] = peak
        if groups := self.risks.group_links:
            for group in self.risks.groups_of_link[risk]:
                self.peak[group] = self.resource.together([self.peak[link] for link in groups[group]])
                self.total[group] += total - self.total[risk]
        self.total[risk] = total

    def by_arc(self, by_risk: Sequence[int], target: int) -> list[int]:
        """For each arc, the largest value among the risks that it adds to an active path to `target`."""
        risks, head = self.risks, self.topology.head
        values = [by_risk[arc >> risks.shift] for arc in range(len(head))]
        if risks.group_links:
            for group, links in risks.group_links.items():
                for link in links:
                    if by_risk[group] > values[2 * link]:
                        values[2 * link] = values[2 * link + 1] = by_risk[group]
        elif not risks.simple:
            of_node = list(by_risk[risks.first_compound :])
            of_node[target] = 0
            values = [
                value if value > of_node[to] else of_node[to] for value, to in zip(values, head, strict=True)
            ]
        return values

    def probe(self, paths: Sequence[Path]) -> Sequence[Mapping[int, int] | None]:
        """The folded active profiles along each path, or None where the engine will not gather them."""
        raise ProbeNeeded(paths)

    def choose_run(self, path: Path, active: Path, labels: LabelSet) -> LabelSet | None:
        """The run, if any, that the hops of `path` choose for a backup of `active`. None where they are not asked."""
        return None

    @contextmanager
    def without(self, arcs: Iterable[int]) -> Iterator[None]:
        """Any scheme finds these arcs unusable while the block runs."""
        hidden = {arc: self.residual[arc] for arc in arcs}
        for arc in hidden:
            self.residual[arc] = UNUSABLE
        try:
            yield
        finally:
            for arc, residual in hidden.items():
                self.residual[arc] = residual

    def pricing(self, active: Path, bandwidth: int) -> Pricing:
        """The best prices for a backup of `active` that this view's information allows."""
        return self.exact_pricing(active, bandwidth, self.probe([active])[0] if self.probes else None)

    def exact_pricing(self, active: Path, bandwidth: int, gathered: Mapping[int, int] | None) -> Pricing:
        """With what a probe has gathered along it, if anything."""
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
        """For any active path from `source` that is `exposed` to these risks."""
        information, worst = self.information, self.resource.worst
        if information is _COMPLETE:  # Eq. 1
            profiles = [self.active_profiles[risk] for risk in exposed if risk in self.active_profiles]
            return Pricing(bandwidth, self.resource.fold(profiles), 0, bandwidth, forbidden)
        if gathered is not None:  # Eq. 1 too, but a probe sees no whole group
            bound = worst([0, *[self.peak[risk] for risk in exposed if risk in self.risks.group_links]])
            exposure = {arc: worst((held, bound)) for arc, held in gathered.items()}
        elif information is _RESIDUAL:
            return Pricing(bandwidth, {}, UNLIMITED, bandwidth, forbidden)
        else:  # Eq. 2 or 3
            bound, exposure = worst([self.peak[risk] for risk in exposed]), {}
            if information is _SPI:
                return Pricing(bandwidth, exposure, bound, UNLIMITED, forbidden)
        for arc in self.topology.arcs_out[source]:  # the ingress has the profiles of its own arcs
            profile = self.backup_profiles[arc]
            exposure[arc] = worst([profile.get(risk, 0) for risk in exposed])
        return Pricing(bandwidth, exposure, bound, bandwidth, forbidden)

    def prices(self, pricing: Pricing) -> Callable[[int], int | None]:
        """What a backup adds to each arc, or None where it cannot go."""
        return self.resource.prices(pricing, self.residual, self.backup)

    def price(self, pricing: Pricing, arc: int) -> int | None:
        """The same for one arc."""
        return self.prices(pricing)(arc)

    def claim(self, active: Path, bandwidth: int, replacement: Path = ()) -> int:
        """Return the pool that a backup of `active` asks for on each arc under SPI, or 0 under other schemes.

        If the backup replaces another, pass it as `replacement`. The usual estimate then counts the connection
        twice, so it is lowered where the new backup would otherwise have no room.
        """
        if self.information is not _SPI:
            return 0
        estimate = bandwidth + self.exact_pricing(active, bandwidth, None).elsewhere
        room = min((self.residual[arc] + self.backup[arc] for arc in replacement), default=estimate)
        return estimate if estimate <= room else max(0, min(estimate - bandwidth, room))
