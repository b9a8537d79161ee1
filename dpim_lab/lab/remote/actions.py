"""What a person asks of a running lab, in names and units. Answers are plain JSON values."""

import asyncio
import secrets
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from controller_shared.client.client import Client
from controller_shared.client.reading import Reading, read_lab
from controller_shared.errors import InputError, LabError, unknown
from controller_shared.network.failures import failed_links
from controller_shared.network.rules import Rules
from controller_shared.network.service import Service
from controller_shared.network.topology import Topology
from controller_shared.network.units import to_units
from controller_shared.protocol.commands import Accepted, Changed, Injected, Lost
from controller_shared.protocol.describe import describe_connection, describe_rules
from controller_shared.protocol.fields import MAX_ID_LENGTH
from controller_shared.protocol.spec import LabSpec
from controller_shared.routing.registry import BUILT_IN
from controller_shared.routing.scheme import Demand
from scenarios.accounting.maintenance import MaintenanceReport
from scenarios.accounting.run_data import FailureReport
from scenarios.driver.faults import FaultInjector, settle
from scenarios.driver.tracker import Tracker
from scenarios.files.names import check_name
from scenarios.scenario import Fault

ANSWER_S = 3.0  # a node that takes longer over a plain question counts as silent
_STATE_WRITTEN_S = 0.15  # a reading has every node write its state, which must not fall into a measured time


async def connect(
    client: Client,
    source: str,
    target: str,
    bandwidth: float,
    name: str | None = None,
    service: Service = Service.PROTECTED,
    *,
    rules: Rules | None = None,
    ids: Iterator[str] | None = None,
) -> dict[str, Any]:
    """The connection as a result lists it: `status` is `up`, or `blocked` with a `reason`.

    With no `name`, it gets the first of `ids` that is free.
    """
    topology = client.spec.topology
    if topology.node(source) == topology.node(target):
        raise InputError(f"a connection needs two different nodes, not {source!r} twice")
    demand = Demand.of(topology, source, target, bandwidth, rules)
    if name is not None and not 0 < len(check_name(name, "the id")) <= MAX_ID_LENGTH:
        raise InputError(f"an id must have 1 to {MAX_ID_LENGTH} characters")
    taken = {held for _, held in (await _reading(client)).connections}
    if name in taken:
        raise InputError(f"the lab already holds a connection {name!r}; release it, or give another id")
    name = name or next(each for each in ids or _random_ids(len(taken)) if each not in taken)
    started, answer = client.clock(), None
    try:
        answer = await client.connect(name, demand, service, in_step=False)
    finally:
        setup_ms = round((client.clock() - started) * 1000, 3)
        if not (isinstance(answer, Accepted) or (answer and answer.undone)):
            await client.release(demand.source, name, only_own=True, timeout_s=ANSWER_S)
    if isinstance(answer, Accepted):
        return describe_connection(client.spec.risks, answer.state) | {"setup_ms": setup_ms}
    return {
        "id": name,
        "source": source,
        "target": target,
        "bandwidth": to_units(demand.bandwidth),
        "class": service.value,
        "status": "blocked",
        "reason": answer.reason if answer else f"node {source} gave no answer within {client.timeout_s:g} s",
        "active": [],
        "backup": [],
        **describe_rules(client.spec.risks, rules, (), ()),
    }


async def release(client: Client, name: str, source: str | None = None) -> dict[str, Any]:
    """The connection as it last was, with `status` `released`. `source` tells equal ids apart."""
    topology = client.spec.topology
    asked = range(len(topology.nodes)) if source is None else [topology.node(source)]
    reading = await _reading(client)
    holders = [node for node in asked if (node, name) in reading.connections]
    if len(holders) > 1:
        raise InputError(f"{name!r} starts at each of {_names(topology, holders)}; say which with --source")
    if not holders and (silent := [node for node in reading.silent if node in asked]):
        raise LabError(f"no connection {name!r} was found, but {_names(topology, silent)} did not answer")
    if not holders:
        known = [held for node, held in reading.connections if node in asked]
        raise InputError(unknown("connection", name, known))
    if not await client.release(holders[0], name, only_own=False):
        raise LabError(f"{_names(topology, holders)} did not confirm the release; ask again")
    described = describe_connection(client.spec.risks, reading.connections[holders[0], name])
    return described | {"status": "released", "protected": False}


async def apply_fault(client: Client, fault: Fault) -> dict[str, Any]:
    """Fail, maintain or repair, and wait until the lab is at rest. One at a time on a client.

    Beside a result's fields for that event, it gives each link's state before and after, and `notes` in words.
    """
    topology = client.spec.topology
    links = failed_links(topology, fault.kind, fault.a, fault.b)
    reading = await _reading(client)
    answering = [node for node in range(len(topology.nodes)) if node not in reading.silent]
    with _tracking(client) as tracker:
        # With no owner, those that this very client asked for are followed like the rest.
        tracker.reconcile((), {key: state._replace(owner=0) for key, state in reading.connections.items()})
        were_down = [entry for entry in tracker.live.values() if entry.status == "down"]
        await asyncio.sleep(_STATE_WRITTEN_S)
        injector = FaultInjector(client, tracker)
        moves = injector.expect_moves(fault) if fault.action == "maintain" else None
        marks, reports = injector.prepare(fault)
        answers = await injector.inject(marks, ANSWER_S)
        if marks and not any(answers.values()):
            raise LabError(f"{_names(topology, marks)} did not answer, so `{fault.action}` is unconfirmed")
        if reports:
            await injector.await_switch_over()
        await settle(client, tracker, answering, reverted=client.spec.timers.wait_to_restore_s <= ANSWER_S)
    states = [_link_state(topology, link, reading, answers) for link in links]
    notes = [note for state in states if (note := _surprise(fault, state))]
    if moves:
        moves.conclude()
        outcome = moves.to_dict() | {"dry_run": False}
    else:
        outcome = (reports[0] if reports else FailureReport(fault)).to_dict() | {
            "back_up": [entry.request.id for entry in were_down if entry.status == "up"],
            "on_backup": [entry.request.id for entry in tracker.live.values() if entry.on_backup],
        }
    return _fault_document(topology, fault, reading, outcome, states, notes)


