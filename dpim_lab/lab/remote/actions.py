"""Carries out what a person asks of a running lab, in names and units. The answers are plain JSON values."""

import asyncio
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from controller_shared.client.client import Client
from controller_shared.client.reading import Reading
from controller_shared.errors import InputError, LabError
from controller_shared.network.failures import failed_links
from controller_shared.network.rules import Rules
from controller_shared.network.service import Service
from controller_shared.network.topology import Topology, arcs_of_link
from controller_shared.network.units import to_units
from controller_shared.protocol.commands import Accepted, Blocked, Changed, Injected, Lost
from controller_shared.protocol.describe import describe_connection, describe_rules
from controller_shared.protocol.fields import MAX_ID_LENGTH
from controller_shared.protocol.spec import LabSpec
from controller_shared.routing.registry import BUILT_IN
from controller_shared.routing.scheme import Demand
from dpim_lab.lab.remote.lookup import (
    ANSWER_S,
    find_connection,
    first_free_id,
    node_list,
    random_ids,
    read_answering,
)
from scenarios.accounting.maintenance import MaintenanceReport
from scenarios.accounting.run_data import FailureReport
from scenarios.driver.faults import FaultInjector, settle
from scenarios.driver.tracker import Tracker
from scenarios.files.names import check_name
from scenarios.scenario import Fault

# A request is promised an answer within the client's time-out, which is 8 s by default. The last second of that
# time is kept for the command's own start, and for withdrawing a request that got no answer.
_RESERVED_S = 1.0
_WITHDRAWAL_S = 0.25
# A reading makes every node write its state, which must be over before a fault is timed.
_STATE_WRITTEN_S = 0.15


async def connect(
    client: Client,
    source: str,
    target: str,
    bandwidth: float,
    name: str | None = None,
    service: Service = Service.PROTECTED,
    *,
    rules: Rules | None = None,
    bidirectional: bool = False,
    ids: Iterator[str] | None = None,
) -> dict[str, Any]:
    """Ask for a connection, and return it as a result lists it: `status` is `up`, or `blocked` with a `reason`.

    Without a `name`, the connection gets the first of `ids` that the lab does not hold, or else a random id.
    """
    topology = client.spec.topology
    if topology.node(source) == topology.node(target):
        raise InputError(f"a connection needs two different nodes, not {source!r} twice")
    demand = Demand.of(topology, source, target, bandwidth, rules, bidirectional)
    if name is not None and not 0 < len(check_name(name, "the id")) <= MAX_ID_LENGTH:
        raise InputError(f"an id must have 1 to {MAX_ID_LENGTH} characters")
    patience_s = client.timeout_s - _RESERVED_S
    candidates = iter([name]) if name else ids or random_ids()
    free, give_up_at = await first_free_id(client, candidates, demand.source, patience_s)
    if free is None:
        raise InputError(f"the lab already holds a connection {name!r}; release it, or give another id")
    answer = None
    if (started := client.clock()) < give_up_at:
        answer = await _request(client, free, demand, service, give_up_at)
    if isinstance(answer, Accepted):
        setup_ms = round((client.clock() - started) * 1000, 3)
        return describe_connection(client.spec.risks, answer.state) | {"setup_ms": setup_ms}
    return {
        "id": free,
        "source": source,
        "target": target,
        "bandwidth": to_units(demand.bandwidth),
        "class": service.value,
        "bidirectional": bidirectional,
        "status": "blocked",
        "reason": answer.reason if answer else f"node {source} gave no answer within {patience_s:g} s",
        "active": [],
        "backup": [],
        **describe_rules(client.spec.risks, rules, (), ()),
    }


async def release(client: Client, name: str, source: str | None = None) -> dict[str, Any]:
    """Release a connection, and return it as it last was, with the `status` `released`.

    `source` names the ingress, which tells apart connections that have the same id.
    """
    topology = client.spec.topology
    ingress, state = await find_connection(client, name, source)
    if not await client.release(ingress, name, only_own=False):
        raise LabError(f"{node_list(topology, [ingress])} did not confirm the release; ask again")
    return describe_connection(client.spec.risks, state) | {"status": "released", "protected": False}


