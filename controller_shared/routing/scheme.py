"""The base class of routing schemes, with the demand that a scheme is given and the route that it returns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple, Self

from controller_shared.network.information import Information
from controller_shared.network.rules import Rules
from controller_shared.network.topology import Path, Topology
from controller_shared.network.units import bandwidth_quanta
from controller_shared.protocol.fields import Constraints
from controller_shared.routing.disjoint import disjoint_pair
from controller_shared.routing.search import backup_of, cheapest_active
from controller_shared.routing.view import View


class Route(NamedTuple):
    """The two paths of a connection. The backup is empty in a service class that has none."""

    active: Path
    backup: Path


_NO_PATHS = Route((), ())


@dataclass(frozen=True, slots=True)
class Demand(Sequence[int]):
    """A request for a connection, as a scheme sees it. The router holds every scheme to its `constraints`.

    As a sequence, a demand gives the three values that every search needs: `source, target, bandwidth = demand`.
    """

    source: int
    target: int
    bandwidth: int  # in quanta, like everything in a view
    constraints: Constraints | None = None
    bidirectional: bool = False  # If set, the connection books both arcs of each of its links.

    @classmethod
    def of(
        cls,
        topology: Topology,
        source: str,
        target: str,
        bandwidth: float,
        rules: Rules | None,
        bidirectional: bool = False,
    ) -> Self:
        """Build a demand from the names of two nodes and a bandwidth in the user's units."""
        return cls(
            topology.node(source),
            topology.node(target),
            bandwidth_quanta(bandwidth),
            Constraints.of(rules, topology, source, target) if rules else None,
            bidirectional,
        )

    @property
    def avoid(self) -> Path:
        """The arcs that both paths must keep off."""
        return self.constraints.avoid if self.constraints else ()

    @property
    def explicit(self) -> Route:
        """The paths that the request names, which never change. A path that it does not name is empty."""
        named = self.constraints
        return Route(named.active_path or (), named.backup_path or ()) if named else _NO_PATHS

    def within(self, constraints: Constraints | None) -> Self:
        """Return this demand with these constraints in place of its own."""
        return self if constraints is self.constraints else replace(self, constraints=constraints)

    def _replace(self, **changes: Any) -> Self:
        return replace(self, **changes)

    def _asdict(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __iter__(self) -> Iterator[int]:
        return iter((self.source, self.target, self.bandwidth))

    def __len__(self) -> int:
        return 3

    def __getitem__(self, index: int | slice) -> Any:
        return (self.source, self.target, self.bandwidth)[index]


class Scheme:
    """A routing scheme. By default it takes the active path with the fewest hops, and then its cheapest backup.

    Override `active_path`, `backup_path` or all of `route`. Each must depend on its arguments alone, because
    every node has its own instance and may ask more than once.
    """

    information: ClassVar[Information] = Information.DPIM
    probes: ClassVar[bool] = False  # If set, a probe gathers exact backup prices along the active path.
    central: ClassVar[bool] = False  # If set, the scheme needs one controller, so it runs only on `direct`.
    moves_all_backups: ClassVar[bool] = False  # If set, backups move after each arrival until none gains.
    two_way: ClassVar[bool] = True  # If cleared, a run with two-way requests is refused before it starts.
    defaults: ClassVar[Mapping[str, float]] = {}

    def __init__(self, params: Mapping[str, float] | None = None) -> None:
        given = params or {}
        self.params = {name: given.get(name, default) for name, default in self.defaults.items()}
        self.needs_totals = False  # If set, the nodes also advertise the sum of each active profile.
        self.counters: dict[str, int] = {}  # These appear in the result of a `direct` run.

    def route(self, view: View, demand: Demand) -> Route | None:
        """Return both paths for a new connection, or None to block it."""
        active = self.active_path(view, demand)
        if active is None:
            return None
        active = tuple(active)  # A user's scheme may give a list.
        backup = self.backup_path(view, demand, active)
        return Route(active, backup) if backup else self.escape_trap(view, demand)

    def active_path(self, view: View, demand: Demand) -> Path | None:
        """Return the active path, or None to block the request."""
        return cheapest_active(
            view, demand.source, demand.target, demand.bandwidth, base=1, slope=0, load=view.peak
        )

    def backup_path(self, view: View, demand: Demand, active: Path) -> Path | None:
        """Return a backup of `active`, or None. It is also called when a connection needs a new backup."""
        return backup_of(view, demand.source, demand.target, demand.bandwidth, active)

    def escape_trap(self, view: View, demand: Demand) -> Route | None:
        """Try each path of a shortest disjoint pair as the active path, after the first choice left no backup."""
        for active in shortest_pair(view, demand) or ():
            if backup := self.backup_path(view, demand, active):
                return Route(active, backup)
        return None


def shortest_pair(view: View, demand: Demand) -> Route | None:
    """Return the shortest disjoint pair on which both paths have room for the full bandwidth."""
    pair = disjoint_pair(view.risks, demand.source, demand.target, view.residual, demand.bandwidth)
    return Route(*pair) if pair else None
