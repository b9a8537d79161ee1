"""The SQLite file of one node."""

import errno
import os
import shutil
import threading
from contextlib import closing
from dataclasses import replace
from itertools import permutations
from pathlib import Path
from random import Random

import pytest

from controller_shared.errors import InputError, LabError
from controller_shared.network.grid import Grid
from controller_shared.network.information import Information
from controller_shared.network.lightpath import Lightpath, Run
from controller_shared.network.risks import Disjoint, Protect
from controller_shared.network.service import Service
from controller_shared.network.topology import Topology
from controller_shared.protocol.fields import Constraints
from controller_shared.protocol.signalling import Lsp, LspRecord, Mark
from controller_shared.protocol.spec import LabSpec
from dpim_node import store as store_module
from dpim_node import store_file
from dpim_node.core.durable import Stored, StoreHeader, Write
from dpim_node.store import Store
from dpim_node.store_file import remove_stores, require_resumable
from tests.support.labs import until
from tests.support.messages import GRIDDED
from tests.support.simulated import network

SPEC = LabSpec(network("A-B B-C C-A", capacity=10))
HEADER = StoreHeader(900, ((1, 800), (2, 0)), (Mark(0, 0, 700, True),))
ACTIVE = LspRecord(Lsp(500, "c", 7, Service.PROTECTED, 3_000_000, False, (0,), (5, 3)), 600, False, 0)
BACKUP = LspRecord(Lsp(499, "c", 7, Service.PROTECTED, 3_000_000, True, (5, 3), (0,)), 601, False, 700)
WHOLE = Stored(HEADER, {(0, 500): ACTIVE, (0, 499): BACKUP})


def written(folder):
    with closing(Store(folder, SPEC, "A")) as store:
        store.write(Write(*WHOLE, flush=False))
    return folder / "node-a.sqlite"


def found(folder, spec=SPEC):
    with closing(Store(folder, spec, "A")) as store:
        return store.stored


def test_what_was_written_is_found_and_what_was_deleted_is_not(tmp_path):
    assert found(tmp_path) is None
    written(tmp_path)
    assert found(tmp_path) == WHOLE
    with closing(Store(tmp_path, SPEC, "A")) as store:
        store.write(Write(HEADER._replace(stamp=901), {(0, 499): None}, flush=True))
    assert found(tmp_path) == (HEADER._replace(stamp=901), {(0, 500): ACTIVE})


def test_a_store_of_format_1_opens(tmp_path):
    shutil.copy(Path(__file__).parents[1] / "stored/store-1/node-a.sqlite", tmp_path)
    assert found(tmp_path) == WHOLE


def test_runs_are_stored_and_another_grid_is_refused(tmp_path):
    spec = LabSpec(GRIDDED)
    paths = {"path": Lightpath((0,), Run(67, 3)), "other_path": Lightpath((5, 3), Run(0, 4))}
    stored = Stored(HEADER, {(0, 500): ACTIVE._replace(lsp=ACTIVE.lsp._replace(**paths))})
    with closing(Store(tmp_path, spec, "A")) as store:
        store.write(Write(*stored, flush=False))
    assert found(tmp_path, LabSpec(GRIDDED.with_grid(Grid(70, k=2)))) == stored
    for other in GRIDDED.with_grid(Grid(70, guard=2)), GRIDDED.with_grid(None):
        with pytest.raises(InputError, match="70 slots"):
            found(tmp_path, LabSpec(other))


def test_a_torn_last_write_counts_for_nothing_wherever_it_tears(tmp_path, caplog):
    with closing(Store(tmp_path / "live", SPEC, "A")) as store:
        store.write(Write(*WHOLE, flush=False))
        log = tmp_path / "live/node-a.sqlite-changes-1"
        before = log.stat().st_size
        store.write(Write(HEADER._replace(stamp=901), dict.fromkeys(WHOLE.lsps), flush=False))
        for size in range(before, log.stat().st_size, 5):
            copy = shutil.copytree(tmp_path / "live", tmp_path / str(size))
            (copy / log.name).write_bytes(log.read_bytes()[:size])
            assert found(copy) == WHOLE
    assert size > before
    assert not caplog.text


