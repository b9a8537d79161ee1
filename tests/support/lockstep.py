"""Draws random sequences of events, and plays them both on the model and on `sim` in lockstep."""

from dataclasses import replace
from random import Random
from typing import NamedTuple

from controller_shared.client.reading import read_lab
from controller_shared.network.risks import Protect
from controller_shared.network.service import Service
from controller_shared.protocol.timers import Timers
from controller_shared.routing.scheme import Demand
from dpim_lab.analysis.chaos.planner import as_a_planner_would
from dpim_lab.analysis.chaos.spectrum import on_a_grid
from dpim_lab.analysis.chaos.two_way import with_two_way_connections
from dpim_lab.engines.model.network import NetworkModel
from dpim_lab.engines.sim.engine import simulate
from dpim_lab.engines.sim.medium import Medium
from scenarios.driver.faults import FaultInjector, settle
from scenarios.driver.tracker import Tracker
from scenarios.lab_spec import checked_scheme, lab_spec
from scenarios.scenario import Fault, Request, Scenario
from scenarios.settings import Impairments, Settings
from tests.support.routing import random_network

SCHEMES = ("dpim-p", "spi-p", "ns", "dpim-probe", "sci-p", "dpim-plus", "slots")


class DisagreementError(AssertionError):
    """The lab does not come to rest where the model does, with any of the delays that were tried."""


class Release(NamedTuple):
    request: Request


def draw(seed, events=24, two_way=False):
    """Return a crowded network and its events. An event is a request, a release, or a list of faults at one instant."""
    rng, scheme = Random(seed), SCHEMES[seed % len(SCHEMES)]
    topology = random_network(rng, 6, rng.choice([3, 5, 7]), rng.choice([(8, 12), (10,), (12, 20)]))
    topology = topology.with_links(replace(link, id=f"L{link.id}") for link in topology.links)
    services = [*Service, *[Service.PROTECTED] * rng.choice([2, 8])]
    requests = [
        Request(
            0, *rng.sample(topology.nodes, 2), rng.choice([1, 2.5, 4]), None, str(n), rng.choice(services)
        )
        for n in range(1, 21 + events)
    ]
    # A node looks after a connection that has no backup at all on its own timer, even in lockstep. That timer races
    # with the driver's turns, and the model has no clock, so the timer is set never to ring.
    settings = Settings(engine="sim", protect=rng.choice(list(Protect)), timers=Timers(upkeep_s=3600))
    scenario = Scenario("crowded", topology, requests, settings)
    if two_way:
        scenario = with_two_way_connections(scenario, rng)
    if scheme == "slots":
        scenario = on_a_grid(scenario, rng)
    else:
        scenario = replace(scenario, settings=settings.model_copy(update={"scheme": scheme}))
        scenario = as_a_planner_would(scenario, rng) if rng.random() < 0.3 else scenario
    return scenario, _events(scenario, rng, events)


def _events(scenario, rng, count):
    topology, waiting = scenario.topology, list(scenario.requests)
    targets = [("link", link.id) for link in topology.links] * 3
    targets += [("node", node) for node in topology.nodes[:2]] + [("srlg", name) for name in topology.groups]
    events, struck = waiting[:20], []
    asked, waiting = events[:], waiting[20:]
    for _ in range(count):
        kind = rng.choice(["connect", "release", "fail", "fail", "maintain", *["repair"] * len(struck)])
        if kind == "connect":
            asked.append(waiting.pop())
            events.append(asked[-1])
        elif kind == "release":
            events.append(Release(asked.pop(rng.randrange(len(asked)))))
        else:
            chosen = dict.fromkeys(
                rng.choices(struck if kind == "repair" else targets, k=rng.choice([1, 1, 2]))
            )
            struck = [each for each in struck if each not in chosen] + [*chosen] * (kind != "repair")
            events.append([Fault(0, kind, *target) for target in chosen])
    return events


def demand_of(topology, request):
    return Demand.of(
        topology, request.source, request.target, request.bandwidth, request.rules, request.bidirectional
    )


def _facts(connection, active, backup):
    return (
        active,
        backup,
        connection.up,
        connection.on_backup,
        connection.protected,
        connection.reason_not_moved,
    )


def state_of_model(model):
    connections = model.connections.items()
    return {
        key: _facts(each, each.active_path, each.backup_path) for key, each in connections
    }, model.reports()


def state_of_lab(reading):
    return {
        key: _facts(each, each.active, each.backup) for key, each in reading.connections.items()
    }, reading.arcs


def play_on_model(model, event):
    topology = model.hops.risks.topology
    if isinstance(event, Request):
        model.connect(event.id, demand_of(topology, event), event.service)
    elif not isinstance(event, Release):
        model.strike(event)
    elif connection := model.connections.get((topology.node(event.request.source), event.request.id)):
        model.release(connection)
    model.settle()
    return state_of_model(model)


def empty_model(scenario):
    return NetworkModel(scenario.risks, checked_scheme(scenario))


def readings_on_sim(scenario, events, jitter=None):
    """Return a reading of the lab at rest after each event. `jitter` maps an event's place to a seed for its delays."""
    topology, steady = scenario.topology, Impairments()

    async def play(lab):
        client, readings = lab.client, []
        tracker = Tracker(client, lambda: 0, lambda entry: None)
        injector = FaultInjector(client, tracker)
        for place, event in enumerate(events):
            seed = (jitter or {}).get(place)
            delays = steady if seed is None else Impairments(delay_ms=0.01, jitter_ms=[0.1, 1, 10][seed % 3])
            lab.medium = Medium(delays, seed or 0)
            if isinstance(event, Request):
                await client.connect(event.id, demand_of(topology, event), event.service, in_step=True)
            elif isinstance(event, Release):
                await client.release(topology.node(event.request.source), event.request.id, only_own=False)
            else:
                await injector.inject(injector.prepare(*event)[0])
                await injector.await_switch_over()
            await settle(client, tracker)
            readings.append(await read_lab(client))
        return readings

    return simulate(lab_spec(scenario, paced=True), steady, 1, play)


def compare(seed, tries=12, two_way=False):
    """Play one seed's events on the model and on `sim`, and return the places of the events that were races.

    After each event the lab must be exactly as the model is. If it is not, that event is played again with other
    delays. An event counts as a race only if some delays then give exactly the model's outcome, and the lab carries
    on from there. If none do, this raises `DisagreementError`.
    """
    scenario, events = draw(seed, two_way=two_way)
    model, jitter = empty_model(scenario), {}
    readings = readings_on_sim(scenario, events)
    for place, event in enumerate(events):
        expected, seen = play_on_model(model, event), state_of_lab(readings[place])
        if seen != expected:
            for jitter[place] in range(tries):
                if state_of_lab(readings_on_sim(scenario, events[: place + 1], jitter)[-1]) == expected:
                    break
            else:
                raise DisagreementError(f"seed {seed}, event {place}: {event}", expected, seen)
            readings = readings_on_sim(scenario, events, jitter)
    return list(jitter)
