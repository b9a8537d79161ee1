"""Lists what can fail, and works out how likely each state of the network is."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from controller_shared.errors import InputError
from controller_shared.network.failures import Kind, failed_links
from controller_shared.network.multigraph import FailureTimes
from controller_shared.network.risks import Protect
from controller_shared.network.topology import Link, Topology, arcs_of_link
from scenarios.questions import FailureRates

HOURS_A_YEAR = 365 * 24
_KM_PER_YEARLY_CUT = 450


class Hazard(NamedTuple):
    """A link, a node or a risk group, which fails independently of the others."""

    kind: Kind
    name: str
    arcs: frozenset[int]
    odds: float  # These are the odds of being down against being up, which are MTTR / MTBF.

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"


def hazards_of(topology: Topology, protect: Protect, rates: FailureRates) -> list[Hazard]:
    """Return everything that can fail.

    Every link can fail, in both directions at once. Nodes and risk groups are included if the backups protect against
    them, or if they are given an MTBF.
    """
    if rates.srlg_mtbf_h and not topology.groups:
        raise InputError(f"srlg_mtbf_h is of risk groups, and {topology.name} has none")
    hazards = [
        Hazard("link", link.id, _arcs([at]), _link_odds(link, rates))
        for at, link in enumerate(topology.links)
    ]
    others: list[tuple[Kind, Iterable[str], float | None]] = [
        ("node", topology.nodes, rates.node_mtbf_h),
        ("srlg", topology.groups, rates.srlg_mtbf_h),
    ]
    for kind, names, mtbf_h in others:
        if mtbf_h or protect == kind:
            for name in names:
                own = topology.group_times.get(name, FailureTimes()) if kind == "srlg" else FailureTimes()
                mttr_h = rates.mttr_h if own.mttr_h is None else own.mttr_h
                odds = mttr_h / (own.mtbf_h or mtbf_h or rates.mtbf_h or HOURS_A_YEAR)
                hazards.append(Hazard(kind, name, _arcs(failed_links(topology, kind, name)), odds))
    return [hazard for hazard in hazards if hazard.odds]


def _arcs(links: Iterable[int]) -> frozenset[int]:
    return frozenset(arc for link in links for arc in arcs_of_link(link))


def _link_odds(link: Link, rates: FailureRates) -> float:
    mttr_h = rates.mttr_h if link.mttr_h is None else link.mttr_h
    if mtbf_h := link.mtbf_h or rates.mtbf_h:
        return mttr_h / mtbf_h
    cuts_a_year = 1 if link.length_km is None else link.length_km / _KM_PER_YEARLY_CUT
    return mttr_h * cuts_a_year / HOURS_A_YEAR


def chance_of_none(hazards: Sequence[Hazard]) -> float:
    """Return the chance that nothing is down. Any other state's chance is this times its hazards' odds."""
    return math.prod(1 / (1 + hazard.odds) for hazard in hazards)


def chance_of_three_or_more(hazards: Sequence[Hazard]) -> float:
    """Return the chance that three or more things are down.

    It is summed directly, because subtracting the other chances from 1 would lose it in rounding errors.
    """
    none, one, two, more = 1.0, 0.0, 0.0, 0.0
    for hazard in hazards:
        up = 1 / (1 + hazard.odds)
        down = hazard.odds * up
        none, one, two, more = none * up, one * up + none * down, two * up + one * down, more + two * down
    return more
