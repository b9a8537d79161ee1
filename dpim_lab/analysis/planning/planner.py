"""Makes a plan step by step, and divides the time limit among the steps."""

import time
from collections.abc import Callable, Sequence

from controller_shared.errors import InputError
from controller_shared.network.risks import Risks
from controller_shared.network.service import Service
from controller_shared.routing.scheme import Route
from dpim_lab.analysis.bound.offline import held_at_end, require_tractable
from dpim_lab.analysis.planning.integer import best_mix, bound_with_modules
from dpim_lab.analysis.planning.needs import Need, first_routes
from dpim_lab.analysis.planning.prices import Prices
from dpim_lab.analysis.planning.relaxation import Relaxation
from dpim_lab.analysis.planning.result import CapacityPlan, Costs
from dpim_lab.analysis.planning.search import Search
from scenarios.questions import PlanOptions
from scenarios.scenario import Scenario

_SWEEPS = 30
_PATIENCE = 3  # the search ends after this many rounds of annealing in a row that gain nothing
_MIX_UP_TO = 150  # the most demands for `best_mix`; with more, HiGHS improves nothing in a minute
_CLOSED = 1e-6  # a plan within this share of the bound counts as optimal


def make_plan(
    scenario: Scenario, options: PlanOptions, tell: Callable[[str], None] = lambda step: None
) -> CapacityPlan:
    """Plan for the connections that are up at the end of the scenario, ignoring the network's own capacities.

    `tell` is called with a line of progress at each step.
    """
    started, settings = time.monotonic(), scenario.settings

    def until(share: float) -> float:
        return started + share * options.time_limit

    risks = Risks(scenario.topology.with_capacity(float("inf")), settings.protect, settings.disjoint)
    require_tractable(risks)
    prices, held = Prices.of(risks.topology, options), held_at_end(scenario)
    needs = [Need(risks, request) for request in held if not request.service.is_preemptible]
    if not needs:
        raise InputError("there is nothing to plan for: no demand needs capacity of its own")

    def unshared(service: Service, routes: Sequence[Route], deadline: float) -> Search:
        others = [need.as_class(service) for need in needs]
        search = Search(risks, others, prices, routes, settings.seed)
        search.offer(Relaxation(risks, others, prices, routes).cheapest_unshared(deadline))
        if prices.module or any(need.may_share or need.demand.constraints for need in needs):
            search.anneal(search.routes, _SWEEPS, deadline)
        return search

    tell("Pricing 1+1 and no protection")
    dedicated = unshared(Service.DEDICATED, first_routes(risks, needs), until(0.12))
    bare = unshared(Service.UNPROTECTED, _actives(dedicated.routes), until(0.18))

    tell("Proving a lower bound")
    search = Search(risks, needs, prices, dedicated.routes, settings.seed)
    search.anneal(search.routes, 1, until(0.5))
    relaxation = Relaxation(risks, needs, prices, search.routes)
    bound = relaxation.solve(until(0.55))
    if prices.module:
        bound = bound_with_modules(risks, needs, prices, bound, until(0.6))

    search.consider(relaxation.promising())
    mixes, idle = len(needs) <= _MIX_UP_TO, 0
    if not (mixes or prices.module):
        tell(f"Fixing the routes of the larger demands: no plan costs less than {bound:,.6g}")
        relaxation.dive(until(0.8))
        search.consider(relaxation.promising())
    search.offer(routes := relaxation.rounded())
    deadline = until(0.8 if mixes else 1)
    while idle < _PATIENCE and search.cost > bound * (1 + _CLOSED) and time.monotonic() < deadline:
        tell(f"Rerouting: the best plan costs {search.cost:,.10g}, and none less than {bound:,.6g}")
        before = search.cost
        search.anneal(routes, _SWEEPS, deadline)
        routes, idle = search.routes, 0 if search.cost < before else idle + 1
    if mixes and search.cost > bound * (1 + _CLOSED):
        tell(f"Mixing the routes found: the best plan costs {search.cost:,.10g}")
        search.offer(search.routes)
        search.offer(best_mix(risks, needs, prices, search.promising, search.routes, until(1)))
    bare.offer(_actives(search.routes))

    costs = Costs(bound, bare.cost, dedicated.cost, timed_out=time.monotonic() >= until(1))
    return CapacityPlan(scenario, options, needs, search.routes, costs, preemptible=len(held) - len(needs))


def _actives(routes: Sequence[Route]) -> list[Route]:
    return [Route(route.active, ()) for route in routes]