async def rehearse(
    client: Client, fault: Fault, rehearsal: Callable[[LabSpec, Reading, Fault], MaintenanceReport]
) -> dict[str, Any]:
    """What `apply_fault` would answer for maintenance, but with the links as they are. The lab is only read."""
    spec, topology = client.spec, client.spec.topology
    links = failed_links(topology, fault.kind, fault.a, fault.b)
    reading = await _reading(client)
    outcome = rehearsal(spec, reading, fault).to_dict() | {"dry_run": True}
    states = [_link_before(topology, link, reading) for link in links]
    states = [each | {"down": each["was_down"], "maintenance": each["was_maintenance"]} for each in states]
    notes = []
    if spec.scheme not in BUILT_IN:
        notes.append("a dry run does not load the lab's own scheme, which may choose other paths")
    return _fault_document(topology, fault, reading, outcome, states, notes)


def _fault_document(
    topology: Topology,
    fault: Fault,
    before: Reading,
    outcome: Mapping[str, Any],
    links: list[dict[str, Any]],
    notes: list[str],
) -> dict[str, Any]:
    if before.silent:
        notes = [
            *notes,
            f"{_names(topology, before.silent)} did not answer: what starts there is not counted",
        ]
    return {
        "action": fault.action,
        **{key: value for key, value in outcome.items() if key != "time"},
        "links": links,
        "silent": [topology.nodes[node] for node in before.silent],
        "notes": notes,
    }


async def _reading(client: Client) -> Reading:
    reading = await read_lab(client, ANSWER_S)
    if len(reading.silent) == len(client.spec.topology.nodes):
        raise LabError("no node answers: the lab is not ready; `dpim inspect` shows what it waits for")
    return reading


def _random_ids(taken: int) -> Iterator[str]:
    """Drawn by chance, so that two clients at work at once do not both pick the next number."""
    while True:
        yield f"c{10_000 + secrets.randbelow(90_000 + 10 * taken)}"


def _names(topology: Topology, nodes: Collection[int]) -> str:
    return f"node{'s' * (len(nodes) > 1)} {', '.join(topology.nodes[node] for node in nodes)}"


@contextmanager
def _tracking(client: Client) -> Iterator[Tracker]:
    """Whoever listened to the client's events before goes on hearing them."""
    earlier = client.on_event
    tracker = Tracker(client, client.clock, lambda entry: None)
    track = client.on_event

    def tell_both(node: int, event: Changed | Lost) -> None:
        track(node, event)
        earlier(node, event)

    client.on_event = tell_both
    try:
        yield tracker
    finally:
        client.on_event = earlier


def _link_before(topology: Topology, link: int, before: Reading) -> dict[str, Any]:
    arcs = before.arcs[2 * link : 2 * link + 2]
    return {
        "id": topology.links[link].id,
        "source": topology.links[link].source,
        "target": topology.links[link].target,
        "was_down": any(arc.down for arc in arcs),
        "was_maintenance": any(arc.maintained for arc in arcs),
    }


def _link_state(
    topology: Topology, link: int, before: Reading, answers: Mapping[int, Injected | None]
) -> dict[str, Any]:
    heard = [answer for node in topology.tail[2 * link : 2 * link + 2] if (answer := answers[node])]
    return _link_before(topology, link, before) | {
        "down": any(link in answer.down for answer in heard) if heard else None,
        "maintenance": any(link in (answer.maintained or ()) for answer in heard) if heard else None,
    }


def took_effect(action: str, link: Mapping[str, Any]) -> bool:
    """Whether a link's ends have confirmed the action. After a repair, another cause may still hold it."""
    return link["down"] is not None and (
        action == "repair" or link["down" if action == "fail" else "maintenance"]
    )


def _surprise(fault: Fault, link: Mapping[str, Any]) -> str | None:
    name = f"link {link['id']}"
    if link["down"] is None:
        return f"{name}: neither end answered"
    if not took_effect(fault.action, link):
        stays = "up" if fault.action == "fail" else "in service"
        return f"{name} stays {stays}: it has a repair with a later time; are the hosts' clocks in step?"
    if fault.action == "fail":
        return f"{name} was down already" if link["was_down"] else None
    if fault.action == "maintain":
        return f"{name} was under maintenance already" if link["was_maintenance"] else None
    if link["down"]:
        return f"{name} stays down: another failure holds it, and needs its own repair"
    if link["maintenance"]:
        return f"{name} stays under maintenance: that was begun under another name, and needs its own repair"
    return None if link["was_down"] or link["was_maintenance"] else f"{name} was not down: nothing to repair"
