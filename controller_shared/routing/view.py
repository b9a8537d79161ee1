"""What an ingress knows when it routes, and the backup prices that follow from it."""

from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple

from controller_shared.network.risks import Risks
from controller_shared.network.topology import Path
from controller_shared.network.units import UNLIMITED

UNUSABLE = -1
"""The residual of an arc that is down, or whose far end does not answer. No price is that low."""


class Information(StrEnum):
    """What a scheme needs advertised. It also decides how backups are booked."""

    RESIDUAL = "residual"  # R; backups are not shared
    SPI = "spi"  # R, B and A; backups reserve the ingress's estimate
    DPIM = "dpim"  # R, B and P
    COMPLETE = "complete"  # R, B and every backup profile


# Looking a member up on its enum is slow enough to show in a request's time.
_RESIDUAL, _SPI, _COMPLETE = Information.RESIDUAL, Information.SPI, Information.COMPLETE


class ProbeNeeded(BaseException):
    """Ends a routing call until the profiles along `paths` are gathered; the call is then made again.

    It is no `Exception`, so that a scheme's own error handling lets it pass.
    """

    def __init__(self, paths: Sequence[Path]) -> None:
        super().__init__(paths)
        self.paths = paths


class Pricing(NamedTuple):
    """Eq. 1, 2 and 3 in one form: `max(0, min(ceiling, exposure + w - B))`."""

    bandwidth: int
    exposure: Mapping[int, int]  # max over the active path's risks of S[r][arc], or a bound on it
    elsewhere: int  # the same for arcs that `exposure` lacks
    ceiling: int
    forbidden: frozenset[int]


class View:
    """Lists by arc or by risk, in quanta. What a scheme's information model lacks stays zero."""

    def __init__(self, risks: Risks, information: Information, probes: bool = False) -> None:
        self.topology = topology = risks.topology
        self.risks = risks
        self.information = information
        self.probes = probes
        arcs = len(topology.tail)
        self.residual = list(topology.capacity)  # R
        self.backup = [0] * arcs  # B, the shared pool
        self.lent = [0] * arcs  # the part of B that is in use
        self.peak = [0] * risks.count  # P, or A under SPI
        self.total = [0] * risks.count  # the sum of the active profile, where a scheme asks for it
        self.backup_profiles: dict[int, dict[int, int]] = {}  # by arc: its own, or all if complete
        self.active_profiles: dict[int, dict[int, int]] = {}  # by risk: only if complete

    def set_peak(self, risk: int, peak: int, total: int) -> None:
        """No node sees a whole group of links, so a group gets the sum of its members as a bound."""
        if self.risks.group_links:
            for group in self.risks.groups_of_link[risk]:
                self.peak[group] += peak - self.peak[risk]
                self.total[group] += total - self.total[risk]
        self.peak[risk] = peak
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

    def pricing(self, active: Path, bandwidth: int) -> Pricing:
        """The best prices for a backup of `active` that this view's information allows."""
        if self.probes and (gathered := self.probe([active])[0]) is not None:
            return self.exact_pricing(active, bandwidth, gathered)
        information = self.information
        if information is _COMPLETE:
            return self.exact_pricing(active, bandwidth, {})
        exposed, forbidden = self.risks.of_path(active), self.risks.forbidden_arcs(active)
        if information is _RESIDUAL:
            return Pricing(bandwidth, {}, UNLIMITED, bandwidth, forbidden)
        worst, peak = 0, self.peak
        for risk in exposed:
            if peak[risk] > worst:
                worst = peak[risk]
        if information is _SPI:
            return Pricing(bandwidth, {}, worst, UNLIMITED, forbidden)
        return Pricing(bandwidth, self._own_exposure(active, exposed), worst, bandwidth, forbidden)

    def exact_pricing(self, active: Path, bandwidth: int, gathered: Mapping[int, int]) -> Pricing:
        """Eq. 1, from complete information or from what a probe gathered; a probe sees no whole group."""
        exposed, forbidden = self.risks.of_path(active), self.risks.forbidden_arcs(active)
        if self.information is Information.COMPLETE:
            profiles = self.active_profiles
            exposure = fold([profiles[risk] for risk in exposed if risk in profiles])
            return Pricing(bandwidth, exposure, 0, bandwidth, forbidden)
        worst = max([self.peak[risk] for risk in exposed if risk in self.risks.group_links], default=0)
        exposure = {arc: held for arc, held in gathered.items() if held > worst}
        return Pricing(bandwidth, exposure | self._own_exposure(active, exposed), worst, bandwidth, forbidden)

    def _own_exposure(self, active: Path, exposed: Sequence[int]) -> dict[int, int]:
        """The ingress has the profiles of the arcs that leave it."""
        exposure = {}
        for arc in self.topology.arcs_out[self.topology.tail[active[0]]]:
            profile, most = self.backup_profiles[arc], 0
            for risk in exposed:
                if risk in profile and profile[risk] > most:
                    most = profile[risk]
            exposure[arc] = most
        return exposure

    def price(self, pricing: Pricing, arc: int) -> int | None:
        """What a backup adds to `arc`, or None if it cannot go there."""
        bandwidth, exposure, elsewhere, ceiling, forbidden = pricing
        price = max(0, min(ceiling, exposure.get(arc, elsewhere) + bandwidth - self.backup[arc]))
        return None if arc in forbidden or price > self.residual[arc] else price

    def claim(self, active: Path, bandwidth: int) -> int:
        """What SPI reserves on each arc of the backup. Other schemes leave that to the hops."""
        if self.information is not Information.SPI:
            return 0
        return bandwidth + max([self.peak[risk] for risk in self.risks.of_path(active)])


def fold(profiles: Iterable[Mapping[int, int]]) -> dict[int, int]:
    """The element-wise maximum of sparse vectors."""
    folded: dict[int, int] = {}
    for profile in profiles:
        if not folded:
            folded.update(profile)
            continue
        for arc, held in profile.items():
            if arc not in folded or held > folded[arc]:
                folded[arc] = held
    return folded
