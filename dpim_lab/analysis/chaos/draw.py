"""Draws a small, crowded scenario from a seed."""

import math
from random import Random
from typing import Literal

from controller_shared.network.risks import Protect
from controller_shared.network.service import Service
from controller_shared.network.topology import Link, Topology
from controller_shared.protocol.timers import Timers
from dpim_lab.analysis.chaos.collisions import with_collisions
from dpim_lab.analysis.chaos.equipment import with_slow_equipment
from dpim_lab.analysis.chaos.planner import as_a_planner_would
from dpim_lab.analysis.chaos.spectrum import on_a_grid
from dpim_lab.analysis.chaos.two_way import with_two_way_connections
from scenarios.scenario import Fault, Request, Scenario
from scenarios.settings import Crash, Impairments, Outage, Settings, SimulatedObserver

_SPAN = 8.0  # scenario time units with arrivals
_SLOW_IN_FIVE = 2  # in this many of every five seeds the equipment takes time
_LONG_S, _SHORT_S = 45, 3
_PACES: tuple[Literal["lockstep", "max"] | float, ...] = ("lockstep", "max", 1.0, 2.0, 2.0, 10.0, 50.0)
_MEDIUM = {
    "delay_ms": [0.5, 5.0, 20.0],
    "jitter_ms": [0.0, 2.0, 30.0],
    "advert_delay_ms": [0.0, 0.0, 200.0],
    "loss": [0.0, 0.01, 0.05, 0.15],
    "duplication": [0.0, 0.02, 0.2],
    "reordering": [0.0, 0.0, 0.02, 0.15],
}
_SCHEMES = (
    "dpim-p",
    "dpim-p",
    "dpim-probe",
    "dpim-plus",
    "sci-p",
    "dpim-apf",
    "dpim-spp",
    "sr",
    "spi-p",
    "ns",
    "spi-pd",
    "dpim-spp2",
)


def draw_scenario(
    seed: int, slots: bool = False, two_way: bool | None = None, slow: bool | None = None
) -> Scenario:
    """Return the scenario of a seed. With `slots`, its links have a grid of spectrum slots.

    Half of the seeds are storms: many failures strike a full network whose control plane is quick and loses nothing,
    so that the bounds on protection are tight. In the other seeds traffic comes and goes, and the control plane may
    suffer any impairment. Every fourth seed also has rules for paths, and maintenance. Every third seed has
    two-way connections, unless `two_way` says otherwise; they are added last, and leave the other draws as they are.
    """
    random = Random(f"chaos {seed}")
    storm = random.random() < 0.5
    topology = _topology(random, storm)
    scheme = random.choice(_SCHEMES)
    pace = 1.0 if storm else random.choice(_PACES)
    seconds = _SPAN / pace if isinstance(pace, float) else 1.0
    requests = _requests(random, topology, storm)
    faults = _faults(random, topology, seconds / _SPAN, storm)
    outages = [
        _outage(random, topology, seconds)
        for _ in range(random.choice([0, 0, 0, 1] if storm else [0, 1, 2, 4]))
    ]
    partitions = [
        _outage(random, topology, seconds) for _ in range(0 if storm else random.choice([0, 0, 1, 2]))
    ]
    if storm and random.random() < 0.25:
        outages, faults = _silent_at_a_cut(random, topology, faults)
        if (
            outages[0].for_s == _LONG_S
        ):  # a long outage is of interest only where there is room for new backups
            topology = topology.with_capacity(60)
    elif isinstance(pace, float) and random.random() < 0.2:
        outages = _after_a_release(random, requests, pace) + outages
    medium = {} if storm else {name: random.choice(values) for name, values in _MEDIUM.items()}
    settings = Settings(
        scheme=scheme,
        engine="sim",
        protect=random.choice(list(Protect)),
        pace=pace,
        drain=True,
        seed=seed,
        reoptimise=0 if scheme in ("spi-p", "spi-pd", "ns") else random.choice([0, 0, 2]),
        timers=Timers(
            hold_down_s=random.choice([0, 0, 0.05]), wait_to_restore_s=random.choice([0, 0.2, 0.2, 3, 3, 12])
        ),
        sim=Impairments(
            crashes=_crashes(random, outages, partitions),
            partitions=tuple(partitions),
            observers=(SimulatedObserver(nodes=topology.nodes, every_s=0.7),)
            if random.random() < 0.25
            else (),
        ).model_copy(update=medium),
    )
    scenario = Scenario(f"chaos-{seed}", topology, requests, settings, faults)
    if not seed % 4:
        scenario = as_a_planner_would(scenario, Random(f"planner {seed}"))
    scenario = with_collisions(scenario, Random(f"collisions {seed}"))
    if not seed % 3 if two_way is None else two_way:
        scenario = with_two_way_connections(scenario, Random(f"two-way {seed}"))
    if seed % 5 < _SLOW_IN_FIVE if slow is None else slow:
        scenario = with_slow_equipment(scenario, Random(f"equipment {seed}"))
    return on_a_grid(scenario, Random(f"spectrum {seed}")) if slots else scenario


