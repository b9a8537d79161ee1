"""Adds to a drawn scenario what a planner asks for: rules for paths, shared risks and maintenance."""

from dataclasses import replace
from itertools import islice
from random import Random

from controller_shared.network.risks import Disjoint
from controller_shared.network.rules import Rules, path_names
from controller_shared.network.topology import Link, Topology
from controller_shared.routing.limits import Limits
from scenarios.scenario import Fault, Request, Scenario


def as_a_planner_would(scenario: Scenario, random: Random) -> Scenario:
    disjoint = random.choice(list(Disjoint))
    topology = _with_lengths(scenario.topology, random, spur=disjoint is Disjoint.MOST)
    requests = [_with_rules(request, topology, random) for request in scenario.requests]
    faults = [*scenario.faults, *_maintenance(topology, random)]
    settings = scenario.settings.model_copy(update={"disjoint": disjoint})
    return replace(scenario, topology=topology, requests=requests, faults=faults, settings=settings)


def _with_lengths(topology: Topology, random: Random, spur: bool) -> Topology:
    """Return the topology with a length on each link. With `spur`, add a triangle that hangs on a single link."""
    nodes, links = list(topology.nodes), list(topology.links)
    if spur:
        nodes += "xyz"
        ends = [(random.choice(topology.nodes), "x"), ("x", "y"), ("y", "z"), ("z", "x")]
        links += [Link(f"{a}-{b}", a, b, 24) for a, b in ends]
    return Topology(
        nodes, [replace(link, length_km=random.choice([50, 100, 300])) for link in links], topology.name
    )


def _with_rules(request: Request, topology: Topology, random: Random) -> Request:
    if "x" in topology.index and random.random() < 0.3:
        request = request._replace(target=random.choice("xyz"))
    ends = topology.index[request.source], topology.index[request.target]
    paths = [
        path_names(topology, path) for path in islice(Limits(topology, *ends, {}).paths(lambda arc: True), 4)
    ]
    choices = [
        Rules(max_hops=random.choice([2, 3, 5])),
        Rules(max_km=random.choice([300, 500]), max_hops=5),
        Rules(avoid=(random.choice(topology.links).id,)),
        Rules(active_path=random.choice(paths)),
        Rules(active_path=paths[0], backup_path=random.choice(paths)),
    ]
    return request.under(random.choice(choices)) if random.random() < 0.4 else request


def _maintenance(topology: Topology, random: Random) -> list[Fault]:
    """Return periods of maintenance. At times the link is also taken down meanwhile, as it would be in practice."""
    targets = [Fault(0, "maintain", "link", link.id) for link in topology.links]
    targets += [Fault(0, "maintain", "node", node) for node in random.sample(topology.nodes, 3)]
    targets += [Fault(0, "maintain", "srlg", group) for group in topology.groups]
    faults = []
    for fault in random.sample(targets, random.choice([1, 1, 2, 3])):
        start, span = round(random.uniform(0.3, 6), 3), random.choice([0.01, 0.5, 2, 8])
        faults += [fault._replace(time=start), fault._replace(time=start + span, action="repair")]
        if random.random() < 0.3:
            faults.append(fault._replace(time=start + span / 2, action="fail"))
    return faults
