"""Propagation delay: one value for all links, or from their lengths."""

import math
from dataclasses import replace

from controller_shared.network.rules import FIBRE_MS_PER_KM
from controller_shared.network.topology import Link, Topology
from scenarios.files.text import Origin, some

_EARTH_RADIUS_KM = 6371.0


def with_delay(topology: Topology, origin: Origin, geographic: bool | None = None) -> Topology:
    """Apply the `delay` option. `geographic` is what the file says of its coordinates, if anything."""
    delay = origin.options.delay
    if delay is None:
        return topology
    if delay != "length":
        return topology.with_links(replace(link, delay_ms=delay) for link in topology.links)
    on_globe = geographic is not False and all(
        abs(x) <= 180 and abs(y) <= 90 for x, y in topology.coordinates.values()
    )
    lengths = [
        _between_ends_km(topology, link) if link.length_km is None and on_globe else link.length_km
        for link in topology.links
    ]
    unmeasured = [link.id for link, km in zip(topology.links, lengths, strict=True) if km is None]
    if len(unmeasured) == len(lengths):
        raise origin.error("has neither lengths nor geographic coordinates; give --delay in milliseconds")
    if unmeasured:
        origin.warn(f"no length or coordinates give a delay for {some(unmeasured)}; theirs is unchanged")
    if geographic is None and sum(link.length_km is None for link in topology.links) > len(unmeasured):
        origin.warn("for --delay length, coordinates are taken to be longitude and latitude")
    return topology.with_links(
        link if km is None else replace(link, delay_ms=round(km * FIBRE_MS_PER_KM, 6))
        for link, km in zip(topology.links, lengths, strict=True)
    )


def _between_ends_km(topology: Topology, link: Link) -> float | None:
    start, end = topology.coordinates.get(link.source), topology.coordinates.get(link.target)
    return great_circle_km(start, end) if start and end else None


def great_circle_km(start: tuple[float, float], end: tuple[float, float]) -> float:
    """Between two places, each a longitude and a latitude."""
    x1, y1, x2, y2 = map(math.radians, (*start, *end))
    haversine = math.sin((y2 - y1) / 2) ** 2 + math.cos(y1) * math.cos(y2) * math.sin((x2 - x1) / 2) ** 2
    return 2 * _EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine)))
