import psutil
import pytest

from dpim_lab.engines.running import run_scenario
from scenarios.loading import load_scenario
from tests.support.labs import BROKERS, RING

slow = pytest.mark.slow
PATIENT = {"retransmit_s": 2, "request_timeout_s": 60}  # on a loaded machine, slow must not count as lost
CLASSES = {"classes": ["protected", "dedicated", "unprotected", "preemptible"]}


@pytest.fixture
def small(tmp_path):
    (tmp_path / "ring.csv").write_text(RING + "B,E,20,\n")
    return {"topology": str(tmp_path / "ring.csv"), "count": 80, "load": 20}


def run(source=None, per_process=3, **keys):
    result = run_scenario(load_scenario(source, timers=PATIENT, **keys), per_process=per_process)
    assert result.violations == []
    return result


def assert_engines_agree(**keys):
    direct, *others = (run(engine=engine, **keys) for engine in ("direct", "sim", "mqtt"))
    assert 0 < direct.blocked < direct.requests
    for other in others:
        assert [(e.status, e.active, e.backup) for e in other.entries] == [
            (e.status, e.active, e.backup) for e in direct.entries
        ]
        assert (list(other.arcs), other.earnings) == (list(direct.arcs), direct.earnings)


@pytest.mark.parametrize("kind", BROKERS)
def test_the_engines_agree_on_either_broker_and_leave_nothing_running(small, kind, monkeypatch):
    monkeypatch.setenv("DPIM_OWN_BROKER", kind)
    before = set(psutil.Process().children(recursive=True))
    assert_engines_agree(per_process=1, **small)
    assert set(psutil.Process().children(recursive=True)) <= before


@pytest.mark.parametrize(
    "keys",
    [
        {"scheme": "dpim-probe", "protect": "node"},
        {"protect": "srlg", "traffic": CLASSES},
        pytest.param({"reoptimise": 2}, marks=slow),
        pytest.param({"scheme": "ns"}, marks=slow),
        pytest.param({"scheme": "spi-p"}, marks=slow),
        pytest.param({"scheme": "sci-p"}, marks=slow),
        pytest.param({"scheme": "dpim-apf", "protect": "arc"}, marks=slow),
    ],
    ids=lambda keys: "-".join(value if isinstance(value, str) else key for key, value in keys.items()),
)
def test_the_engines_agree_under_other_settings(small, keys):
    assert_engines_agree(**small, **keys)


@slow
@pytest.mark.parametrize("kind", BROKERS)
def test_the_engines_agree_on_the_papers_scenario(kind, monkeypatch):
    monkeypatch.setenv("DPIM_OWN_BROKER", kind)
    assert_engines_agree(source="paper-dynamic", per_process=1)


@pytest.mark.parametrize("kind", [BROKERS[0], pytest.param("amqtt", marks=slow)])
def test_at_full_pace_requests_crank_back_and_a_drain_leaves_zero(small, kind, monkeypatch):
    monkeypatch.setenv("DPIM_OWN_BROKER", kind)
    result = run(**small | {"count": 200}, pace="max", drain=True)
    assert result.counters["crankbacks"] > 0
    assert result.accepted > 0
    assert result.total_bandwidth == 0


@pytest.mark.parametrize("network", ["small", pytest.param("kl15", marks=slow)])
def test_every_link_is_cut_and_repaired_and_all_who_are_hit_are_restored(small, network):
    keys = {"topology": small["topology"], "count": 20} if network == "small" else {"per_process": 1}
    result = run("cut-every-link", **keys)
    assert len(result.failures) == len(result.scenario.topology.links)
    assert sum(len(failure.hit) for failure in result.failures) >= result.accepted > 0
    assert all(set(failure.restoration_ms) == set(failure.hit) for failure in result.failures)
    assert not any(entry.on_backup for entry in result.entries)


@slow
def test_cuts_with_the_same_time_strike_together_and_are_timed_without_the_drivers_turns():
    links = [link.split("-") for link in ("A-B", "A-C", "C-B", "A-D", "D-E", "E-B")]
    scenario = load_scenario(
        topology={"links": links},
        capacity=9,
        requests=[{"id": "x", "time": 0, "source": "A", "target": "B", "bandwidth": 1}],
        faults=[[5, "fail", "link", "A", "B"], [5, "fail", "link", "C", "B"]],
        timers=PATIENT | {"upkeep_s": 600},
    )
    result = run_scenario(scenario, per_process=5)
    assert result.ok
    assert [failure.hit for failure in result.failures] == [["x"], []]
    assert result.restorations_ms[0] > 600_000 > 1000 * result.replay_s
