"""Adds two-way connections to a drawn scenario, and links whose two directions differ in capacity."""

from dataclasses import replace
from random import Random

from controller_shared.network.topology import Link
from scenarios.scenario import Request, Scenario


def with_two_way_connections(scenario: Scenario, random: Random) -> Scenario:
    """Return the scenario with some or all of its requests two-way, and with races between opposite ends."""
    share = random.choice([0.3, 0.6, 1])
    requests = [each._replace(bidirectional=random.random() < share) for each in scenario.requests]
    for number, model in enumerate(random.sample(requests, random.choice([1, 2, 4])), 1):
        requests += _race(model, f"r{number}", random)
    uneven = random.choice([0, 0.2, 0.6])
    links = [_uneven(link, random) if random.random() < uneven else link for link in scenario.topology.links]
    return replace(scenario, topology=scenario.topology.with_links(links), requests=requests)


def _race(model: Request, name: str, random: Random) -> list[Request]:
    """Return two two-way requests that start from opposite ends at one instant, and seldom both fit on a link."""
    time = random.choice([0, model.time])  # at time 0 the network is empty, so both take the same links
    bandwidth, duration = random.choice([4, 5, 6]), random.choice([None, 0.5, 2])
    return [
        Request(time, source, target, bandwidth, duration, name + end, model.service, bidirectional=True)
        for end, (source, target) in (
            ("a", (model.source, model.target)),
            ("b", (model.target, model.source)),
        )
    ]


def _uneven(link: Link, random: Random) -> Link:
    there, back = random.sample([link.capacity, random.choice([4, 6, 16])], 2)
    return replace(link, capacity=there, reverse_capacity=back)
