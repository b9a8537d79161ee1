import math
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from controller_shared.errors import InputError
from controller_shared.network.service import Service
from controller_shared.network.topology import Link, Topology
from scenarios.loading import bundled_scenarios, load_scenario, make_traffic
from scenarios.saving import save_scenario
from scenarios.scenario import Fault, Request, Scenario
from scenarios.settings import Impairments, Settings
from tests.support.inputs import any_name, ring_of
from tests.support.spectrum import fibres


@pytest.fixture
def written(tmp_path):
    def write(text, name="lab.yaml"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def test_bundled_scenarios():
    assert list(bundled_scenarios()) == [
        "cut-every-link",
        "paper-dynamic",
        "paper-incremental",
        "spectrum-cost239",
        "spectrum-maskrsa",
        "spectrum-nsfnet",
        "spectrum-ptrnet",
    ]
    dynamic, incremental, cuts = (
        load_scenario(),
        load_scenario("paper-incremental"),
        load_scenario("cut-every-link"),
    )
    assert (dynamic.name, dynamic.requests) == ("paper-dynamic", make_traffic(dynamic.topology, count=500))
    assert (len(incremental.requests), {link.capacity for link in incremental.topology.links}) == (
        200,
        {math.inf},
    )
    assert (len(cuts.requests), len(cuts.faults)) == (100, 56)
    assert dynamic.settings == Settings()
    assert dynamic.warnings == incremental.warnings == cuts.warnings == ()


def test_the_default_scenario_needs_no_heavy_library():
    code = "import sys, scenarios.loading as l; l.load_scenario(); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "scenarios.loading" in modules.split()
    assert not {"networkx", "numpy", "topohub"} & set(modules.split())


@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_bundled_scenario_takes_any_topology_and_requests(name):
    ring = fibres("x-y y-z z-x")
    assert {request.source for request in load_scenario(name, topology=ring).requests} == set("xyz")
    own = [Request(number, "x", "y", 1, None, str(number), bidirectional=False) for number in range(600)]
    assert load_scenario(name, topology=ring, requests=own).requests == own


def test_flags_merge_over_the_file(written):
    path = written(
        "seed: 4\ncount: 9\nparams: {c: 1, gamma: 2}\nsim: {loss: 0.1}\ntimers: {hold_down_s: 3}\n"
    )
    scenario = load_scenario(
        path, seed=None, count=3, pace="2.5", capacity="48", params={"c": 5}, sim=Impairments(jitter_ms=2)
    )
    expected = {
        "params": {"c": 5, "gamma": 2},
        "sim": {"loss": 0.1, "jitter_ms": 2},
        "timers": {"hold_down_s": 3},
    }
    assert scenario.settings == Settings(seed=4, pace=2.5, **expected)
    assert scenario.requests == make_traffic(scenario.topology, count=3, seed=4)
    assert {link.capacity for link in scenario.topology.links} == {48}


def test_paths_are_relative_to_the_file_and_flags_to_the_working_directory(written, tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    written("source,target,capacity\nA,B,20", "data/net.csv")
    written("source,target,capacity\nC,D,20", "data/other.csv")
    path = written("topology: data\\net.csv\nscheme: mine.py:Mine")
    monkeypatch.chdir(tmp_path / "data")
    assert load_scenario(path).topology.nodes == ("A", "B")
    assert load_scenario(path).settings.scheme == f"{tmp_path / 'mine.py'}:Mine"
    assert load_scenario(path, topology="other.csv").topology.nodes == ("C", "D")
    assert load_scenario(path, scheme="other.py").settings.scheme == "other.py"


def test_everything_can_be_inline(written):
    scenario = load_scenario(
        written("""
topology:
  nodes: {NO: [10, 60], SE: [18, 59], 007: }
  links:
    - NO SE 10
    - {from: SE, to: 007, capacity: inf, delay_ms: 2, srlg: [a, b]}
traffic: {kind: demands}
demands: {NO: {007: 2.5}}
rates: [[NO, 007, 3]]
faults:
  - [5, fail, node, SE]
""")
    )
    assert scenario.topology.links == (
        Link("NO-SE", "NO", "SE", 10),
        Link("SE-007", "SE", "007", delay_ms=2, srlgs=("a", "b")),
    )
    assert scenario.topology.coordinates == {"NO": (10, 60), "SE": (18, 59)}
    assert scenario.requests == [Request(1, "NO", "007", 2.5, None, "1")]
    assert (scenario.rates, scenario.faults) == ({("NO", "007"): 3}, (Fault(5, "fail", "node", "SE"),))


def test_a_topologys_own_demands_are_used_when_asked_for():
    def pairs(**overrides):
        scenario = load_scenario(topology="sndlib/pdh", count=3000, **overrides)
        return len({(request.source, request.target) for request in scenario.requests})

    assert (pairs(), pairs(ends="matrix"), pairs(demands="topology"), pairs(traffic="demands")) == (
        110,
        24,
        24,
        24,
    )


def test_each_demand_is_a_request_but_weights_add_up():
    ring, twice = ring_of("xyz"), [("x", "y", 6), ("y", "z", 5), ("x", "y", 7)]
    assert sorted(each.bandwidth for each in make_traffic(ring, "demands", demands=twice)) == [5, 6, 7]
    assert make_traffic(ring, demands=twice) == make_traffic(ring, demands=[("x", "y", 13), ("y", "z", 5)])


@pytest.mark.parametrize("demands", ["[[A, B, 3]]", "[{from: A, to: B, demand: 3}]", "{A: {B: 3}}"])
def test_an_inline_topology_keeps_its_demands(written, demands):
    path = written(f"topology:\n  links: [[A, B, 10]]\n  demands: {demands}\ntraffic: demands")
    assert load_scenario(path).requests == [Request(1, "A", "B", 3, None, "1")]


def test_a_list_needs_no_spaces(written):
    assert load_scenario(written("requests: [[0,1,2,2,500]]")).requests == [Request(0, "1", "2", 2, 500, "1")]


def test_an_empty_key_is_pointed_out_unless_a_flag_fills_it(written):
    path = written("topology:\nfaults:")
    assert load_scenario(path, topology="kl15").warnings == (
        f"{path}: faults on line 2 has no value, so it is ignored",
    )


def test_likely_mistakes_are_warned_of(written):
    network = written("source,target,capacity\nA,B,10", "net.csv")
    assert "wider than any link" in load_scenario(topology=network).warnings[0]
    assert "sets every capacity to inf" in load_scenario("paper-incremental", topology=network).warnings[0]
    assert "no risk groups" in load_scenario(protect="srlg").warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("seed: 1\nshceme: ns", "line 2: unknown key 'shceme'; did you mean 'scheme'"),
        ("sim:\n  los: 0.1", "line 2: sim: unknown key 'los'; did you mean 'loss'"),
        ("timers:\n  hold_down: 1", "line 2: timers: unknown key 'hold_down'; did you mean 'hold_down_s'"),
        ("loss: 0.1", "line 1: the key 'loss' belongs under 'sim'"),
        ("timers:\n  retransmit_s: 0", "line 1: timer retransmit_s must be from"),
        ("engine: simm", "line 1: engine: unknown value 'simm'; did you mean 'sim'"),
        (
            "pace: 2,5",
            "line 1: pace: must be 'lockstep' or 'max' or a number, not '2,5'; write .* decimal point",
        ),
        ("seed: 1\ncount: many", "line 2: .*count: must be a whole number, not 'many'"),
        ("count: 1\ntraffic: {count: 2}", "count is set both"),
        ("capacity: -1", "line 1: capacity: must be a positive number"),
        ("format: 2", "reads format 1, not 2"),
        ("sim:\n  crashes:\n  - {nodes: [1], at_s: 1}", "line 3: sim.crashes.1.for_s: is missing"),
        ("sim:\n  crashes: [{nodes: [99], at_s: 1, for_s: 1}]", "line 1: unknown node '99'"),
        ("topology: kl16", "line 1: unknown topology 'kl16'; did you mean 'kl15'"),
        ("topology:\n  link: []", "line 2: unknown key 'link'; did you mean 'links'"),
        ("topology:\n  links:\n  - {from: a, to: b, capcity: 1}", "line 3: .*did you mean 'capacity'"),
        ("requests:\n- [0, 1, 2, 1]\n- [0, 1, 99, 1]", "line 3: unknown node '99'"),
        ("requests:\n- {time: 0, source: 1, target: 2, bandwith: 1}", "line 2: .*did you mean 'bandwidth'"),
        ("requests: {count: 5}", "line 1: requests must be the name of a file, or a list"),
        ("requests: []\nload: 5", "load is for generated traffic"),
        ("topology:\n  links:\n  - [A, B, 1,000]", "line 3: 1,000 would be two items"),
        ("topology:\n  links:\n  - [A,B,1,000]", "line 3: 1,000 would be two items"),
        ("topology:\n  links:\n  - A B 1,000", "line 3: a comma separates cells"),
        ("requests:\n- [0, 1, 2, 2,5]", "line 2: 2,5 would be two items"),
        ("seed: 1\nrequests:", "line 2: requests has no value"),
        ("topology:\nseed: 1", "line 1: topology has no value"),
        ("topology:\n  links: [[A, B]]\n  demands: file.csv", "demands must be a list"),
        ("faults: every-lnk", "did you mean 'every-link'"),
        ("ends: matrix", "kl15 holds no demands"),
        ("source,target\nA,B", "is not a scenario"),
        ('{"nodes": [], "links": []}', "is a network, not a scenario"),
    ],
)
def test_a_fault_in_the_file_is_placed(written, text, cause):
    with pytest.raises(InputError, match=rf"lab\.yaml.*{cause}"):
        load_scenario(written(text))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"source": "paper-dinamic"}, "unknown scenario 'paper-dinamic'; did you mean 'paper-dynamic'"),
        ({"protect": "nodes"}, "protect: unknown value 'nodes'; did you mean 'node'"),
        ({"count": -1}, "count: must be greater than or equal to 0"),
        ({"capacity": "lots"}, "capacity: must be a positive number"),
        ({"encoding": "cp125"}, "encoding: unknown encoding"),
        ({"sed": 1}, "unknown key 'sed'; did you mean 'seed'"),
        ({"requests": [Request(0, "1", "99", 1, None, "x")]}, "requests, entry 1: unknown node '99'"),
        ({"faults": [Fault(0, "fail", "link", "0", "14")]}, "faults, entry 1: no link joins"),
    ],
)
def test_a_fault_in_a_flag_is_not_blamed_on_the_file(arguments, message):
    with pytest.raises(InputError, match=f"^{message}"):
        load_scenario(**arguments)


