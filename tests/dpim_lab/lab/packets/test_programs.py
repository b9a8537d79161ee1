"""Real programs at the two ends of a connection, and captures that tshark reads."""

import hashlib
import os
import random
import shutil
import signal
import subprocess
import sys

import pytest

from dpim_lab import Lab
from dpim_node.forwarder.wire import DEFECT_SIGNAL
from tests.support.labs import until
from tests.support.packets import LONG, SHORT, forwarder_of, processes, until_flowing

pytestmark = pytest.mark.slow


def works(*command):
    return shutil.which(command[0]) and subprocess.run(command, capture_output=True).returncode == 0


needs_namespaces = pytest.mark.skipif(
    not (works("unshare", "-rn", "true") and os.access("/dev/net/tun", os.W_OK)),
    reason="namespaces or TUN devices are not allowed here",
)

RECEIVER = """
import hashlib, os, socket
server = socket.create_server((os.environ["DPIM_LOCAL"], 5001))
print("listening", flush=True)
print(hashlib.file_digest(server.accept()[0].makefile("rb"), "sha256").hexdigest())
"""
# It sends until the test has cut the link, and then ends with its last megabyte still in the kernel.
SENDER = """
import os, pathlib, random, socket, time
connection, blocks = socket.create_connection((os.environ["DPIM_PEER"], 5001)), 0
data = random.Random(1)
while not pathlib.Path("cut").exists():
    connection.sendall(data.randbytes(4096))
    blocks += 1
    time.sleep(0.002)
connection.sendall(data.randbytes(4096 * 256))
print(blocks + 256)
"""


@pytest.fixture
def lab(dpim):
    """A lab with the two-way connection `pipe` from A to C."""
    with Lab(attach=True, broker=dpim.up("--delay=2").url, events=False) as attached:
        attached.connect("A", "C", 1, id="pipe", bidirectional=True, active_path=SHORT, backup_path=LONG)
        yield attached


@needs_namespaces
@pytest.mark.skipif(not shutil.which("ping"), reason="ping is not installed")
def test_ping_crosses_a_connection_while_its_controllers_are_killed(dpim, lab):
    target = dpim.start(
        "exec", "pipe", "--end=target", "--", "sh", "-c", "echo up; exec sleep 100"
    ).until_says("up")
    assert "another `dpim exec`" in dpim("exec", "pipe", "--end=target", "--", "true", status=1).stderr
    pinging = dpim.start("exec", "pipe", "--end=source", "--", "sh", "-c", "ping -c 20 -i 0.2 $DPIM_PEER")
    controllers = processes(lab, "ABC", "controller")
    pinging.until_says("bytes from")
    for controller in controllers:
        controller.kill()
    assert pinging.end() == 0
    assert "20 received, 0% packet loss" in pinging.stdout
    assert float(pinging.stdout.split(" = ")[-1].split("/")[0]) >= 8  # four links of 2 ms, there and back
    assert target.end(signal.SIGTERM) == 128 + signal.SIGTERM


@needs_namespaces
def test_a_tcp_transfer_survives_a_cut_intact(dpim, lab):
    receiver = dpim.start("exec", "pipe", "--end=target", "--", sys.executable, "-c", RECEIVER)
    receiver.until_says("listening")
    sender = dpim.start("exec", "pipe", "--end=source", "--", sys.executable, "-c", SENDER)
    until_flowing(lab, "C")
    assert lab.fail("link", "B", "C").restored == ["pipe"]
    (dpim.home / "cut").touch()
    assert (sender.end(), receiver.end()) == (0, 0)
    sent = random.Random(1).randbytes(4096 * int(sender.stdout))
    assert receiver.stdout.split() == ["listening", hashlib.sha256(sent).hexdigest()]
    until(lambda: forwarder_of(lab, "D")["counters"]["forwarded"] > 700)


@needs_namespaces
def test_exec_gives_the_programs_status_and_names_ping_where_it_cannot_work(dpim, lab):
    at_source = "exec", "pipe", "--end=source", "--"
    said = dpim(*at_source, "sh", "-c", 'echo "$DPIM_LOCAL $DPIM_PEER [$1]"; exit 7', "sh", "", status=7)
    assert said.stdout == "10.0.0.1 10.0.0.2 []\n"
    assert "cannot run" in dpim(*at_source, "no-such-program", status=127).stderr
    lab.connect("A", "C", 1, id="one-way")
    assert "--bidirectional" in dpim("exec", "one-way", "--end=source", "--", "true", status=2).stderr

    # In a user namespace of its own, the test may forbid further network namespaces without touching the machine.
    forbidding = "unshare", "-r", "sh", "-c", 'echo 0 > /proc/sys/user/max_net_namespaces && exec "$@"', "sh"
    command = [*forbidding, sys.executable, "-m", "dpim_lab", *at_source, "true"]
    refused = subprocess.run(command, env=dpim.env, capture_output=True, text=True)
    assert refused.returncode == 1
    assert "not allowed here" in refused.stderr
    assert "`dpim ping`" in refused.stderr


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
def test_tshark_decodes_a_capture_as_mpls(dpim):
    with Lab(attach=True, broker=dpim.up("--detection=bfd", "--per-process=5").url, events=False) as lab:
        video = lab.connect("A", "C", 1, service="dedicated", active_path=SHORT, backup_path=LONG)
        assert "is not a capture" in dpim("capture", "link", "B", "C", "--out=ring.csv", status=2).stderr
        capturing = dpim.start("capture", "link", "B", "C", "--out=link.pcap", "--json").until_says(
            "Capturing"
        )
        assert lab.ping(video, rate=100, duration=0.5).received == 50
        [label] = {
            each["in"]["label"] for each in lab.inspect("C")["cross_connects"] if each["in"]["link"] == "B-C"
        }
        lab.fail("link", "A", "B")
        # The answer may come from A's end alone, before B has missed its own continuity checks.
        until(lambda: DEFECT_SIGNAL in (dpim.home / "link.pcap").read_bytes())
        assert capturing.end(signal.SIGINT) == 0

    def read(wanted, *fields):
        command = [
            "tshark",
            "-r",
            dpim.home / "link.pcap",
            "-o",
            "ip.check_checksum:TRUE",
            "-Y",
            wanted,
            "-Tfields",
        ]
        listed = subprocess.run(
            [*command, *(f"-e{field}" for field in fields)], capture_output=True, text=True
        )
        assert listed.returncode == 0, listed.stderr
        return [line.split("\t") for line in listed.stdout.splitlines()]

    [answer] = capturing.documents()
    assert len(read("mpls && ip.checksum.status == 1 && !_ws.malformed", "frame.number")) == answer["packets"]
    probes = read("eth.type == 0x88b5", "ip.src", "mpls.label", "pweth.cw.sequence_number")
    assert probes == [["192.0.2.1", f"17,{label}", str(number)] for number in range(1, 51)]
    checks = {tuple(row) for row in read("bfd.sta == 3", "ip.src", "bfd.detect_time_multiplier")}
    assert checks == {("192.0.2.1", "5"), ("192.0.2.2", "5")}
    assert read("mplstp_oam.message.type == 1 && mplstp_oam.flag_l == 1", "mpls.label")[0] == [
        f"17,{label},13"
    ]