async def _request(
    client: Client, name: str, demand: Demand, service: Service, give_up_at: float
) -> Accepted | Blocked | None:
    """Send the request. Withdraw it if it gets no answer, is interrupted, or may have left reservations behind."""
    answer = None
    try:
        timeout_s = max(give_up_at - client.clock(), 0.001)
        answer = await client.connect(name, demand, service, in_step=False, timeout_s=timeout_s)
    finally:
        if not (isinstance(answer, Accepted) or (answer and answer.undone)):
            timeout_s = min(ANSWER_S, max(0, give_up_at - client.clock()) + _WITHDRAWAL_S)
            await client.release(demand.source, name, only_own=True, timeout_s=timeout_s)
    return answer


def waits_for_reversion(spec: LabSpec) -> bool:
    """Return whether the wait to restore is so short that a command waits for the traffic to go back."""
    return spec.timers.wait_to_restore_s <= ANSWER_S


async def apply_fault(client: Client, fault: Fault) -> dict[str, Any]:
    """Fail, maintain or repair, and wait until the lab is at rest. A client can apply only one fault at a time.

    The answer has the fields that a result has for such an event, each link's state before and after, and `notes`
    in words.
    """
    topology = client.spec.topology
    links = failed_links(topology, fault.kind, fault.a, fault.b)
    reading = await read_answering(client)
    answering = [node for node in range(len(topology.nodes)) if node not in reading.silent]
    with _tracking(client) as tracker:
        # Clearing the owner makes the tracker follow this client's own connections like all others.
        tracker.reconcile((), {key: state._replace(owner=0) for key, state in reading.connections.items()})
        were_down = [entry for entry in tracker.live.values() if entry.status == "down"]
        await asyncio.sleep(_STATE_WRITTEN_S)
        injector = FaultInjector(client, tracker)
        if fault.action == "fail":
            await injector.await_steady_traffic()
        moves = injector.expect_moves(fault) if fault.action == "maintain" else None
        marks, reports = injector.prepare(fault)
        answers = await injector.inject(marks, ANSWER_S + client.spec.timing.detection_s)
        if marks and not any(answers.values()):
            raise LabError(f"{node_list(topology, marks)} did not answer, so `{fault.action}` is unconfirmed")
        if reports:
            await injector.await_switch_over()
        await settle(client, tracker, answering, reverted=waits_for_reversion(client.spec))
        if reports and reports[0].hit:
            await injector.tables.read(answering, ANSWER_S)
            tracker.restorations.measure_outages(injector.tables.history)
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
    """Return what `apply_fault` would answer for maintenance, without changing the lab or its links."""
    spec, topology = client.spec, client.spec.topology
    links = failed_links(topology, fault.kind, fault.a, fault.b)
    reading = await read_answering(client)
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
            f"{node_list(topology, before.silent)} did not answer: what starts there is not counted",
        ]
    return {
        "action": fault.action,
        **{key: value for key, value in outcome.items() if key != "time"},
        "links": links,
        "silent": [topology.nodes[node] for node in before.silent],
        "notes": notes,
    }


@contextmanager
def _tracking(client: Client) -> Iterator[Tracker]:
    """Track the client's connections during the block. An earlier listener keeps getting the client's events."""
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
    arcs = [before.arcs[arc] for arc in arcs_of_link(link)]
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
    heard = [answer for arc in arcs_of_link(link) if (answer := answers[topology.tail[arc]])]
    return _link_before(topology, link, before) | {
        "down": any(link in answer.down for answer in heard) if heard else None,
        "maintenance": any(link in (answer.maintained or ()) for answer in heard) if heard else None,
    }


def took_effect(action: str, link: Mapping[str, Any]) -> bool:
    """Return whether a link's ends confirmed the action. After a repair, another cause may still keep it down."""
    return link["down"] is not None and (
        action == "repair" or link["down" if action == "fail" else "maintenance"]
    )


def _surprise(fault: Fault, link: Mapping[str, Any]) -> str | None:
    """Return a note if a link did not react to the fault as the user would expect, or else None."""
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
