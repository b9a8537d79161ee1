"""A small, crowded scenario from a seed."""

import math
from random import Random
from typing import Literal

from controller_shared.network.risks import Protect
from controller_shared.network.service import Service
from controller_shared.network.topology import Link, Topology
from controller_shared.protocol.timers import Timers
from scenarios.scenario import Fault, Request, Scenario
from scenarios.settings import Impairments, Outage, Settings

_SPAN = 8.0  # scenario time units with arrivals
_PACES: tuple[Literal["lockstep", "max"] | float, ...] = ("lockstep", "max", 1.0, 2.0, 2.0, 10.0, 50.0)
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
)


def draw_scenario(seed: int) -> Scenario:
    random = Random(f"chaos {seed}")
    topology = _topology(random)
    scheme = random.choice(_SCHEMES)
    pace = random.choice(_PACES)
    seconds = _SPAN / pace if isinstance(pace, float) else 1.0
    settings = Settings(
        scheme=scheme,
        engine="sim",
        protect=random.choice(list(Protect)),
        pace=pace,
        drain=True,
        seed=seed,
        reoptimise=0 if scheme in ("spi-p", "ns") else random.choice([0, 0, 2]),
        timers=Timers(hold_down_s=random.choice([0, 0, 0.05])),
        sim=Impairments(
            delay_ms=random.choice([0.5, 5, 20]),
            jitter_ms=random.choice([0, 2, 30]),
            advert_delay_ms=random.choice([0, 0, 200]),
            loss=random.choice([0, 0.01, 0.05, 0.15]),
            duplication=random.choice([0, 0.02, 0.2]),
            reordering=random.choice([0, 0.02, 0.15]),
            crashes=_outages(random, topology, seconds, random.choice([0, 1, 2, 4])),
            partitions=_outages(random, topology, seconds, random.choice([0, 0, 1, 2])),
        ),
    )
    return Scenario(
        f"chaos-{seed}", topology, _requests(random, topology), settings, _faults(random, topology)
    )


def _topology(random: Random) -> Topology:
    """A ring with chords, some of them parallel, and at times a node on a bridge."""
    size = random.randint(4, 8)
    pairs = [(node, (node + 1) % size) for node in range(size)]
    pairs += [(a, b) for a, b in (random.sample(range(size), 2) for _ in range(random.randint(1, size)))]
    if random.random() < 0.2:
        pairs.append((random.randrange(size), size))
        size += 1
    delay_ms, unlimited = random.choice([0, 0, 10]), random.random() < 0.1
    links = [
        Link(
            f"L{number}",
            str(a),
            str(b),
            math.inf if unlimited else random.choice([6, 10, 10, 16, 30]),
            delay_ms=round(random.random() * delay_ms, 3),
            srlgs=tuple(group for group in ("east", "west") if random.random() < 0.15),
        )
        for number, (a, b) in enumerate(pairs)
    ]
    return Topology(map(str, range(size)), links, "drawn")


def _requests(random: Random, topology: Topology) -> list[Request]:
    services = random.choice([[Service.PROTECTED], [*Service, Service.PROTECTED, Service.PROTECTED]])
    requests = []
    for number in range(1, random.randint(15, 40)):
        source, target = random.sample(topology.nodes, 2)
        duration = random.choice([None, round(random.expovariate(0.5) + 0.001, 3), 0.01])
        time, bandwidth = round(random.uniform(0, _SPAN), 3), random.choice([0.1, 1, 2, 2.5, 4, 6])
        requests.append(
            Request(time, source, target, bandwidth, duration, str(number), random.choice(services))
        )
    return requests


def _faults(random: Random, topology: Topology) -> list[Fault]:
    """Every failure has its repair."""
    targets = [Fault(0, "fail", "link", link.id) for link in topology.links]
    targets += [Fault(0, "fail", "node", node) for node in random.sample(topology.nodes, 2)]
    targets += [Fault(0, "fail", "srlg", group) for group in topology.groups]
    faults = []
    for fault in random.choices(targets, k=random.choice([0, 1, 2, 5])):
        time = round(random.uniform(0, _SPAN), 3)
        repair_time = round(time + random.choice([0.01, 0.5, 3]), 3)
        faults += [fault._replace(time=time), fault._replace(time=repair_time, action="repair")]
    return faults


def _outages(random: Random, topology: Topology, seconds: float, count: int) -> tuple[Outage, ...]:
    return tuple(
        Outage(
            nodes=tuple(random.sample(topology.nodes, random.choice([1, 1, 1, 1, 2]))),
            at_s=round(random.uniform(0, seconds), 3),
            for_s=random.choice([0.005, 0.005, 0.3, 0.3, 2, 10]),
        )
        for _ in range(count)
    )