amounts = st.floats(0, 1e9)


@st.composite
def scenarios(draw):
    nodes = draw(st.lists(any_name, min_size=2, max_size=5, unique=True))
    pairs = st.permutations(nodes).map(lambda order: tuple(order[:2]))
    capacities = amounts | st.just(math.inf)
    traits = st.tuples(capacities, st.none() | capacities, st.none() | amounts, amounts, st.tuples(any_name))
    names = st.lists(any_name, min_size=1, max_size=4, unique=True)
    links = [Link(name, *draw(pairs), *draw(traits)) for name in draw(names)]
    coordinates = draw(st.dictionaries(st.sampled_from(nodes), st.tuples(amounts, amounts)))
    lasting = st.tuples(st.integers(1, 10**12).map(lambda n: n / 1e6), st.none() | st.floats(1e-9, 1e9))
    requests = [
        Request(draw(amounts), *draw(pairs), *draw(lasting), name, draw(st.sampled_from(Service)))
        for name in draw(names)
    ]
    faults = (
        Fault(draw(amounts), "fail", "link", links[0].id),
        Fault(1, "fail", "node", nodes[0]),
        Fault(2, "repair", "srlg", links[0].srlgs[0]),
    )
    crash = {"nodes": nodes[:1], "at_s": draw(amounts), "for_s": 1e-7}
    options = Settings(
        pace=2.5, params={"c": draw(amounts)}, sim={"crashes": [crash]}, class_rates={"dedicated": 2}
    )
    topology = Topology(nodes, links, draw(any_name), coordinates)
    return Scenario(
        draw(any_name), topology, requests, options, faults, draw(st.dictionaries(pairs, amounts))
    )


