"""With one-way and two-way requests mixed, every engine gives the same paths and books in lockstep."""

from dataclasses import replace
from pathlib import Path
from random import Random

import pytest

from controller_shared.errors import InputError
from controller_shared.network.risks import Disjoint, Protect
from controller_shared.network.service import Service
from controller_shared.routing.registry import FOR_SLOTS
from dpim_lab.engines.running import run_scenario
from scenarios.scenario import Request, Scenario
from scenarios.settings import Settings
from tests.support.kernel import pure_python
from tests.support.routing import random_network

EXAMPLES = Path(__file__).parents[3] / "examples"
ON_SLOTS = (*FOR_SLOTS, "best_fit.py")
MOVING = ("dpim-p", "dpim-probe", "dpim-plus", "sci-p")
SCHEMES = (
    *MOVING,
    "ns",
    "spi-p",
    "spi-pd",
    "dpim-spp",
    "dpim-spp2",
    "dpim-apf",
    "sr",
    "spare_the_busy.py",
    *ON_SLOTS,
)
PATIENT = {"retransmit_s": 2, "request_timeout_s": 60}  # On a loaded machine, slow must not count as lost.


def mixed(scheme, protect, seed):
    """Return a crowded network whose links differ in their two directions, with requests of every kind."""
    rng = Random(f"{scheme} {protect} {seed}")
    topology = random_network(rng, 6, rng.choice([3, 6]), (8, 14, 25))
    topology = topology.with_links(
        replace(link, length_km=rng.choice([100, 200, 700])) for link in topology.links
    )
    with_rules = rng.random() < 0.3
    requests = [
        Request(
            number,
            *rng.sample(topology.nodes, 2),
            rng.choice([1, 2.5, 4, 7]),
            rng.choice([None, None, 5.5, 12.5]),
            str(number),
            rng.choice([*Service, *[Service.PROTECTED] * 4]),
            max_hops=rng.choice([None, 2, 3]) if with_rules else None,
            bidirectional=rng.random() < 0.5,
        )
        for number in range(40)
    ]
    keys = {"reoptimise": rng.choice([0, 2]) * (scheme in MOVING)}
    if scheme in ON_SLOTS:
        keys = {"slots": 12, "slot_width": 1, "route_order": rng.choice(["km", "hops"])}
    settings = Settings(
        scheme=str(EXAMPLES / scheme) if scheme.endswith(".py") else scheme,
        protect=protect,
        disjoint=Disjoint.MOST if with_rules else Disjoint.FULL,
        timers=PATIENT,
        **keys,
    )
    return Scenario("mixed", topology, requests, settings)


def outcome_on(engine, scenario):
    settings = scenario.settings.model_copy(update={"engine": engine})
    result = run_scenario(replace(scenario, settings=settings), per_process=3)
    assert result.ok, result.violations
    assert any(entry.request.bidirectional and entry.active for entry in result.entries)
    return [(entry.status, entry.active, entry.backup) for entry in result.entries], list(result.arcs)


def assert_agrees_with_direct(engine, scenario):
    expected = outcome_on("direct", scenario)
    with pure_python():
        assert outcome_on("direct", scenario) == expected
    assert outcome_on(engine, scenario) == expected


@pytest.mark.parametrize("scheme", SCHEMES)
def test_sim_agrees_with_direct(scheme):
    protect = list(Protect)[SCHEMES.index(scheme) % len(Protect)]
    assert_agrees_with_direct("sim", mixed(scheme, protect, 0))


@pytest.mark.slow
@pytest.mark.parametrize("protect", Protect)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_sim_agrees_with_direct_under_every_kind_of_protection(scheme, protect):
    for seed in 1, 2:
        assert_agrees_with_direct("sim", mixed(scheme, protect, seed))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "protect"),
    [("dpim-plus", "arc"), ("spi-p", "srlg"), ("spare_the_busy.py", "link"), ("ksp-dpim", "node")],
)
def test_mqtt_agrees_with_direct(scheme, protect):
    assert_agrees_with_direct("mqtt", mixed(scheme, protect, 0))


@pytest.mark.parametrize("scheme", ["ssr", "spi"])
def test_a_central_scheme_passes_the_audit(scheme):
    scenario = mixed(scheme, "link", 0)
    outcome_on("direct", replace(scenario, requests=scenario.requests[:15]))


@pytest.mark.parametrize("scheme", ["dpim", "sci"])
def test_a_program_that_cannot_price_both_directions_is_refused_before_the_run(scheme):
    with pytest.raises(InputError, match=f"scheme {scheme} cannot route two-way requests"):
        outcome_on("direct", mixed(scheme, "link", 0))
