"""A topology, together with what else its file said."""

from typing import NamedTuple, Self

from controller_shared.network.topology import Topology
from scenarios.traffic.model import Entries


class LoadedNetwork(NamedTuple):
    """A finished topology, with the format, demands and unit of its file."""

    topology: Topology
    format: str
    demands: Entries
    unit: float | None = None  # of capacity, in bit/s, where it is known


class LoadedTopology(Topology):
    """What a program gets. Given back to a run, it brings the unit and the demands that its file had."""

    network: LoadedNetwork | None = None

    @classmethod
    def of(cls, network: LoadedNetwork) -> Self:
        plain = network.topology
        loaded = cls(plain.nodes, plain.links, plain.name, plain.coordinates)
        loaded.network = network
        return loaded