def test_only_the_store_s_thread_flushes_or_touches_sqlite_and_a_kill_loses_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(store_module, "_LONG_LOG_BYTES", 300)
    threads, lsps = set(), {}
    with closing(Store(live := tmp_path / "live", SPEC, "A")) as store:
        monkeypatch.setattr(os, "fsync", lambda _: threads.add(threading.current_thread()))
        store._db.set_trace_callback(lambda _: threads.add(threading.current_thread()))
        for serial in range(1, 40):
            lsps[0, serial] = record = ACTIVE._replace(lsp=ACTIVE.lsp._replace(serial=serial))
            lsps.pop((0, serial - 5), None)
            header = HEADER._replace(stamp=serial)
            store.write(Write(header, {(0, serial): record, (0, serial - 5): None}, flush=serial % 9 == 0))
        until(lambda: store.flushed == 39)
        until(lambda: [file.stat().st_size <= 300 for file in live.glob("*-changes-*")] == [True])
        assert threads == {store._thread}
        assert found(shutil.copytree(live, tmp_path / "killed")) == (header, lsps)
    assert [file.name for file in live.iterdir()] == ["node-a.sqlite"]


def test_a_log_is_not_applied_to_an_older_copy_of_the_file(tmp_path):
    old = written(live := tmp_path / "live").read_bytes()
    with closing(Store(live, SPEC, "A")) as store:
        store.write(Write(HEADER._replace(stamp=901), {(0, 499): None}, flush=False))
    with closing(Store(live, SPEC, "A")) as store:
        store.write(Write(HEADER._replace(stamp=902), {}, flush=False))
        (mixed := tmp_path / "mixed").mkdir()
        shutil.copy(live / "node-a.sqlite-changes-1", mixed)
    (mixed / "node-a.sqlite").write_bytes(old)
    assert found(mixed) == WHOLE


@pytest.mark.parametrize(
    "damage", [b"", b"no database at all" * 100, "halved"], ids=["empty", "text", "halved"]
)
def test_a_damaged_store_is_set_aside_with_a_message(tmp_path, caplog, damage):
    file = written(tmp_path)
    file.write_bytes(content := file.read_bytes()[:1500] if damage == "halved" else damage)
    require_resumable(tmp_path, SPEC)
    assert found(tmp_path) is None
    assert (tmp_path / "node-a.sqlite.damaged-1").read_bytes() == content
    assert "the store of node A is damaged" in caplog.text


def test_no_changed_byte_is_misread(tmp_path):
    content, random, outcomes = written(tmp_path).read_bytes(), Random(1), set()
    for place in random.sample([at for at, byte in enumerate(content) if byte], 150):
        (folder := tmp_path / str(place)).mkdir()
        changed = bytes([content[place] ^ 1 << random.randrange(8)])
        (folder / "node-a.sqlite").write_bytes(content[:place] + changed + content[place + 1 :])
        stored = found(folder)
        assert stored == WHOLE or (stored is None and (folder / "node-a.sqlite.damaged-1").exists())
        outcomes.add(stored is None)
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (
            LabSpec(Topology("XY", [], "pair")),
            r"holds a lab on network \(3 nodes.*this one is on pair \(2 nodes",
        ),
        (LabSpec(SPEC.topology.with_capacity(11)), "with other links or capacities"),
        (replace(SPEC, protect=Protect.NODE), "link protection.*node protection"),
        (replace(SPEC, disjoint=Disjoint.MOST), "this one is on .*--disjoint most"),
    ],
)
def test_a_store_of_another_lab_is_refused_by_name_and_left_as_it_is(tmp_path, other, message):
    written(tmp_path)
    with pytest.raises(InputError, match=message):
        require_resumable(tmp_path, other)
    assert found(tmp_path, replace(SPEC, scheme="dpim-apf")) == WHOLE


