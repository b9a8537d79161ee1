"""`direct` on the kernel against `direct` in pure Python, which is the reference."""

import math
import random
import signal
import sys
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller_shared.network.information import Information
from controller_shared.network.risks import Protect
from controller_shared.network.service import Service
from controller_shared.routing.registry import BUILT_IN, FOR_SLOTS, find_scheme
from dpim_lab.engines.compiled import SCHEMES, CompiledRun, kernel_serves
from dpim_lab.engines.direct import DirectRun
from dpim_lab.engines.running import count_direct, run_scenario
from dpim_lab.engines.totals import Totals
from scenarios.lab_spec import checked_scheme
from scenarios.loading import load_scenario
from scenarios.scenario import Request, Scenario
from scenarios.settings import Settings
from scenarios.traffic.generator import generate
from scenarios.traffic.model import Traffic
from tests.support.kernel import counted, needs_kernel, on_both_paths, outcome, pure_python
from tests.support.routing import drawn, random_network

pytestmark = needs_kernel
PARAMS = {
    "dpim-p": [{}, {"equation": 8}, {"c": 0.3, "gamma": 0.7}, {"c": 0}],
    "sci-p": [{}, {"equation": 8}],
    "dpim-probe": [{}, {"equation": 8}],
    "dpim-plus": [{}, {"candidates": 8, "scarcity": 0.7}, {"candidates": 1, "foresight": 0}],
} | {name: [{}, {"lean_active": 1}] for name in FOR_SLOTS}


def random_grid(rng):
    """Its settings. Grids end at a word's edge and beside it, and runs may be wider than a word."""
    slots, k = rng.choice([1, 4, 9, 20, 63, 64, 65, 100, 128, 200, 1024]), rng.choice([1, 3, 5, 8, 50])
    routes = {"k": k, "route_order": rng.choice(["km", "hops"])}
    if slots < 9:
        return {"slots": slots, **routes, "grid": "fixed"}
    return {
        "slots": slots,
        **routes,
        "slot_width": rng.choice([8, 30]) / slots,
        "guard": rng.choice([0, 1, 2]),
        "modulations": rng.choice([None, {3: 400, 1.5: 1112.5}]),
    }


def random_scenario(seed, scheme, protect, nodes=None, count=50):
    """Whole times, few sizes and few lengths make ties. Amounts reach from one quantum to the largest allowed."""
    rng = random.Random(seed)
    unit = rng.choice([1, 1, 1, 1e-6, 0.37, 1e6 if scheme == "spi-pd" else 2.5e7])
    capacities = rng.choice([(math.inf,), (12,), (0, 7, 20, 40, math.inf)])
    nodes = nodes or rng.randint(3, 10)
    topology = random_network(
        rng, nodes, rng.randint(1, 2 * nodes), [unit * each for each in capacities], ring=rng.random() < 0.8
    )
    if grid := random_grid(rng) if scheme in FOR_SLOTS else {}:
        unit, lengths = 1, [0, 100, 200, 200, 200.000001, 312.5, 700]
        topology = topology.with_links(
            replace(link, length_km=rng.choice(lengths)) for link in topology.links
        )
    classes = rng.choice([[Service.PROTECTED], [*Service, Service.PROTECTED, Service.PROTECTED]])
    two_way_share = rng.choice([0, 0.5, 0.5, 1])
    requests = [
        Request(
            rng.randrange(count) / 10,
            *rng.sample(topology.nodes, 2),
            round(unit * rng.choice([1, 2, 3, 7]), 6),
            rng.choice([None, 0.1, 0.2, 0.7, 2]),
            str(number),
            rng.choice(classes),
            bidirectional=rng.random() < two_way_share,
        )
        for number in range(count)
    ]
    has_profiles = find_scheme(scheme)[0].information in (Information.DPIM, Information.COMPLETE)
    chosen = Settings(
        engine="direct",
        scheme=scheme,
        protect=protect,
        params=rng.choice(PARAMS.get(scheme, [{}])),
        reoptimise=rng.choice([0, 0, 2]) * (has_profiles and not grid),
        drain=rng.random() < 0.2,
        warm_up=rng.choice([0, 10]),
        **grid,
    )
    return Scenario("random", topology, requests, chosen)


def assert_same_result(scenario):
    compiled = CompiledRun(scenario, checked_scheme(scenario)).replay()
    with pure_python():
        python = DirectRun(scenario, checked_scheme(scenario)).replay()
        assert outcome(compiled) == outcome(python)
    assert compiled.ok
    return compiled


def test_the_kernel_has_every_built_in_scheme_but_the_integer_programs():
    assert set(BUILT_IN) - set(SCHEMES) == {"spi", "dpim", "sci"}


@pytest.mark.parametrize("protect", Protect)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_same_paths_reasons_books_and_series(scheme, protect):
    for seed in range(2):
        assert_same_result(random_scenario(f"{scheme}{protect}{seed}", scheme, protect, count=30))


