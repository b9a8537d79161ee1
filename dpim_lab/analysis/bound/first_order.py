"""Solves a large master problem without capacities roughly, and many times sooner than HiGHS does.

The problem is treated as a game. Each commodity spreads its flow over its routes. Each arc spreads its cost, as
tolls, over the risks that fill its pool of shared backup bandwidth. Both sides play by optimistic multiplicative
weights, and the means of their moves tend to the optimum.
"""

from typing import Any

import numpy as np

from controller_shared.routing.optimal.prices import Floats, Indices

_STEPS = 100
_ROUTE_STEP, _TOLL_STEP = 0.5, 2.0
# Floors on the weights, so that a route or a risk that was given up can come back.
_LEAST_ROUTE_LOG, _LEAST_TOLL_LOG = -30, -12


def play(
    owner: Indices,
    flows: Floats,
    own_costs: Floats,
    rerouting: Any,
    costs: Floats,
    start: tuple[Floats, Floats],
    decay: float,
) -> tuple[Floats, Floats]:
    """Return each route's share of its commodity, and the sharing tolls by risk and arc, improved from `start`.

    Three arrays are indexed by route: `owner` gives the route's commodity, `flows` that commodity's amount, and
    `own_costs` what a unit on the route pays outside the pools. `rerouting` has a row for each route, and a column
    for each pair of a risk and an arc. A greater `decay` makes both sides spread more evenly, which gives steadier
    tolls.
    """
    shares, tolls = start
    route_log, toll_log = np.log(shares), np.log(tolls + np.finfo(float).tiny)
    route_step, rerouted_by, last = _ROUTE_STEP / costs.mean(), rerouting.T, None
    mean_shares, mean_tolls = np.zeros_like(shares), np.zeros_like(tolls)
    for step in range(_STEPS):
        peaks = np.full(owner.max() + 1, -np.inf)
        np.maximum.at(peaks, owner, route_log)
        route_log = np.maximum(_LEAST_ROUTE_LOG, route_log - peaks[owner])
        shares = np.exp(route_log)
        shares /= np.bincount(owner, shares)[owner]
        rerouted = (rerouted_by @ (shares * flows)).reshape(tolls.shape)
        expected, last = rerouted if last is None else 2 * rerouted - last, rerouted
        toll_log = (1 - decay) * toll_log + expected * (_TOLL_STEP / (rerouted.max(axis=0) + flows.mean()))
        toll_log = np.maximum(_LEAST_TOLL_LOG, toll_log - toll_log.max(axis=0))
        tolls = np.exp(toll_log)
        tolls *= costs / tolls.sum(axis=0)
        route_log = (1 - decay) * route_log - route_step * (own_costs + rerouting @ tolls.ravel())
        if step >= _STEPS // 2:
            mean_shares += shares
            mean_tolls += tolls
    counted = _STEPS - _STEPS // 2
    return mean_shares / counted, mean_tolls / counted
