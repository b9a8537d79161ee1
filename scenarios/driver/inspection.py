"""Checking a live lab against the ledger."""

import asyncio
from math import inf

from scenarios.accounting.audit import audit
from scenarios.driver.census import Census, books_of, take_census
from scenarios.driver.client import Client
from scenarios.driver.tracker import Tracker

_HELLOS_TO_EXPIRE = 3


async def inspect_at_rest(client: Client, tracker: Tracker) -> tuple[Census, list[str]]:
    """What looks like a leak may be an orphan of a restart, so that is given the time to expire."""
    census, violations = await _inspect(client, tracker)
    if any("leak of" in violation for violation in violations):
        spec = client.spec
        await asyncio.sleep(_HELLOS_TO_EXPIRE * spec.timers.scaled(len(spec.topology.nodes)).hello_s)
        return await _inspect(client, tracker)
    return census, violations


async def _inspect(client: Client, tracker: Tracker) -> tuple[Census, list[str]]:
    """Nodes answer at different moments, so their books are compared only once two censuses agree."""
    spec, loop = client.spec, asyncio.get_running_loop()
    give_up_at = loop.time() + 2 * client.timeout_s
    earlier, census = await take_census(client), await take_census(client)
    while (census != earlier or census.busy or census.silent) and loop.time() < give_up_at:
        await asyncio.sleep(spec.timers.retransmit_s)
        earlier, census = census, await take_census(client)
    names = spec.topology.nodes
    if census.silent:
        return census, [f"node {names[node]} did not report its books" for node in census.silent]
    violations = [f"node {names[node]} did not come to rest" for node in census.busy]
    if census != earlier:
        violations.append("the books kept changing while they were read; is another client at work?")
    tracker.reconcile(range(len(names)), census.connections)
    violations += [f"connection {entry.request.id} was lost: {entry.reason}" for entry in tracker.lost]
    held = [entry.for_audit() for entry in tracker.live.values() if entry.held]
    return census, violations + audit(spec.topology, spec.protect, spec.information, held, census.arcs)


async def check_restarted(client: Client, tracker: Tracker, node: int) -> None:
    """An ingress cannot report what it has forgotten, and a release would hide it.

    It may also have recovered, from remains that had not yet expired, a connection that is over.
    """
    # A request that still waits for its answer is asked for again, and may be set up anew.
    missing = {
        key: entry for key, entry in tracker.live.items() if key[0] == node and entry.setup_ms is not None
    }
    over = set[str]()
    for _ in range(2):  # a connection that closes between two pages makes a reading skip another
        books = await books_of(client, node, inf)
        for state in books.connections if books else ():
            missing.pop(key := (node, state.connection), None)
            if state.owner == client.number and key not in tracker.live:
                over.add(state.connection)
    for key, entry in missing.items():
        if tracker.live.get(key) is entry:
            tracker.vanished(key)
    await asyncio.gather(*(client.release(node, name, only_own=True, timeout_s=inf) for name in sorted(over)))
