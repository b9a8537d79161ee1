"""The nodes' stores in a launched lab, on real processes."""

import asyncio
import shutil
import signal
import stat
import tempfile
from itertools import count, cycle, permutations
from pathlib import Path

import pytest

from controller_shared.network.service import Service
from controller_shared.protocol.commands import Accepted
from controller_shared.routing.scheme import Demand
from dpim_lab.lab.remote.actions import release
from tests.support.labs import Lab, assert_still_works, is_running, loaded, until

slow = pytest.mark.slow
KEPT = ("--state=kept", "--per-process=5")


def stopped_with_load(dpim):
    lab = dpim.up(*KEPT)
    before = loaded(lab)
    assert lab.launcher.end(signal.SIGTERM) == 0
    return before


async def killed_under_load(client, victims):
    """The paths of the connections that were acknowledged, by ingress and id. Others are under way at the kill."""
    pairs, numbers = cycle(permutations(range(15), 2)), count()
    acknowledged, enough = {}, asyncio.Event()

    async def ask_on():
        while True:
            (source, target), name = next(pairs), str(next(numbers))
            answer = await client.connect(name, Demand(source, target, 1), Service.PROTECTED, in_step=False)
            if isinstance(answer, Accepted):
                acknowledged[source, name] = answer.state.active
            if len(acknowledged) >= 300:
                enough.set()

    askers = [asyncio.create_task(ask_on()) for _ in range(16)]
    await enough.wait()
    for victim in victims:  # so that none acts on another's death
        victim.send_signal(signal.SIGSTOP)
    for victim in victims:
        victim.kill()
    for asker in askers:
        asker.cancel()
    return acknowledged


@slow
@pytest.mark.parametrize("launcher_too", [False, True])
def test_killing_all_15_nodes_and_the_broker_under_load_loses_no_acknowledged_connection(dpim, launcher_too):
    flags = ["--state=kept"] * launcher_too
    lab = dpim.up(*flags, topology="kl15")
    nodes = {str(node): lab.process_of(str(node)) for node in range(15)}
    victims = [*nodes.values(), lab.broker_at(lab.url)] + [lab.launcher.process] * launcher_too
    acknowledged = lab.ask(killed_under_load, victims)
    until(lambda: not any(map(is_running, nodes.values())))
    if launcher_too:
        lab = dpim.up(*flags, topology="kl15")
    lab.broker_at(lab.url)
    for node, process in nodes.items():
        lab.until_ready(node, but_not=process.pid)
    reading, _ = lab.audit()
    held = {key: state.active for key, state in reading.connections.items() if state.up}
    assert {key: held.get(key) for key in acknowledged} == acknowledged
    until(
        lambda: not lab.audit()[1]
    )  # a set-up that was under way may leave an orphan, until a hello finds it
    assert lab.audited().connections.keys() >= acknowledged.keys()


def test_killing_a_process_of_several_nodes_loses_no_connection(dpim):
    lab = dpim.up("--per-process=3")
    before, process = loaded(lab), lab.process_of("A")
    process.kill()
    for node in "ABC":
        lab.until_ready(node, but_not=process.pid)
    assert_still_works(lab, before)


def test_a_lab_resumes_from_its_folder_under_another_scheme_and_another_network_is_refused(dpim):
    before = stopped_with_load(dpim)
    for command in (["up"], ["node", "--node=0"]):
        refusal = dpim(*command, "--state=kept", status=2).stderr
        assert "holds a lab on ring" in refusal
        assert "this one is on kl15" in refusal
    lab = dpim.up(*KEPT, "--scheme=sci-p")
    lab.launcher.until_says("Resumed 20 connections from kept.")
    assert lab.launcher.documents()[0]["resumed"] == 20
    assert_still_works(lab, before)


@slow
def test_a_lab_resumes_under_each_kind_of_scheme_in_turn(dpim):
    before = stopped_with_load(dpim)
    for scheme in "spi-p", "ns", "sci-p", "spi-p":
        lab = dpim.up(*KEPT, f"--scheme={scheme}")
        assert lab.audited().connections == before.connections
        assert lab.launcher.end(signal.SIGTERM) == 0
    assert_still_works(dpim.up(*KEPT), before)


@slow
def test_a_folder_that_is_in_use_or_is_a_file_is_refused(dpim):
    dpim.up(*KEPT)
    assert "another process is using it" in dpim("up", "--topology=ring.csv", *KEPT, status=2).stderr
    assert "it is a file" in dpim("up", "--state=ring.csv", status=2).stderr


@slow
def test_lean_nodes_resume_from_their_folder(dpim):
    launcher = dpim.start("up", "--topology=ring.csv", "--nodes=E").until_says("elsewhere")
    url = launcher.stderr.split()[2]
    command = ["node", "--topology=ring.csv", f"--broker={url}", "--state=kept"]
    command += [f"--node={node}" for node in "ABCD"]
    nodes, lab = dpim.start(*command), Lab(url)
    launcher.until_says("ready")
    before = loaded(lab)
    nodes.end(signal.SIGKILL)
    dpim.start(*command)
    for node in "ABCD":
        lab.until_ready(node, but_not=nodes.process.pid)
    assert_still_works(lab, before)


@slow
def test_a_damaged_store_is_set_aside_and_its_node_recovers_from_its_neighbours(dpim):
    before = stopped_with_load(dpim)
    (dpim.home / "kept/node-c.sqlite").write_bytes(b"not a store" * 1000)
    lab = dpim.up(*KEPT)
    lab.launcher.until_says("the store of node C is damaged")
    assert [file.read_bytes()[:11] for file in dpim.home.glob("kept/*.damaged-1")] == [b"not a store"]
    assert_still_works(lab, before)


@slow
@pytest.mark.parametrize("end", [signal.SIGTERM, signal.SIGKILL])
def test_an_old_copy_of_an_ingress_s_store_brings_no_released_connection_back(dpim, end):
    stopped_with_load(dpim)
    store, copy = dpim.home / "kept/node-a.sqlite", dpim.home / "copy"
    shutil.copy(store, copy)
    lab = dpim.up(*KEPT)
    lab.ask(release, "AD")
    after, process = lab.audited(), lab.process_of("A")
    if end == signal.SIGKILL:
        lab.launcher.process.send_signal(signal.SIGSTOP)  # or it would start the node again at once
        process.kill()
    lab.launcher.process.send_signal(end)
    until(lambda: not is_running(process))
    for file in store.parent.glob(f"{store.name}*"):
        file.unlink()
    shutil.copy(copy, store)
    assert len(after.connections) == 19
    assert_still_works(dpim.up(*KEPT), after)


@pytest.mark.parametrize(
    "end", [signal.SIGKILL, *(pytest.param(each, marks=slow) for each in (signal.SIGINT, signal.SIGHUP))]
)
def test_the_temporary_stores_are_private_and_go_with_the_launcher(dpim, end):
    with tempfile.TemporaryDirectory() as temporary:
        Path(temporary).chmod(0o755)  # mosquitto gives up root
        lab = dpim.up("--per-process=3", env={"TMPDIR": temporary})
        [folder] = Path(temporary).glob("dpim-stores-*")
        assert (stat.S_IMODE(folder.stat().st_mode), len(list(folder.glob("*.sqlite")))) == (0o700, 5)
        family = lab.launcher.family()
        lab.launcher.end(end)
        until(lambda: not any(map(is_running, family)))
        assert list(Path(temporary).iterdir()) == []
