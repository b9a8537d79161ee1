"""The nodes' asyncio adapter on a real broker, with a disk that flushes only when the test lets it."""

import asyncio
import json
import os
import threading
from contextlib import asynccontextmanager

from controller_shared.client.reading import read_once_ready
from controller_shared.mqtt.running import in_background
from controller_shared.network.service import Service
from controller_shared.protocol.codec import MAX_MESSAGE_BYTES
from controller_shared.protocol.commands import Accepted, Blocked, Changed, Receipt, Released
from controller_shared.protocol.spec import LabSpec
from controller_shared.routing.scheme import Demand
from dpim_lab.lab.launch.own_broker import own_broker
from dpim_lab.lab.remote.actions import apply_fault
from dpim_lab.lab.remote.session import open_client
from dpim_node import state_messages
from dpim_node.core.state import StateWriter
from dpim_node.held_reports import HeldReports
from dpim_node.process import serve
from scenarios.scenario import Fault
from tests.support.inbox import ring
from tests.support.labs import PATIENCE_S
from tests.support.simulated import by_hand

SPEC = LabSpec(ring("a", "b", "c"))


@asynccontextmanager
async def lab_with_stores(folder):
    async with own_broker(None) as broker:
        nodes = serve(SPEC, "abc", broker, "lab", wait_s=60, launched=False, state=folder)
        async with in_background(nodes), open_client(broker, "lab", SPEC) as client:
            await read_once_ready(client, PATIENCE_S)
            yield client


async def test_only_the_answers_to_a_release_wait_for_a_stalled_disk(tmp_path, monkeypatch):
    disk_works, loop_thread = threading.Event(), threading.current_thread()

    def stalled_flush(_):
        assert threading.current_thread() is not loop_thread
        disk_works.wait()

    async with lab_with_stores(tmp_path) as client:
        for name in "gone", "cut":
            await client.connect(name, Demand(0, 1, 1), Service.PROTECTED)
        monkeypatch.setattr(os, "fsync", stalled_flush)
        try:
            first = asyncio.create_task(client.release(0, "gone", only_own=False, timeout_s=PATIENCE_S))
            while (books := await client.look_up(0, "gone")).connections or books.busy:
                pass
            again = asyncio.create_task(client.release(0, "gone", only_own=False, timeout_s=PATIENCE_S))
            cut = await apply_fault(client, Fault(0, "fail", "link", "a", "b"))
            assert cut["restored"] == ["cut"]
            assert isinstance(await client.connect("new", Demand(0, 2, 1), Service.UNPROTECTED), Accepted)
            assert (first.done(), again.done()) == (False, False)
        finally:
            disk_works.set()
        assert [type(await answer) for answer in (first, again)] == [Released, Released]
        assert not client.errors


def test_reports_keep_their_order_for_each_id_and_a_repeated_answer_is_held_once():
    state = by_hand(SPEC.topology, lambda bench: bench.connect("x", "a", "b", 1)).state
    released, reborn = Released(Receipt(7, 1), "x"), Accepted(Receipt(8, 1), state)
    others = [Blocked(Receipt(7, 2), "y", "why", True), Changed(state._replace(connection="z"))]
    held = HeldReports()
    assert held.sift([others[0], released, others[1]], written=5, flushed=3) == others
    assert held.sift([released, reborn], written=6, flushed=3) == []
    assert [held.take(flushed) for flushed in (4, 5, 6)] == [[], [released], [reborn]]
    assert held.sift([released, reborn], written=6, flushed=6) == [released, reborn]


def test_the_state_of_a_crowded_node_lists_a_bounded_part_and_says_so(monkeypatch):
    monkeypatch.setattr(state_messages, "_CONNECTION_BYTES", MAX_MESSAGE_BYTES // 6)
    monkeypatch.setattr(state_messages, "_LISTED_IF_CUT", 3)

    async def script(bench):
        states, sizes = state_messages.StateMessages(bench.node("a"), StateWriter(bench.lab.spec)), []
        for name in "123456":
            await bench.connect(name, "a", "b", 1)
            state = json.loads(states.write())
            sizes.append((len(state["reservations"]), len(state["connections"]), "truncated" in state))
        return sizes[-2:]

    assert by_hand(SPEC.topology, script) == [(10, 5, False), (3, 3, True)]
