import shutil

import pytest

from controller_shared.mqtt.credentials import read_login
from tests.support.labs import Dpim, needs_mosquitto


def test_up_refuses_to_listen_beyond_loopback_without_credentials(tmp_path):
    with Dpim(tmp_path) as dpim:
        # An address for documentation, which no machine has: a broken guard would still open nothing.
        assert "add --secure" in dpim("up", "--listen=192.0.2.1", status=2).stderr
        assert "own broker" in dpim("up", "--secure", f"--broker={dpim.dead_url}", status=2).stderr
    assert not (tmp_path / "dpim-credentials").exists()


@pytest.mark.slow
@needs_mosquitto
def test_a_secured_lab_as_its_user_meets_it(tmp_path):
    folder, far = tmp_path / "dpim-credentials", tmp_path / "far"
    with Dpim(tmp_path) as dpim:
        up = dpim.start("up", "--topology=ring.csv", "--tls", "--nodes=A,B,C,D", "--per-process=4")
        url = up.until_says("run elsewhere").stderr.split("waiting on ")[1].split()[0]
        assert f"export DPIM_MQTT_CREDENTIALS={folder}\n" in up.stderr
        far.mkdir()
        for name in ("node-e.env", "ca.pem"):
            shutil.copy(folder / name, far)
        alone = {"DPIM_MQTT_CREDENTIALS": str(far)}
        dpim.start("node", "--topology=ring.csv", "--node=E", f"--broker={url}", env=alone)
        up.until_says(f"ready {url}")
        assert "certificate" in dpim("inspect", status=1).stderr
        run = dpim("run", "--attach", "--count=20", "--out=kept", env={"DPIM_MQTT_CREDENTIALS": str(folder)})
        assert "Audit: clean" in run.stdout
    written = "".join(file.read_text() for file in tmp_path.rglob("*.*") if file.suffix != ".env")
    assert not [file for file in folder.glob("*.env") if read_login(file).password in written]
