"""The two integer programs that planning solves with HiGHS: one to improve a plan, and one to raise its bound."""

import math
import time
from collections.abc import Collection, Sequence
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from controller_shared.network.risks import Risks
from controller_shared.network.topology import reverse
from controller_shared.network.units import QUANTA_PER_UNIT
from controller_shared.routing.optimal.prices import Floats
from controller_shared.routing.optimal.solver import add_matrix, new_solver, solve
from controller_shared.routing.scheme import Route
from dpim_lab.analysis.incidence import incidence
from dpim_lab.analysis.planning.needs import Need
from dpim_lab.analysis.planning.prices import Prices

# A limit on the search tree; unlike a time limit, it gives the same answer on every machine.
_MOST_NODES = 200
_TOLERANCE = 1e-6


def best_mix(
    risks: Risks,
    needs: Sequence[Need],
    prices: Prices,
    choices: Sequence[Collection[Route]],
    start: Sequence[Route],
    deadline: float,
) -> list[Route]:
    """Return the cheapest way to give each demand one of its `choices`, which must include its route in `start`.

    B[b] is the shared backup bandwidth of arc b in the program:

    minimise    the cost of each arc's capacity
    such that   the flow exposed to risk r with its backup on arc b  <=  B[b]
                what an arc holds  <=  its capacity, in whole modules if there are any
    """
    arcs, unit = len(prices.by_arc), prices.module or max(need.bandwidth for need in needs)
    columns = [(index, route) for index, routes in enumerate(choices) for route in routes]
    owned, shared = [], []
    for index, route in columns:
        need = needs[index]
        spare, pooled = need.spare_arcs(route), need.service.shares_backup
        owned.append([*need.working_arcs(route.active), *([] if pooled else spare)])
        shared.append([risk * arcs + arc for risk in need.exposed(route.active) for arc in spare if pooled])
    amounts = sparse.diags_array([needs[index].bandwidth / unit for index, _ in columns])
    shares = incidence(shared, risks.count * arcs)
    pairs, each_arc = np.flatnonzero(np.diff(shares.indptr)), sparse.eye_array(arcs, format="csr")
    blocks = [
        [incidence([[index] for index, _ in columns], len(needs)), None, None],
        [shares[pairs] @ amounts, -each_arc[pairs % arcs], None],
        [incidence(owned, arcs) @ amounts, each_arc, -each_arc],
    ]
    costs = np.r_[np.zeros(len(columns) + arcs), prices.relative]
    whole = np.r_[np.ones(len(columns)), np.zeros(arcs), np.full(arcs, bool(prices.module))]
    solver = _program(costs, whole, deadline)
    lower = np.r_[np.ones(len(needs)), np.full(len(pairs) + arcs, -math.inf)]
    add_matrix(solver, lower, sparse.block_array(blocks, format="csr"), np.maximum(0, lower))
    taken = np.array([start[index] == route for index, route in columns], dtype=float)
    solver.setSolution(len(columns), np.arange(len(columns), dtype=np.int32), taken)
    solve(solver)
    routes, solution = list(start), solver.getSolution()
    for (index, route), value in zip(columns, solution.col_value, strict=False):
        if solution.value_valid and value > 0.5:
            routes[index] = route
    return routes


def bound_with_modules(
    risks: Risks, needs: Sequence[Need], prices: Prices, bound: float, deadline: float
) -> float:
    """Return a lower bound that is at least `bound`, by counting the whole modules that each node needs.

    The arcs out of a node must carry all the demands that start there. With any one of those arcs lost, the rest
    must still carry the demands that are fully protected. The arcs into a node are treated likewise.
    """
    topology, rows, least = risks.topology, [], []
    for inward in 0, 1:
        ending, protected = np.zeros((2, len(topology.nodes)), dtype=object)
        for need in needs:
            ends = need.demand[:2] if need.demand.bidirectional else [need.demand[inward]]
            for end in ends:
                ending[end] += need.bandwidth
                protected[end] += need.bandwidth * (need.service.has_backup and not need.may_share)
        for node, arcs in enumerate(topology.arcs_out):
            for lost in None, *arcs:
                rows.append([reverse(arc) if inward else arc for arc in arcs if arc != lost])
                least.append(-(-(ending if lost is None else protected)[node] // prices.module))
    scale = prices.module * prices.dearest / QUANTA_PER_UNIT
    solver = _program(prices.relative, np.ones(len(prices.by_arc)), deadline)
    add_matrix(solver, least, incidence(rows, len(prices.by_arc)).T.tocsr(), np.full(len(rows), math.inf))
    solve(solver)
    proven: float = max(bound / scale, solver.getInfo().mip_dual_bound) - _TOLERANCE
    if np.isin(prices.relative, (0, 1)).all():  # then every plan costs a whole number of modules
        proven = math.ceil(proven)
    return max(bound, proven * scale)


def _program(costs: Floats, whole: Any, deadline: float) -> highspy.Highs:
    solver = new_solver({"mip_max_nodes": _MOST_NODES, "time_limit": max(0.0, deadline - time.monotonic())})
    count, columns = len(costs), np.arange(len(costs))
    solver.addVars(count, np.zeros(count), np.full(count, math.inf))
    solver.changeColsCost(count, columns, costs)
    solver.changeColsIntegrality(count, columns, whole.astype(np.uint8))
    return solver
