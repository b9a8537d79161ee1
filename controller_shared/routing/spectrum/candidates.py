"""Lists the routes that a request may take: the k shortest that keep to its rules and avoid unusable arcs."""

from functools import lru_cache
from math import inf

from controller_shared.network.risks import Risks
from controller_shared.network.topology import Path
from controller_shared.network.units import to_quanta, to_units
from controller_shared.protocol.fields import Constraints
from controller_shared.routing.limits import Limits
from controller_shared.routing.most_disjoint import Overlap
from controller_shared.routing.scheme import Demand
from controller_shared.routing.spectrum.k_shortest import k_shortest

_CACHED = 1 << 14


class Candidates:
    """Finds lists of candidate routes and caches them, since they do not depend on what is booked."""

    def __init__(self, risks: Risks) -> None:
        self._risks, self._topology = risks, risks.topology
        assert risks.topology.grid is not None
        self.grid = risks.topology.grid
        self._lengths = [to_quanta(link.length_km or 0) for link in risks.topology.links for _ in range(2)]
        # To rank by hops first, each hop counts for more than all the links' lengths together.
        per_hop = 1 + sum(self._lengths[::2]) if self.grid.route_order == "hops" else 0
        self._weights = [per_hop + length for length in self._lengths]
        self._shortest = lru_cache(_CACHED)(self._search)

    def length_km(self, path: Path) -> float:
        return to_units(sum([self._lengths[arc] for arc in path]))

    def routes(
        self, demand: Demand, unusable: frozenset[int], overlap: Overlap, protecting: Path = ()
    ) -> tuple[Path, ...]:
        """Return the candidates for an active path, or for the backup of the path in `protecting`.

        Where the two paths must share a risk, some active paths that are known to have a backup are added last.
        """
        constraints = demand.constraints
        avoid = unusable | self._risks.forbidden_arcs(protecting, overlap.risks) if protecting else unusable
        if constraints and (explicit := demand.explicit[bool(protecting)]):
            return self._allowed((explicit,), demand, avoid)
        routes = self._shortest(demand.source, demand.target, avoid, constraints)
        if overlap.actives and not protecting:
            routes += self._allowed(
                tuple(dict.fromkeys(path for path in overlap.actives if path not in routes)), demand, avoid
            )
        return routes

    def _allowed(self, paths: tuple[Path, ...], demand: Demand, avoid: frozenset[int]) -> tuple[Path, ...]:
        limits = self._limits(demand.source, demand.target, demand.constraints)
        return tuple(path for path in paths if avoid.isdisjoint(path) and not limits.broken_by(path))

    def _search(
        self, source: int, target: int, avoid: frozenset[int], constraints: Constraints | None
    ) -> tuple[Path, ...]:
        return k_shortest(
            self._topology, self._weights, self._limits(source, target, constraints), avoid, self.grid.k
        )

    def _limits(self, source: int, target: int, constraints: Constraints | None) -> Limits:
        """Return the request's limits, with the reach of the modulations as a further limit on length."""
        most = constraints.limits if constraints else {}
        if self.grid.reach_km < inf:
            reach = to_quanta(self.grid.reach_km)
            most["max_km"] = min(reach, most.get("max_km", reach))
        return Limits(self._topology, source, target, most)
