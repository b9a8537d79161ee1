"""Sets up the offline program for a scenario, and gives its result in the user's units."""

import math
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from controller_shared.errors import InputError, LabError
from controller_shared.network.risks import Risks
from controller_shared.network.units import UNLIMITED, to_quanta, to_units
from controller_shared.routing.disjoint import disjoint_pair
from controller_shared.routing.scheme import Route
from controller_shared.routing.search import shortest_path
from dpim_lab.analysis.bound.generation import ColumnGeneration
from dpim_lab.analysis.bound.pricing import Commodity
from scenarios.scenario import Request, Scenario
from scenarios.timeline import Step, timeline
from scenarios.traffic.generator import any_bidirectional

_MAX_RISKS_BY_ARCS = 10_000_000


class NoFitError(InputError):
    """The connections cannot all be carried within the capacities, however they are routed."""


@dataclass(frozen=True)
class OfflineTotal:
    """The result of the offline program, in the user's unit of bandwidth.

    The program's optimum lies between `proven` and `total`.
    """

    total: float  # what the best routing found holds; it may split a connection over several routes
    proven: float  # no scheme that accepts these connections holds less
    exact: bool  # whether `total` and `proven` agree to a millionth
    connections: int  # how many connections the program routed
    unroutable: int  # how many were left out because their ends have no path or no disjoint pair
    preemptible: int  # how many were left out because they hold no bandwidth of their own


def offline_total(
    scenario: Scenario, time_limit_s: float = 60, routed: Mapping[str, Route] | None = None
) -> OfflineTotal:
    """Return the least total bandwidth for the connections that are up after the last arrival, if none is blocked.

    Faults and `drain` play no part. Requests whose ids are in `routed` keep the active paths given there, which
    shows the most that moving backups could save. Raise `NoFitError` if the connections cannot all fit.
    """
    if not time_limit_s >= 0:
        raise InputError(f"the time limit must be 0 seconds or more, not {time_limit_s:g}")
    deadline = time.monotonic() + time_limit_s
    topology = scenario.topology
    require_amounts(topology.grid, "the offline bound")
    require_one_way(scenario)
    risks = Risks(topology, scenario.settings.protect)
    require_tractable(risks)
    held = held_at_end(scenario)
    wanted, routes = [], dict[Commodity, Route]()
    for request in held:
        if request.service.is_preemptible:
            continue
        ends, given = (
            (topology.node(request.source), topology.node(request.target)),
            (routed or {}).get(request.id),
        )
        commodity = Commodity(*ends, request.service, given.active if given else ())
        wanted.append((commodity, to_quanta(request.bandwidth)))
        if commodity not in routes and (route := given or _first_route(risks, commodity)):
            routes[commodity] = route
    routable = [(commodity, quanta) for commodity, quanta in wanted if commodity in routes]
    counts = len(routable), len(wanted) - len(routable), len(held) - len(wanted)
    if not routable:
        return OfflineTotal(0, 0, True, *counts)
    amounts = Counter[Commodity]()
    for commodity, quanta in routable:
        amounts[commodity] += quanta
    unit = max(amounts.values())
    capacity = np.array([math.inf if quanta == UNLIMITED else quanta / unit for quanta in topology.capacity])
    generation = ColumnGeneration(
        risks, {key: quanta / unit for key, quanta in amounts.items()}, routes, capacity
    )
    generation.run(deadline)
    _require_fit(generation, len(routable), time_limit_s)
    total, proven = generation.total * unit, min(generation.proven, generation.total) * unit
    return OfflineTotal(to_units(round(total)), to_units(math.floor(proven)), generation.exact, *counts)


def require_amounts(slots: object, what: str) -> None:
    if slots is not None:
        raise InputError(f"{what} is in amounts of bandwidth, and has no meaning with slots")


def require_one_way(scenario: Scenario) -> None:
    if any_bidirectional(scenario.requests):
        raise InputError(
            "the offline bound is for one-way connections, and some of these requests are two-way; "
            "dpim plan finds the capacity that two-way connections need"
        )


def require_tractable(risks: Risks) -> None:
    topology = risks.topology
    if risks.count * len(topology.tail) > _MAX_RISKS_BY_ARCS:
        raise InputError(
            f"{topology.name} is too large for the offline program: {risks.count:,} risks by "
            f"{len(topology.tail):,} arcs is above the limit of {_MAX_RISKS_BY_ARCS:,}"
        )


def held_at_end(scenario: Scenario) -> list[Request]:
    """Return the requests that have not ended by the last arrival."""
    held = {}
    for _, step, index in timeline(scenario.requests, scenario.faults):
        if step is Step.ARRIVE:
            held[index] = scenario.requests[index]
        elif step is Step.RELEASE:
            del held[index]
    return list(held.values())


def _first_route(risks: Risks, commodity: Commodity) -> Route | None:
    source, target, service, *_ = commodity
    if not service.has_backup:
        path = shortest_path(risks.topology, source, target, lambda arc: True)
        return Route(path, ()) if path else None
    pair = disjoint_pair(risks, source, target, risks.topology.capacity, 0)
    return Route(*pair) if pair else None


def _require_fit(generation: ColumnGeneration, connections: int, time_limit_s: float) -> None:
    which = f"the connections that are up at the end of the trace ({connections})"
    if generation.infeasible:
        raise NoFitError(
            f"{which} do not fit the capacities, however they are routed, so every scheme blocks some; "
            "--capacity inf gives the bandwidth that they would need"
        )
    if generation.total == math.inf:
        raise LabError(
            f"in {time_limit_s:g} s no routing was found that fits {which} into the capacities, and no proof "
            "that there is none; allow more time, or use --capacity inf"
        )