def _topology(random: Random, storm: bool) -> Topology:
    """Return a ring with chords, some of them parallel. At times one more node hangs on a single link."""
    size = random.randint(6 if storm else 4, 8)
    pairs = [(node, (node + 1) % size) for node in range(size)]
    pairs += [
        (a, b)
        for a, b in (
            random.sample(range(size), 2)
            for _ in range(random.randint(size - 2 if storm else 1, size + 2 * storm))
        )
    ]
    if random.random() < 0.2:
        pairs.append((random.randrange(size), size))
        size += 1
    delay_ms, unlimited = random.choice([0, 0, 0 if storm else 10]), random.random() < 0.1
    links = [
        Link(
            f"L{number}",
            str(a),
            str(b),
            8 if storm else math.inf if unlimited else random.choice([6, 8, 10, 12, 24]),
            delay_ms=round(random.random() * delay_ms, 3),
            srlgs=tuple(group for group in ("east", "west") if random.random() < 0.15),
        )
        for number, (a, b) in enumerate(pairs)
    ]
    return Topology(map(str, range(size)), links, "drawn")


def _requests(random: Random, topology: Topology, storm: bool) -> list[Request]:
    services = random.choice([[Service.PROTECTED], [*Service, Service.PROTECTED, Service.PROTECTED]])
    requests = []
    for number in range(1, random.randint(16, 40) if storm else random.randint(8, 28)):
        source, target = random.sample(topology.nodes, 2)
        duration = random.choice([None, round(random.expovariate(0.5) + 0.001, 3), 0.01])
        time, bandwidth = round(random.uniform(0, _SPAN), 3), random.choice([0.1, 1, 2, 2.5, 4, 6])
        if storm and number > 3:
            time, duration, bandwidth = 0, None, random.choice([3, 4, 4])
        requests.append(
            Request(time, source, target, bandwidth, duration, str(number), random.choice(services))
        )
    return requests


def _faults(random: Random, topology: Topology, unit_s: float, storm: bool) -> list[Fault]:
    """Return failures, each with its repair. A failure may flap, or fall in the switch-over after another."""
    targets = [Fault(0, "fail", "link", link.id) for link in topology.links]
    targets += [Fault(0, "fail", "node", node) for node in random.sample(topology.nodes, 2)]
    targets += [Fault(0, "fail", "srlg", group) for group in topology.groups]
    targets += targets[: len(topology.links)] * 2 * storm
    faults: list[Fault] = []
    start = random.uniform(0.5, 2 if storm else _SPAN)
    for fault in random.choices(targets, k=random.choice([3, 4, 5] if storm else [0, 1, 2, 5])):
        time = start
        for _ in range(random.choice([1, 1, 1, 1, 1, 3])):
            repair = time + random.choice([0.01, 0.5, 2, 2] if storm else [0.002, 0.01, 0.1, 0.5, 3]) / unit_s
            faults += [
                fault._replace(time=round(time, 4)),
                fault._replace(time=round(repair, 4), action="repair"),
            ]
            time = repair + random.choice([0.002, 0.1, 0.4]) / unit_s
        in_switch_over, after_repair = start + random.choice([0.001, 0.003, 0.02]) / unit_s, time
        start = random.choice([in_switch_over, start + 0.5 / unit_s, after_repair])
    return faults


def _silent_at_a_cut(
    random: Random, topology: Topology, faults: list[Fault]
) -> tuple[list[Outage], list[Fault]]:
    """Return the outage of a controller, and faults that include a cut just after the outage begins.

    The controller is at an end of the cut link, or elsewhere. At times the outage and the cut outlast every bound.
    """
    link, for_s = random.choice(topology.links), random.choice([4, _LONG_S])
    cut = Fault(0.4 if for_s == _LONG_S else 1, "fail", "link", link.id)
    outage = Outage(
        nodes=(random.choice([link.source] if for_s != _LONG_S else topology.nodes),), at_s=0.35, for_s=for_s
    )
    return [outage], [
        cut,
        *faults[: 2 * (for_s != _LONG_S)],
        cut._replace(time=cut.time + for_s, action="repair"),
    ]


def _after_a_release(random: Random, requests: list[Request], pace: float) -> list[Outage]:
    """Return an outage of the ingress of the longest-lived connection, just after that connection's release."""
    start, longest = min(each.time for each in requests), max(requests, key=lambda each: each.duration or 0)
    at_s = round((longest.time + (longest.duration or 0) - start) / pace + random.choice([0.001, 0.2]), 3)
    return [Outage(nodes=(longest.source,), at_s=at_s, for_s=0.3)]


def _outage(random: Random, topology: Topology, seconds: float) -> Outage:
    size = random.choice([1, 1, 1, 1, 1, 2, 2, 3, len(topology.nodes)])
    return Outage(
        nodes=tuple(random.sample(topology.nodes, size)),
        at_s=round(random.uniform(0, seconds), 3),
        for_s=random.choice([0.005, 0.005, 0.3, 0.3, 2, 10]),
    )


def _crashes(random: Random, outages: list[Outage], partitions: list[Outage]) -> tuple[Crash, ...]:
    """Turn outages into crashes. One node may find its store stale or damaged, if no other node is away for long."""
    crashes = [Crash(**outage.model_dump()) for outage in outages]
    if crashes and sum(outage.for_s for outage in outages[1:] + partitions) < _SHORT_S:
        store = random.choice(["kept", "unflushed", "stale", "stale", "damaged"])
        crashes[0] = crashes[0].model_copy(update={"nodes": crashes[0].nodes[:1], "store": store})
    return tuple(crashes)