def test_a_later_format_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(store_file, "FORMAT", 2)
        written(tmp_path)
    with pytest.raises(InputError, match="has format 2, and this dpim reads 1"):
        found(tmp_path)


def test_a_store_in_use_or_a_file_for_a_folder_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(store_file, "_LOCK_WAIT_S", 0)
    file = written(tmp_path)
    with closing(Store(tmp_path, SPEC, "A")), pytest.raises(InputError, match="another process is using it"):
        require_resumable(tmp_path, SPEC)
    with pytest.raises(InputError, match="it is a file"):
        require_resumable(file, SPEC)


def test_a_full_disk_is_an_error_that_names_the_file_and_loses_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(store_module, "_LONG_LOG_BYTES", 300)
    lsps = {(0, serial): ACTIVE._replace(lsp=ACTIVE.lsp._replace(serial=serial)) for serial in range(200)}
    with closing(Store(tmp_path, SPEC, "A")) as store:
        store._db.execute("PRAGMA max_page_count = 1")
        store.write(Write(HEADER, lsps, flush=False))
        until(lambda: store.failure)
        with pytest.raises(LabError, match=r"cannot write .*node-a\.sqlite: database or disk is full"):
            store.write(Write(HEADER, {}, flush=False))
    assert found(tmp_path) == (HEADER, lsps)


def test_a_flush_that_fails_is_never_counted(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(errno.EIO, "Input/output error")

    with closing(Store(tmp_path, SPEC, "A")) as store:
        monkeypatch.setattr(os, "fsync", fail)
        store.write(Write(*WHOLE, flush=True))
        assert "Input/output error" in str(until(lambda: store.failure))
        assert store.flushed == 0


def under(information):
    return replace(SPEC, scheme=f"of-{information}", information=information)


def stored_under(information, folder, *lsps):
    with closing(Store(folder, under(information), "A")) as store:
        store.write(Write(HEADER, {(0, lsp.serial): BACKUP._replace(lsp=lsp) for lsp in lsps}, flush=False))


@pytest.mark.parametrize(("before", "after"), list(permutations(Information, 2)))
def test_the_scheme_may_change_and_only_spi_keeps_its_estimates(tmp_path, before, after):
    stored_under(before, tmp_path, BACKUP.lsp._replace(claim=9))
    require_resumable(tmp_path, under(after))
    claim = 9 if after is Information.SPI else 0
    assert found(tmp_path, under(after)).lsps[0, 499].lsp == BACKUP.lsp._replace(claim=claim)


@pytest.mark.parametrize(
    ("other", "obstacle"),
    [
        (BACKUP.lsp._replace(serial=1, bandwidth=8_000_000), "A.*C has no room for all of them"),
        (ACTIVE.lsp._replace(service=Service.PREEMPTIBLE, other_path=()), "preemptible connection 'c'"),
    ],
)
def test_a_scheme_that_shares_nothing_is_refused_where_a_connection_would_suffer(tmp_path, other, obstacle):
    stored_under(Information.RESIDUAL, tmp_path)
    stored_under(Information.DPIM, tmp_path, BACKUP.lsp, other)
    for start in require_resumable, found:
        with pytest.raises(InputError, match=f"the scheme of-residual shares none: .*{obstacle}"):
            start(tmp_path, under(Information.RESIDUAL))
    assert len(found(tmp_path).lsps) == 2


def test_a_map_without_the_lengths_that_a_stored_limit_needs_is_refused(tmp_path):
    stored_under(Information.DPIM, tmp_path, ACTIVE.lsp._replace(constraints=Constraints(max_km=5)))
    with pytest.raises(InputError, match="holds connection 'c', whose max_km cannot be kept"):
        require_resumable(tmp_path, SPEC)


def test_removing_the_last_store_removes_the_folder(tmp_path):
    written(folder := tmp_path / "state")
    Store(folder, SPEC, "B").close()
    remove_stores(folder, SPEC, ["A"])
    assert [file.name for file in folder.iterdir()] == ["node-b.sqlite"]
    remove_stores(folder, SPEC, ["B"])
    assert not folder.exists()
