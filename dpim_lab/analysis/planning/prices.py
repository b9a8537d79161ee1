"""Works out what the capacity of a plan costs."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from controller_shared.errors import InputError
from controller_shared.network.topology import Topology
from controller_shared.network.units import QUANTA_PER_UNIT, to_quanta
from controller_shared.routing.optimal.prices import Floats
from scenarios.questions import CostBy, PlanOptions


@dataclass(frozen=True)
class Prices:
    """The prices of capacity, which is bought separately for each direction of a link.

    Loads are in quanta, and costs are in the user's units.
    """

    by_arc: Floats  # the cost of one unit of capacity on each arc
    module: int = 0  # the size of a module in quanta, or 0 if any amount can be bought

    @classmethod
    def of(cls, topology: Topology, options: PlanOptions) -> Self:
        return cls(np.repeat(_link_costs(topology, options.cost), 2), to_quanta(options.module or 0))

    @property
    def dearest(self) -> float:
        return float(self.by_arc.max()) or 1

    @property
    def relative(self) -> Floats:
        """The arcs' costs as shares of the dearest, which is the scale that the searches and the solver work in."""
        return self.by_arc / self.dearest

    def capacity(self, load: Floats) -> Floats:
        return np.ceil(load / self.module) * self.module if self.module else load

    def cost(self, load: Floats) -> float:
        return float(self.by_arc @ self.capacity(load)) / QUANTA_PER_UNIT


def _link_costs(topology: Topology, by: CostBy) -> list[float]:
    if by == "hop":
        return [1.0] * len(topology.links)
    what = "length_km" if by == "km" else "cost"
    if missing := [link.id for link in topology.links if getattr(link, what) is None]:
        where = "any link" if len(missing) == len(topology.links) else f"link {missing[0]!r}"
        remedy = topology.how_to_get_lengths() if by == "km" else "give one"
        raise InputError(
            f"--cost {by}: {topology.name} has no {what} for {where}; {remedy}, or use --cost hop"
        )
    return [float(getattr(link, what)) for link in topology.links]
