import asyncio
import os

import pytest

from controller_shared.errors import InputError
from controller_shared.mqtt.broker import Broker
from controller_shared.mqtt.running import in_background
from controller_shared.protocol.spec import LabSpec
from dpim_lab.lab.launch.own_broker import own_broker
from dpim_lab.lab.launch.ports import reserved_port
from dpim_node import health
from dpim_node.process import serve
from tests.support import labs
from tests.support.inbox import ring

SPEC = LabSpec(ring("a", "b", "c"))


async def until(condition):
    await asyncio.to_thread(labs.until, condition)


def serving(names, broker, file=None):
    return serve(SPEC, names, broker, "lab", wait_s=60, launched=False, ready_file=file)


async def test_the_ready_file_means_connected_and_ready(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(health, "_OVERDUE_S", 0.2)
    file = tmp_path / "ready"
    file.write_text("1\n")  # of an earlier life
    with reserved_port("127.0.0.1") as port:
        broker = Broker("127.0.0.1", port)
    async with in_background(serving(["a"], broker, file)):
        async with own_broker(port):
            await until(lambda: "node 'a' still waits for its neighbours 'b', 'c'" in caplog.text)
            assert not file.exists()
            async with in_background(serving(["b", "c"], broker)):
                await until(file.exists)
            assert file.read_text() == f"{os.getpid()}\n"
        await until(lambda: not file.exists())
        async with own_broker(port):
            await until(file.exists)
    assert not file.exists()


async def test_another_file_is_not_taken_for_it(tmp_path):
    (tmp_path / "notes").write_text("keep me")
    with pytest.raises(InputError, match="holds something else"):
        await serving(["a"], Broker("127.0.0.1", 1), tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "keep me"
