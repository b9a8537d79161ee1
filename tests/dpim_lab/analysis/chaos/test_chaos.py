import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from controller_shared.resources.amounts import ArcBandwidth
from dpim_lab.analysis.chaos.draw import draw_scenario
from dpim_lab.analysis.chaos.trial import try_scenario, try_seed
from dpim_lab.cli.main import app
from scenarios.loading import load_scenario

# Seeds that once failed are stored as scenarios, so that a change to the draws leaves them as they are.
REGRESSIONS = Path(__file__).with_name("regressions")


@pytest.mark.parametrize(
    "seed", [*range(1, 31), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(31, 301))]
)
def test_the_protocol_holds(seed):
    assert try_seed(seed, two_way=False).problems == []


@pytest.mark.parametrize("seed", range(1, 9))
def test_the_protocol_holds_on_slots(seed):
    assert try_seed(seed, slots=True, two_way=False).problems == []


def test_what_a_stale_ingress_learns_of_its_own_connections_outranks_the_orphans_in_its_store():
    assert try_scenario(load_scenario(REGRESSIONS / "stale-ingress")).problems == []


def test_the_audit_waits_for_word_of_a_last_repair_that_is_held_down():
    assert try_scenario(load_scenario(REGRESSIONS / "held-down-repair")).problems == []


def test_a_change_is_advertised_even_if_a_notice_tells_the_ingress_of_it_before_the_ack_does():
    assert try_scenario(load_scenario(REGRESSIONS / "notice-before-ack")).problems == []


@pytest.mark.parametrize("name", ["crankback-near-a-cut", "late-switch-off"])
def test_the_walk_does_not_blame_a_connection_for_paths_that_it_was_not_using(name):
    assert try_scenario(load_scenario(REGRESSIONS / name)).problems == []


def test_a_failing_seed_prints_the_command_that_replays_it(monkeypatch):
    monkeypatch.setattr(ArcBandwidth, "remove", lambda *_: None)
    batch = CliRunner().invoke(app, ["chaos", "--seeds", "3", "--jobs", "1", "--json"])
    assert batch.exit_code == 1
    failure = json.loads(batch.stdout)["failed"][0]
    again = CliRunner().invoke(app, failure["replay"].split()[1:])
    assert again.exit_code == 1
    assert failure["problems"][0] in again.stdout
    assert failure["replay"] in again.stdout


def test_a_seed_can_be_saved_as_an_ordinary_scenario(tmp_path):
    assert (
        CliRunner().invoke(app, ["chaos", "--seed", "5", "--seeds", "1", "--out", str(tmp_path)]).exit_code
        == 0
    )
    saved, drawn = load_scenario(tmp_path), draw_scenario(5)
    assert (saved.topology, saved.settings, list(saved.requests)) == (
        drawn.topology,
        drawn.settings,
        drawn.requests,
    )