@settings(max_examples=50, suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
@given(scenarios())
def test_a_saved_scenario_loads_exactly(tmp_path, scenario):
    assert replace(load_scenario(save_scenario(scenario, tmp_path)), warnings=()) == scenario
    assert (
        load_scenario(topology=scenario.topology, requests=tmp_path / "requests.csv").requests
        == scenario.requests
    )


def test_the_examples_in_the_manual_load(written):
    docs = Path(__file__).parents[2] / "docs"
    examples = re.findall(
        r"```yaml\n(.*?)```", (docs / "scenarios.md").read_text(encoding="utf-8"), re.DOTALL
    )
    assert [len(load_scenario(written(text)).requests) for text in examples] == [2]
    pages = "".join((docs / name).read_text(encoding="utf-8") for name in ("formats.md", "tables.md"))
    tables = re.findall(r"```csv\n(.*?)```", pages, re.DOTALL)
    files = {
        key: written(text, key) for key, text in zip(("topology", "requests", "faults"), tables, strict=True)
    }
    scenario = load_scenario(**files)
    assert (len(scenario.requests), len(scenario.faults), scenario.warnings) == (1, 3, ())


def test_a_setting_with_no_value_is_not_ignored_in_silence(tmp_path):
    (file := tmp_path / "mine.yaml").write_text("count: 1\nprotect:\ndescription:\n")
    [warning] = load_scenario(file).warnings
    assert "protect on line 2 has no value" in warning
