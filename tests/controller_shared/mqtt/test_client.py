import os
import shutil
import subprocess
import sys
from pathlib import Path

import aiomqtt
import pytest

from controller_shared.mqtt.client import BatchingClient, client_class
from tests.support.labs import Dpim, needs_mosquitto

WHICH = """\
import asyncio
from controller_shared.mqtt.client import client_class
async def main(): print(client_class().__name__)
asyncio.run(main())
"""


async def test_the_installed_releases_have_the_internals():
    assert client_class() is BatchingClient


@pytest.mark.slow
@needs_mosquitto
def test_a_lab_runs_and_changes_brokers_on_an_aiomqtt_with_other_internals(tmp_path):
    source = shutil.copytree(Path(aiomqtt.__file__).parent, tmp_path / "other/aiomqtt") / "client.py"
    source.write_text(
        source.read_text().replace("_client_connect", "_open").replace("_disconnected", "_gone")
    )
    with Dpim(tmp_path) as dpim:
        dpim.env["PYTHONPATH"] = os.pathsep.join([str(tmp_path / "other"), *sys.path])
        assert (
            subprocess.check_output([sys.executable, "-c", WHICH], env=dpim.env, text=True) == "MqttClient\n"
        )
        lab = dpim.up("--brokers=2")
        assert dpim.json("run", "--attach", "--count=20")["audit"]["ok"]
        lab.broker_at(lab.url).suspend()
        cut = dpim.json("fail", "link", "C", "D")
        assert cut["restored"] == cut["hit"] != []
    assert "Traceback" not in lab.launcher.stderr