@pytest.mark.slow
@settings(max_examples=250)
@given(
    st.integers(0, 2**32),
    st.sampled_from(list(SCHEMES)),
    st.sampled_from(Protect),
    st.sampled_from([0, 0, 0, 66]),
)
def test_the_same_on_many_networks(seed, scheme, protect, nodes):
    assert_same_result(random_scenario(seed, scheme, protect, nodes))


@pytest.mark.parametrize("two_way", [{}, {"bidirectional": True, "route_order": "hops"}])
@pytest.mark.parametrize("scheme", FOR_SLOTS)
def test_the_same_on_a_crowded_grid(scheme, two_way):
    keys = {"scheme": scheme, "slots": 70, "classes": "protected", "count": 250, "warm_up": 0, **two_way}
    scenario = load_scenario("spectrum-nsfnet", **keys)
    assert assert_same_result(scenario).blocked > 20


def test_a_scheme_that_differs_from_its_twin_is_found(monkeypatch):
    monkeypatch.setattr("controller_shared.routing.schemes.plus._BACKUP_SHARE", 0.6)
    with pytest.raises(AssertionError):
        assert_same_result(load_scenario(engine="direct", scheme="dpim-plus", count=100))


@settings(max_examples=25)
@given(
    st.integers(0, 2**32),
    st.sampled_from(["pareto", "exponential", "truncated-exponential", None]),
    st.sampled_from(["uniform", "gravity", "matrix"]),
    st.sampled_from([1e-6, 1, 1e9]),
)
def test_the_same_traffic_and_totals(seed, durations, ends, mean_duration):
    rng = random.Random(seed)
    topology = random_network(rng, 6, 4, (9, 20), ring=rng.random() < 0.7)
    timing = {"durations": durations, "load": 30, "mean_duration": mean_duration} if durations else {}
    traffic = Traffic(
        kind="dynamic" if durations else "incremental",
        count=80,
        ends=ends,
        bandwidth={0.1: 2, 1: 1, 2.5: 3},
        classes=dict(zip(Service, (5, 1, 1, 2), strict=True)),
        **timing,
    )
    demands = [(tuple(rng.sample(topology.nodes, 2)), rng.random()) for _ in range(8)]
    chosen = Settings(engine="direct", warm_up=7, class_rates={Service.DEDICATED: 1.7}, reoptimise=seed % 2)
    rates = {("0", "1"): 0.3, ("2", "1"): 0}
    requests = generate(topology, traffic, seed, demands, bidirectional=rng.random() < 0.5)
    scenario = Scenario("drawn", topology, requests, chosen, rates=rates)
    runs = [kind(scenario, checked_scheme(scenario), only_totals=True) for kind in (CompiledRun, DirectRun)]
    compiled = runs[0].totals()
    with pure_python():
        assert counted(compiled) == counted(runs[1].totals()) == counted(Totals.of(run_scenario(scenario)))
    compiled_requests, python_requests = ([entry.request for entry in run._held().values()] for run in runs)
    assert compiled_requests == python_requests


@pytest.mark.parametrize(
    "overrides",
    [
        {"disjoint": "most", "count": 40},
        {"requests": [Request(0, "0", "12"), Request(1, "0", "12", max_hops=3)]},
        {"scheme": "examples/spare_the_busy.py", "count": 40},
    ],
)
def test_what_the_kernel_does_not_serve_is_left_to_python(overrides):
    scenario = load_scenario("paper-dynamic", engine="direct", **overrides)
    assert not kernel_serves(scenario)
    compiled, python = on_both_paths(
        lambda: (outcome(run_scenario(scenario)), counted(count_direct(scenario)))
    )
    assert compiled == python


def test_sums_beyond_64_bits_start_the_run_again_in_python(caplog):
    count, widest = 9_300, 10**9  # 9,224 of these are more quanta than 63 bits hold
    requests = [Request(0, "a", "b", widest)] * count
    result = run_scenario(Scenario("wide", drawn("a-b a-b"), requests, Settings(engine="direct")))
    assert "again in pure Python" in caplog.text
    assert result.ok
    assert result.accepted > 4_600
    assert result.total_bandwidth == 2 * widest * result.accepted


def test_progress_is_reported_to_the_last_request():
    done = []
    count_direct(load_scenario(engine="direct", count=1003), done.append)
    assert done == [*range(10, 1001, 10), 1003]


def test_a_signal_is_handled_in_the_middle_of_one_call_into_the_kernel():
    scenario, done = load_scenario(engine="direct", count=10**9), []
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.1)
        with pytest.raises(KeyboardInterrupt):
            count_direct(scenario, done.append)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
    assert not done


def test_what_is_counted_is_not_kept(either_path):
    scenario, blocks = (
        load_scenario(engine="direct", topology=drawn("a-b b-c c-a", 9), load=3, count=4000),
        [],
    )
    count_direct(scenario, lambda _: blocks.append(sys.getallocatedblocks()))
    assert blocks[-1] - blocks[10] < 2000
