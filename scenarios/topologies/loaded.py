"""These records hold a topology together with what else its file said."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple, Self

from controller_shared.network.topology import Topology
from scenarios.traffic.model import Entries


class LoadedNetwork(NamedTuple):
    """A finished topology, with the format, demands and unit of its file."""

    topology: Topology
    format: str
    demands: Entries
    unit: float | None = None  # the unit of capacity in bit/s, if it is known
    node_ids: Mapping[str, str] = MappingProxyType({})  # each id's node, if the file has both ids and names
    other_tables: frozenset[str] = frozenset()  # "requests" or "faults", if the file holds a table of them


class LoadedTopology(Topology):
    """The topology that `load_topology` returns.

    When given to a run, it brings its file's unit and demands along.
    """

    network: LoadedNetwork | None = None

    @classmethod
    def of(cls, network: LoadedNetwork) -> Self:
        plain = network.topology
        loaded = cls(plain.nodes, plain.links, plain.name, plain.coordinates, plain.group_times)
        loaded.network = network
        return loaded
