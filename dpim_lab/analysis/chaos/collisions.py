"""Adds events to a drawn scenario that are aimed at its faults, since chance alone seldom makes events collide."""

from dataclasses import replace
from random import Random

from controller_shared.network.failures import failed_links
from controller_shared.network.service import Service
from controller_shared.network.topology import Topology
from scenarios.scenario import Fault, Request, Scenario


def with_collisions(scenario: Scenario, random: Random) -> Scenario:
    """Return the scenario with each kind of collision added by chance."""
    topology, pace = scenario.topology, scenario.settings.pace
    requests, faults = list(scenario.requests), list(scenario.faults)
    if faults and random.random() < 0.3:
        faults += _simultaneous_faults(topology, faults, random)
    for fault in faults:
        if fault.action != "repair" and random.random() < (0.8 if fault.action == "maintain" else 0.1):
            requests += _rush(topology, fault, pace if isinstance(pace, float) else 1, random)
    if faults and random.random() < 0.3:
        requests += _preemptible_traffic(topology, requests, faults, random)
    added = enumerate(requests[len(scenario.requests) :], 1)
    requests[len(scenario.requests) :] = [request._replace(id=f"c{number}") for number, request in added]
    return replace(scenario, requests=requests, faults=faults)


def _simultaneous_faults(topology: Topology, faults: list[Fault], random: Random) -> list[Fault]:
    """Return cuts at the very instant of another fault or repair. Some of them are repaired together too."""
    time = random.choice(faults).time
    return [
        fault
        for link in random.sample(topology.links, random.choice([1, 2, 3]))
        for fault in (
            Fault(time, "fail", "link", link.id),
            Fault(round(time + random.choice([0.5, 0.5, 2]), 4), "repair", "link", link.id),
        )
    ]


def _rush(topology: Topology, fault: Fault, pace: float, random: Random) -> list[Request]:
    """Return small requests that may want a link just after it goes out of service, before the advert arrives."""
    requests = []
    links = failed_links(topology, fault.kind, fault.a, fault.b)
    for link in random.choices([topology.links[link] for link in links], k=2):
        near, far = random.sample([link.source, link.target], 2)
        before = [topology.nodes[node] for node in topology.neighbours(topology.index[near])]
        source = random.choice([node for node in before if node != far] or [near])
        time = round(fault.time + random.choice([0, 0.01, 0.05]) * pace, 4)
        service = random.choice([Service.PROTECTED, Service.UNPROTECTED])
        requests.append(Request(time, source, far, 0.1, random.choice([None, 1]), service=service))
    return requests


def _preemptible_traffic(
    topology: Topology, requests: list[Request], faults: list[Fault], random: Random
) -> list[Request]:
    """Return one-hop requests for the pools that backups will need, which arrive before or during a failure."""
    added = []
    for link in random.sample(topology.links, min(len(topology.links), 6)):
        time = round(max(0, random.choice(faults).time + random.choice([-0.2, 0.2])), 4)
        source, target = random.sample([link.source, link.target], 2)
        added.append(
            Request(time, source, target, random.choice(requests).bandwidth, service=Service.PREEMPTIBLE)
        )
    return added
