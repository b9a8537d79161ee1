"""The linear program over the routes found so far.

    minimise    the cost of active paths, of dedicated backups and of each B[b]  +  penalty * overflow
    such that   each commodity's routes carry its bandwidth
                the flow exposed to risk r with its backup on arc b  <=  B[b]      (dual: Tolls.sharing)
                what an arc holds  <=  its capacity + its overflow                 (dual: Tolls.arc - cost)

B[b] is the pool of shared backup bandwidth on arc b. The program is very degenerate, so it is solved by an interior
point method that stops short of the optimum. The duals of such a point lead to good routes in far fewer rounds
than the duals of a vertex do.
"""

from collections.abc import Mapping, Sequence
from math import inf
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from controller_shared.errors import LabError
from controller_shared.network.risks import Risks, booked_arcs
from controller_shared.routing.optimal.prices import Floats
from controller_shared.routing.optimal.solver import Options, add_matrix, new_solver, solve
from controller_shared.routing.scheme import Route
from dpim_lab.analysis.bound.first_order import play
from dpim_lab.analysis.bound.pricing import Commodity, Tolls, count_risks
from dpim_lab.analysis.incidence import incidence

Column = tuple[Commodity, Route]

_OPTIONS: Options = {"solver": "ipm", "run_crossover": "off", "presolve": "off"}
_LEAST_FLOW = 1e-30
_TOLERANCES = ("ipm_optimality_tolerance", "primal_feasibility_tolerance", "dual_feasibility_tolerance")


class Solution(NamedTuple):
    """A routing that the linear program found, and its dual prices."""

    load: Floats  # by arc; worked out from the flows, so it does not depend on the solver's tolerances
    shares: Floats  # each column's share of its commodity's bandwidth
    tolls: Tolls


class Master:
    """The restricted master problem of column generation."""

    def __init__(
        self, risks: Risks, amounts: Mapping[Commodity, float], columns: Sequence[Column], costs: Floats
    ) -> None:
        self._costs = costs
        self._shape = count_risks(risks, amounts), (arcs := len(risks.topology.tail))
        place = {commodity: row for row, commodity in enumerate(amounts)}
        self._amounts = np.array(list(amounts.values()))
        self._owner = np.array([place[commodity] for commodity, _ in columns])
        self._carries = incidence(self._owner[:, None].tolist(), len(place))
        owned, shared = [], []
        for commodity, (active, backup) in columns:
            pooled = booked_arcs(backup if commodity.service.shares_backup else (), commodity.bidirectional)
            owned.append(booked_arcs(active if pooled else active + backup, commodity.bidirectional))
            shared.append([risk * arcs + arc for risk in commodity.exposure(risks, active) for arc in pooled])
        self._owns = incidence(owned, arcs)
        self._rerouting = incidence(shared, self._shape[0] * arcs)
        # Only the pairs of a risk and an arc that some route joins need a row in the program.
        self._pairs = np.flatnonzero(np.diff(self._rerouting.indptr))
        self._shares = self._rerouting[self._pairs]

    def even_split(self) -> Floats:
        """Return the load on each arc if every commodity is spread evenly over its routes."""
        return self._load(self._normalised(np.ones(self._owns.shape[1])))

    def approximate(self, shares: Floats, tolls: Tolls, decay: float) -> Solution:
        """Improve an earlier solution by the first-order method. Every arc must be unlimited."""
        routes = (
            self._owner,
            self._amounts[self._owner],
            self._owns.T @ self._costs,
            self._rerouting.T.tocsr(),
        )
        shares, sharing = play(*routes, self._costs, (shares, tolls.sharing), decay)
        return Solution(self._load(shares), shares, Tolls.valid(self._costs, sharing))

    def solve(
        self, capacity: Floats, penalty: float, tolerance: float, time_limit_s: float
    ) -> Solution | None:
        """Solve the program with HiGHS. Return None if the time ran out."""
        limits = {"time_limit": max(0.0, time_limit_s), **dict.fromkeys(_TOLERANCES, tolerance)}
        solver = new_solver({**_OPTIONS, **limits})
        limited = np.flatnonzero(np.isfinite(capacity))
        self._write_program(solver, limited, capacity[limited], penalty)
        status, solution = solve(solver), solver.getSolution()
        if status == highspy.HighsModelStatus.kTimeLimit:
            return None
        if not (solution.value_valid and solution.dual_valid):
            raise LabError(f"HiGHS could not solve the offline program: {solver.modelStatusToString(status)}")
        duals = np.maximum(0, -np.array(solution.row_dual[len(self._amounts) :]))
        sharing, arc = np.zeros(self._shape), self._costs.copy()
        sharing.flat[self._pairs] = duals[: len(self._pairs)]
        arc[limited] += duals[len(self._pairs) :]
        # At a loose tolerance a commodity may get no flow at all; it is then split evenly.
        shares = self._normalised(np.maximum(_LEAST_FLOW, solution.col_value[: self._owns.shape[1]]))
        return Solution(self._load(shares), shares, Tolls.valid(arc, sharing))

    def _write_program(self, solver: highspy.Highs, limited: Any, capacity: Floats, penalty: float) -> None:
        """Give the program to `solver`.

        Its columns are the flows, the pools and the overflows. Its rows are in the order of this module's
        docstring.
        """
        arcs, pairs = self._shape[1], len(self._pairs)
        each_arc = sparse.eye_array(arcs, format="csr")
        matrix = sparse.block_array(
            [
                [self._carries, None, None],
                [self._shares, -each_arc[self._pairs % arcs], None],
                [self._owns[limited], each_arc[limited], -each_arc[limited][:, limited]],
            ],
            format="csr",
        )
        columns = matrix.shape[1]
        solver.addVars(columns, np.zeros(columns), np.full(columns, inf))
        costs = np.r_[self._owns.T @ self._costs, self._costs, np.full(len(limited), penalty)]
        solver.changeColsCost(columns, np.arange(columns), costs)
        lower = np.r_[self._amounts, np.full(pairs + len(limited), -inf)]
        upper = np.r_[self._amounts, np.zeros(pairs), capacity]
        add_matrix(solver, lower, matrix, upper)

    def _normalised(self, flows: Floats) -> Floats:
        shares: Floats = flows / (self._carries.T @ (self._carries @ flows))
        return shares

    def _load(self, shares: Floats) -> Floats:
        flows = shares * (self._carries.T @ self._amounts)
        rerouted = np.zeros(self._shape)
        rerouted.flat[self._pairs] = self._shares @ flows
        load: Floats = self._owns @ flows + rerouted.max(axis=0)
        return load
