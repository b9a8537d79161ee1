"""Compares the blocking of unprotected first fit with published figures.

The figures are from Doherty and Beghelli's comparison (Journal of Optical Communications and Networking, 2025), as
tabulated in the repository micdoh/XLRON. Each is the mean of ten runs, in % of requests, with one run's deviation.
"""

from itertools import islice, pairwise
from statistics import mean

import networkx as nx
import pytest

from controller_shared.network.topology import reverse
from dpim_lab.engines.direct import DirectRun
from dpim_lab.engines.running import count_direct
from scenarios.lab_spec import checked_scheme
from scenarios.loading import load_scenario
from tests.support.kernel import needs_kernel

pytestmark = [pytest.mark.slow, needs_kernel]

# The columns are the scenario, the load in Erlang, the mean and deviation by km, and the mean and deviation by hops.
TABLE = """
spectrum-cost239  368   0.78  0.21   0.09  0.07
spectrum-cost239  391   1.03  0.24   0.14  0.09
spectrum-cost239  414   1.46  0.27   0.26  0.14
spectrum-cost239  437   1.84  0.34   0.49  0.26
spectrum-cost239  460   2.39  0.31   0.63  0.19
spectrum-cost239  600   6.69  0.35   4.04  0.33
spectrum-nsfnet   154   0.78  0.10   0.06  0.05
spectrum-nsfnet   168   1.11  0.15   0.13  0.06
spectrum-nsfnet   182   1.59  0.22   0.32  0.10
spectrum-nsfnet   196   2.19  0.28   0.66  0.22
spectrum-nsfnet   210   2.87  0.29   1.14  0.31
spectrum-nsfnet   250   5.13  0.32   3.07  0.20
spectrum-maskrsa   80   0.33  0.04   0.00  0.00
spectrum-maskrsa   90   0.66  0.09   0.01  0.01
spectrum-maskrsa  100   1.08  0.10   0.08  0.04
spectrum-maskrsa  110   1.68  0.10   0.25  0.08
spectrum-maskrsa  120   2.31  0.18   0.62  0.16
spectrum-maskrsa  130   3.22  0.15   1.38  0.21
spectrum-maskrsa  140   4.09  0.19   2.30  0.21
spectrum-maskrsa  150   5.11  0.22   3.37  0.31
spectrum-maskrsa  160   6.25  0.25   4.59  0.21
spectrum-ptrnet   180   0.91  0.28   0.00  0.00
spectrum-ptrnet   190   1.23  0.28   0.00  0.01
spectrum-ptrnet   200   1.67  0.31   0.02  0.03
spectrum-ptrnet   210   1.98  0.34   0.07  0.06
spectrum-ptrnet   220   2.47  0.43   0.20  0.12
spectrum-ptrnet   230   2.99  0.48   0.41  0.19
spectrum-ptrnet   240   3.81  0.71   0.80  0.32
"""
PUBLISHED = {
    (name, int(load), order): tuple(map(float, figures[place : place + 2]))
    for name, load, *figures in map(str.split, TABLE.strip().splitlines())
    for order, place in (("km", 0), ("hops", 2))
}
DECIDED_BY_TIES = ("spectrum-maskrsa", 110, "km")
TIES = pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="dpim orders routes of equal length otherwise, and blocks less"
)


def assert_agrees(row, count):
    """Hold the mean of ten runs to two deviations. By hops, ties decide so much that blocking less is no fault."""
    (name, load, order), (published, deviation) = row, PUBLISHED[row]
    runs = [count(load_scenario(name, load=load, route_order=order, seed=seed)) for seed in range(1, 11)]
    assert not any(run.violations for run in runs)
    blocking = mean(100 * run.counts.tally.blocked / run.counts.tally.requests for run in runs)
    excess = blocking - published
    # The published figures have two decimals, so a deviation of 0.00 stands for anything below 0.005.
    assert (abs(excess) if order == "km" else excess) <= (2 * deviation or 0.005)


@pytest.mark.parametrize(
    "row", [pytest.param(row, marks=[TIES] * (row == DECIDED_BY_TIES), id=str(row)) for row in PUBLISHED]
)
def test_first_fit_blocks_as_published(row):
    assert_agrees(row, count_direct)


def routes_by_networkx(topology, lengths, source, target, k):
    """Return the candidates as the published runs take them: in networkx's order, and the same from either end."""
    if source > target:
        routes = routes_by_networkx(topology, lengths, target, source, k)
        return tuple(tuple(map(reverse, reversed(route))) for route in routes)
    arcs = {ends: arc for arc, ends in enumerate(zip(topology.tail, topology.head, strict=True))}
    graph = nx.Graph([(*ends, {"km": lengths[arc]}) for ends, arc in arcs.items()])
    paths = islice(nx.shortest_simple_paths(graph, source, target, "km"), k)
    return tuple(tuple(arcs[ends] for ends in pairwise(path)) for path in paths)


def test_the_row_that_disagrees_agrees_once_ties_are_broken_as_in_the_published_runs(monkeypatch):
    monkeypatch.setattr(
        "controller_shared.routing.spectrum.candidates.Candidates._search",
        lambda self, source, target, *_: routes_by_networkx(self._topology, self._lengths, source, target, 5),
    )
    assert_agrees(
        DECIDED_BY_TIES, lambda scenario: DirectRun(scenario, checked_scheme(scenario), True).totals()
    )
