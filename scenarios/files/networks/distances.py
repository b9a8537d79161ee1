"""This module gives links the lengths and delays that --length and --delay ask for."""

import math
from dataclasses import replace

from controller_shared.network.rules import FIBRE_MS_PER_KM
from controller_shared.network.topology import Link, Topology
from scenarios.files.text import Origin, some

_EARTH_RADIUS_KM = 6371.0


def with_lengths_and_delays(topology: Topology, origin: Origin, geographic: bool | None = None) -> Topology:
    """Apply --length and then --delay. `geographic` is what the file says of its coordinates, if anything."""
    options = origin.options
    if options.length:
        lengths = _lengths_km(
            topology, origin, geographic, "--length great-circle", "give the links a length_km"
        )
        topology = topology.with_links(
            replace(link, length_km=round(km, 3)) if link.length_km is None and km is not None else link
            for link, km in zip(topology.links, lengths, strict=True)
        )
    if options.delay is None:
        return topology
    if options.delay != "length":
        return topology.with_links(replace(link, delay_ms=options.delay) for link in topology.links)
    lengths = _lengths_km(topology, origin, geographic, "--delay length", "give --delay in milliseconds")
    return topology.with_links(
        link if km is None else replace(link, delay_ms=round(km * FIBRE_MS_PER_KM, 6))
        for link, km in zip(topology.links, lengths, strict=True)
    )


def _lengths_km(
    topology: Topology, origin: Origin, geographic: bool | None, flag: str, remedy: str
) -> list[float | None]:
    """Return each link's own length, or else the distance between its ends, or else None."""
    on_globe = geographic is not False and topology.may_be_on_globe()
    lengths = [
        _between_ends_km(topology, link) if link.length_km is None and on_globe else link.length_km
        for link in topology.links
    ]
    unmeasured = [link.id for link, km in zip(topology.links, lengths, strict=True) if km is None]
    if len(unmeasured) == len(lengths):
        raise origin.error(f"has neither lengths nor geographic coordinates; {remedy}")
    if unmeasured:
        origin.warn(f"{flag} leaves {some(unmeasured)} unchanged, for lack of a length and of coordinates")
    if geographic is None and sum(link.length_km is None for link in topology.links) > len(unmeasured):
        origin.warn(f"for {flag}, coordinates are taken to be longitude and latitude")
    return lengths


def _between_ends_km(topology: Topology, link: Link) -> float | None:
    start, end = topology.coordinates.get(link.source), topology.coordinates.get(link.target)
    return great_circle_km(start, end) if start and end else None


def great_circle_km(start: tuple[float, float], end: tuple[float, float]) -> float:
    """Return the distance over the globe between two places, each given as a longitude and a latitude."""
    x1, y1, x2, y2 = map(math.radians, (*start, *end))
    haversine = math.sin((y2 - y1) / 2) ** 2 + math.cos(y1) * math.cos(y2) * math.sin((x2 - x1) / 2) ** 2
    return 2 * _EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine)))
