"""This module opens anything that can stand for a topology: a file, a name, inline data or an object."""

import math
import os
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from controller_shared.errors import InputError, unknown
from controller_shared.network.topology import Topology
from scenarios import limits
from scenarios.files.networks.capacities import ALL_UNLIMITED
from scenarios.files.networks.distances import with_lengths_and_delays
from scenarios.files.networks.draft import Draft
from scenarios.files.networks.formats import parse_draft
from scenarios.files.networks.rules import build_network
from scenarios.files.tables.mapping import unused_options
from scenarios.files.text import Origin, check_size, exists, locate, read_text
from scenarios.files.workbooks import Content, read_content
from scenarios.topologies.bundled import BUNDLED
from scenarios.topologies.loaded import LoadedNetwork, LoadedTopology


def read_network(source: Any, origin: Origin, folder: Path | None = None) -> LoadedNetwork:
    """Return the network that `source` stands for.

    `origin` holds the options, collects the warnings, and names inline data in messages.
    """
    if isinstance(source, Topology):
        return _as_given(source, "topology", origin)
    if isinstance(source, str) and source in BUNDLED:
        return _bundled(BUNDLED[source](), origin.sibling(source))
    if isinstance(source, str | os.PathLike):
        return _named(os.fspath(source), origin, folder or Path())
    from scenarios.files.networks.node_link import (
        read_networkx,
        read_node_link,
    )  # these are imported late, because a bundled network needs no reader

    with origin.at():
        if isinstance(source, Mapping | list):
            return build_network(read_node_link(source, origin, "inline"), origin)
        if hasattr(source, "is_directed"):
            return build_network(read_networkx(source, origin), origin)
    raise InputError("a topology is a file, a name, a mapping with `links`, or a networkx graph")


def read_only_network(source: Any, origin: Origin) -> LoadedNetwork:
    """Read a network when no other file is read, so that every option must be about this one."""
    origin.options = origin.options.aimed_at("topology")
    network = read_network(source, origin)
    if unused := unused_options(origin):
        raise origin.error(unused)
    return network


def parse_network(content: Content, origin: Origin) -> LoadedNetwork:
    with origin.at():
        return build_network(read_draft(content, origin), origin)


def read_draft(content: Content, origin: Origin) -> Draft:
    check_size(len(content) if isinstance(content, str) else content.size, limits.TOPOLOGY_BYTES, origin)
    with origin.at():
        if draft := parse_draft(content, origin):
            return draft
        from scenarios.files.sources.network_tables import read_tables  # a bundled network needs no guessing

        return read_tables(content, origin)


def _as_given(topology: Topology, kind: str, origin: Origin) -> LoadedNetwork:
    read = topology.network if isinstance(topology, LoadedTopology) else None
    if origin.options.capacity is not None:
        topology = topology.with_capacity(origin.options.capacity)
    unit = (read.unit if read else None) or origin.options.unit
    topology = with_lengths_and_delays(topology, origin)
    return LoadedNetwork(topology, kind, read.demands if read else [], unit, read.node_ids if read else {})


def _bundled(topology: Topology, origin: Origin) -> LoadedNetwork:
    options = origin.options
    if options.capacity is None and all(link.capacity == math.inf for link in topology.links):
        if options.default_capacity is None:
            origin.warn(f"no capacity is given, {ALL_UNLIMITED}")
        else:
            topology = topology.with_capacity(options.default_capacity)
    return _as_given(topology, "built-in", origin)


def _named(name: str, origin: Origin, folder: Path) -> LoadedNetwork:
    path = locate(name, folder)
    if exists(path):
        file = origin.sibling(path)
        return parse_network(read_content(file, limits.TOPOLOGY_BYTES), file)
    catalogue = topohub_files()
    key = {known.casefold(): known for known in catalogue}.get(name.casefold().removeprefix("topohub/"))
    if key:
        text = read_text(origin.sibling(catalogue[key]), limits.TOPOLOGY_BYTES)
        return parse_network(text, origin.sibling(key))._replace(format="topohub")
    groups = {known.partition("/")[0] for known in catalogue} | {"zoo"}
    if path.suffix or ("/" in name and name.partition("/")[0].casefold() not in groups):
        # This raises the error that there is no such file, and names the nearest.
        read_text(origin.sibling(path), 0)
    namesakes = [known for known in catalogue if known.casefold().endswith(f"/{Path(name).name.casefold()}")]
    if 0 < len(namesakes) < 4:
        raise InputError(f"unknown topology {name!r}; did you mean {' or '.join(map(repr, namesakes))}?")
    short = unknown("topology", name, [*BUNDLED, *catalogue])
    if "did you mean" in short:
        raise InputError(short)
    raise InputError(
        f"{name!r} is not a file, {', '.join(BUNDLED)}, or a topohub name such as sndlib/germany50"
    )


def topohub_files() -> dict[str, Path]:
    """Return the files of topohub's networks by name. topohub's own loader is not used, because it opens the
    files in the locale's encoding.
    """
    spec = find_spec("topohub")
    if spec is None or spec.origin is None:
        return {}
    data = Path(spec.origin).with_name("data")
    return {path.relative_to(data).as_posix()[:-5]: path for path in sorted(data.rglob("*.json"))}
