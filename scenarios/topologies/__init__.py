"""Networks from files, from topohub and from networkx. A format's module fills a `Draft`; `rules` does the rest."""

import warnings
from typing import Any

from controller_shared.network.topology import Topology
from scenarios.files.options import ReadOptions
from scenarios.files.text import Origin
from scenarios.files.validation import validated
from scenarios.topologies.draft import LoadedTopology
from scenarios.topologies.sources import read_network

__all__ = ["load_topology"]


def load_topology(source: Any, capacity: float | str | None = None, **options: Any) -> Topology:
    """Read a file, `kl15`, a topohub name such as `sndlib/germany50`, or a networkx graph.

    `capacity` replaces that of every arc. `options` are the other reading options of docs/formats.md.
    Whatever had to be assumed is reported through `warnings.warn`.
    """
    origin = Origin("topology", validated(ReadOptions, {"capacity": capacity, **options}))
    topology = LoadedTopology.of(read_network(source, origin))
    for warning in origin.warnings:
        warnings.warn(warning, stacklevel=2)
    return topology
