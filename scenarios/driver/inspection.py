"""Checking what the nodes of a running lab hold against the driver's ledger."""

import asyncio
from math import inf

from controller_shared.client.client import Client
from controller_shared.client.reading import Reading, books_of, read_lab
from scenarios.accounting.audit import audit
from scenarios.accounting.bounds import Bounds
from scenarios.driver.table_reader import TableReader
from scenarios.driver.tracker import Tracker


async def inspect_at_rest(
    client: Client, tracker: Tracker, tables: TableReader, bounds: Bounds
) -> tuple[Reading, list[str]]:
    """Return a reading of the lab, and the audit's violations.

    What looks like a leak may be a reservation that a restart has orphaned. So after finding a leak, this waits
    for orphans to expire and reads the lab again.
    """
    reading, violations = await _inspect(client, tracker, tables, bounds)
    if any("leak of" in violation for violation in violations):
        await asyncio.sleep(client.spec.timing.orphan_s)
        return await _inspect(client, tracker, tables, bounds)
    return reading, violations


async def _inspect(
    client: Client, tracker: Tracker, tables: TableReader, bounds: Bounds
) -> tuple[Reading, list[str]]:
    """Read the lab until two readings agree, since the nodes answer at different moments, and then audit it."""
    spec, loop = client.spec, asyncio.get_running_loop()
    give_up_at = loop.time() + 2 * client.timeout_s
    earlier, reading = await read_lab(client), await read_lab(client)
    while (reading != earlier or reading.busy or reading.silent) and loop.time() < give_up_at:
        await asyncio.sleep(spec.timers.retransmit_s)
        earlier, reading = reading, await read_lab(client)
    names = spec.topology.nodes
    if reading.silent:
        return reading, [f"node {names[node]} did not report its books" for node in reading.silent]
    violations = [f"node {names[node]} did not come to rest" for node in reading.busy]
    if reading != earlier:
        violations.append("the books kept changing while they were read; is another client at work?")
    tracker.reconcile(range(len(names)), reading.connections)
    violations += [f"connection {entry.request.id} was lost: {entry.reason}" for entry in tracker.lost]
    held = [entry for entry in tracker.live.values() if entry.held]
    violations += audit(spec.topology, spec.protect, spec.information, held, reading.arcs, spec.disjoint)
    await tables.read()
    violations += tables.violations(tracker.live.items(), bounds)
    return reading, list(dict.fromkeys([*violations, *tracker.broken_rules]))


async def check_restarted(client: Client, tracker: Tracker, node: int) -> None:
    """Compare the connections of an ingress that has restarted with the ledger.

    The ingress cannot report a connection that it has forgotten, and a later release would hide the loss. It may
    also have recovered a released connection from reservations that had not yet expired. Such a connection is
    released again.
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
