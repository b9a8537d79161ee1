"""Sweeps are generated faults that fail every link, node or risk group in turn."""

import math
from collections import Counter
from collections.abc import Sequence

from controller_shared.errors import InputError
from controller_shared.network.topology import Topology
from scenarios.scenario import Action, Fault, Kind, Request

SWEEPS: dict[str, Kind] = {"every-link": "link", "every-node": "node", "every-srlg": "srlg"}


def sweep(topology: Topology, kind: Kind, requests: Sequence[Request]) -> list[Fault]:
    """Return faults that fail each link, node or risk group in turn, after the last arrival.

    Each failure lasts one time unit, and one more passes before the next.
    """
    names: list[tuple[str, str | None]]
    if kind == "link":
        between = Counter(frozenset((link.source, link.target)) for link in topology.links)
        names = [
            (link.id, None)
            if between[frozenset((link.source, link.target))] > 1
            else (link.source, link.target)
            for link in topology.links
        ]
    else:
        names = [(name, None) for name in (topology.nodes if kind == "node" else topology.groups)]
    if not names:
        raise InputError(f"faults: every-{kind} finds no {kind} in the topology")
    start = float(math.floor(max((request.time for request in requests), default=0)) + 1)
    actions: tuple[Action, Action] = ("fail", "repair")
    return [
        Fault(start + 2 * number + step, action, kind, a, b)
        for number, (a, b) in enumerate(names)
        for step, action in enumerate(actions)
    ]
