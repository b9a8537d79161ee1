"""Builds the integer program from a table of prices, and solves it with HiGHS.

    x[a]  binary      the active path takes arc a
    y[b]  binary      the backup takes arc b
    z[b]  >= 0        what b costs above the least in its column

A simple path leaves a node at most once. So the rows that tie z and y to x are written for all the arcs out of
a node together, which is both fewer and tighter than one for each pair of arcs.
"""

from collections import defaultdict
from collections.abc import Mapping
from math import inf
from typing import NamedTuple

import highspy
import numpy as np

from controller_shared.errors import LabError
from controller_shared.network.topology import Path
from controller_shared.routing.optimal.prices import Indices, PriceTable
from controller_shared.routing.optimal.solver import Options, new_solver, solve

Row = tuple[float, Mapping[int, float], float]

_OPTIONS: Options = {
    "mip_rel_gap": 0.0,
    # The caller already has a good route, and HiGHS's own heuristics take longer than proving it optimal.
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
}


class Answer(NamedTuple):
    """The active path that the solver found, if any, and whether the solver ran out of time."""

    active: Path | None
    timed_out: bool


def best_active(table: PriceTable, below: float, time_limit_s: float) -> Answer:
    """Solve for the active path of the cheapest route, if any route costs less than `below`."""
    actives, backups = table.cost.shape
    if not actives:
        return Answer(None, timed_out=False)
    least = table.cost.min(axis=0)
    possible = np.isfinite(least)
    least[~possible] = 0
    solver = new_solver({**_OPTIONS, "time_limit": float(time_limit_s), "objective_bound": below})
    columns = actives + 2 * backups
    solver.addVars(columns, np.zeros(columns), np.r_[np.ones(actives), possible, np.full(backups, inf)])
    costs, lowest = np.r_[np.ones(actives), least, np.ones(backups)], table.floor.min()
    solver.addCol(1, lowest, below, 0, np.array([]), np.array([]))
    binaries = actives + backups
    solver.changeColsIntegrality(binaries, np.arange(binaries), np.ones(binaries, dtype=np.uint8))
    leaving = _group(table.tail[table.active])
    rows = _flow(table, table.active, 0) + _flow(table, table.backup, actives) + _disjoint_links(table)
    rows += [(0, dict.fromkeys(arcs, 1), 1) for arcs in leaving.values() if len(arcs) > 1]
    for column, extra in enumerate((table.cost - least).T.tolist()):
        for arcs in leaving.values():
            rows += _price_rows({x: extra[x] for x in arcs}, actives + column, binaries + column)
    # The rows above are weak when x is fractional. These add the lower bounds that the pruning proved.
    total = actives + 2 * backups
    rows.append((0, {**dict(enumerate(costs.tolist())), total: -1}, 0))
    for arcs in leaving.values():
        above = {x: floor for x in arcs if (floor := table.floor[x] - lowest) > 0}
        if above:
            rows.append((-inf, {**above, total: -1}, -lowest))
    _add_rows(solver, rows)
    status, known = solve(solver), highspy.HighsModelStatus
    if status not in (known.kOptimal, known.kInfeasible, known.kObjectiveBound, known.kTimeLimit):
        raise LabError(f"HiGHS could not solve a request's program: {solver.modelStatusToString(status)}")
    solution = solver.getSolution()
    taken = table.active[np.array(solution.col_value[:actives]) > 0.5] if solution.value_valid else None
    return Answer(None if taken is None else _walk(table, taken), status == known.kTimeLimit)


def _flow(table: PriceTable, arcs: Indices, first: int) -> list[Row]:
    """Return the rows that make the variables of `arcs`, numbered from `first`, a flow from source to target."""
    supply = {table.demand.source: 1, table.demand.target: -1}
    terms: defaultdict[int, dict[int, float]] = defaultdict(dict, {node: {} for node in supply})
    for ends, sign in (table.tail, 1), (table.head, -1):
        for variable, node in enumerate(ends[arcs].tolist(), first):
            terms[node][variable] = sign
    return [(supply.get(node, 0), row, supply.get(node, 0)) for node, row in terms.items()]


def _disjoint_links(table: PriceTable) -> list[Row]:
    """Return the rows that let the two paths use each link at most once between them."""
    links = _group(np.r_[table.active, table.backup] >> 1)  # This is `link_of` on a whole array.
    return [(0, dict.fromkeys(variables, 1), 1) for variables in links.values() if len(variables) > 2]


def _price_rows(extra: Mapping[int, float], y: int, z: int) -> list[Row]:
    """Return the rows that tie one backup arc's variables `y` and `z` to the active arcs out of one node.

    `extra` holds what each of those active arcs adds to the backup arc's cost.
    """
    rows: list[Row] = []
    if clashing := [x for x, amount in extra.items() if amount == inf]:
        rows.append((0, dict.fromkeys([*clashing, y], 1), 1))
    if dearer := {x: amount for x, amount in extra.items() if 0 < amount < inf}:
        most = max(dearer.values())
        rows.append((-inf, {**dearer, **dict.fromkeys(clashing, most), y: most, z: -1}, most))
    return rows


def _group(keys: Indices) -> dict[int, list[int]]:
    """Return the positions at which each key occurs."""
    places = defaultdict(list)
    for place, key in enumerate(keys.tolist()):
        places[key].append(place)
    return places


def _add_rows(solver: highspy.Highs, rows: list[Row]) -> None:
    lower, terms, upper = zip(*rows, strict=True)
    starts = np.cumsum([0, *map(len, terms)])
    variables = [variable for row in terms for variable in row]
    factors = [factor for row in terms for factor in row.values()]
    solver.addRows(
        len(rows),
        np.array(lower),
        np.array(upper),
        starts[-1],
        starts[:-1],
        np.array(variables),
        np.array(factors),
    )


def _walk(table: PriceTable, taken: Indices) -> Path:
    """Follow the `taken` arcs from source to target.

    A solution that the time limit cut short may also hold stray cycles, which are ignored.
    """
    onward = dict(zip(table.tail[taken].tolist(), taken.tolist(), strict=True))
    node, path = table.demand.source, []
    while node != table.demand.target:
        path.append(onward.pop(node))
        node = int(table.head[path[-1]])
    return tuple(path)
