"""Benchmarks of routing and of the books, with no messages. Times are this process's CPU time."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from unittest.mock import patch

import networkx as nx
import rustworkx as rx

from benchmarks.rows import Measurement, at_least, at_most
from controller_shared import kernel
from controller_shared.network.topology import Path
from controller_shared.network.units import to_quanta
from controller_shared.routing.registry import load_scheme
from controller_shared.routing.scheme import Demand
from controller_shared.routing.view import View
from dpim_lab.engines.central_run import CentralRun
from dpim_lab.engines.compiled import CompiledRun
from dpim_lab.engines.direct import DirectRun
from dpim_lab.engines.running import count_direct
from scenarios.loading import load_scenario

_NETWORKS = ("kl15", "sndlib/germany50", "gabriel/500/0")
_DEMANDS = 300
_ROUNDS = 7

_ArcCost = Callable[[int], float]


def _loaded(scheme: str, topology: str, count: int, asked: int) -> tuple[View, list[Demand]]:
    """Return the view after `count` lasting connections, and the next `asked` requests of the same trace."""
    scenario = load_scenario("paper-incremental", topology=topology, count=count + asked)
    run = DirectRun(
        load_scenario("paper-incremental", topology=topology, requests=scenario.requests[:count]),
        load_scheme(scheme),
    )
    run.replay()
    index = scenario.topology.index
    return run.controller.view, [
        Demand(index[r.source], index[r.target], to_quanta(r.bandwidth)) for r in scenario.requests[count:]
    ]


def _best_us(
    contenders: Sequence[Callable[[Demand], object]], demands: Sequence[Demand], rounds: int
) -> list[float]:
    """Return each contender's best time for a demand, in microseconds.

    The contenders take turns, so that a busy moment of the machine does not slow down only one of them.
    """
    best = [math.inf] * len(contenders)
    for _ in range(rounds):
        for place, route in enumerate(contenders):
            started = time.process_time()
            for demand in demands:
                route(demand)
            best[place] = min(best[place], (time.process_time() - started) / len(demands) * 1e6)
    return best


class _Library(ABC):
    """Makes the two searches of `dpim-p` with a graph library, at the same costs. An arc to avoid costs infinity."""

    name: str

    def __init__(self, view: View) -> None:
        self._view = view
        self._arcs = {
            ends: arc for arc, ends in enumerate(zip(view.topology.tail, view.topology.head, strict=True))
        }

    def active_cost(self, demand: Demand) -> _ArcCost:
        peak, residual, bandwidth = self._view.peak, self._view.residual, demand.bandwidth
        most = max(peak)
        # The shift stands for `link_of`, since one more call for each arc would slow the baseline down unfairly.
        return lambda arc: most + 0.5 * peak[arc >> 1] if residual[arc] >= bandwidth else math.inf

    def backup_cost(self, demand: Demand, active: Path) -> _ArcCost:
        residual, pool = self._view.residual, self._view.backup
        bandwidth, exposure, elsewhere, _, forbidden = self._view.pricing(active, demand.bandwidth)

        def cost(arc: int) -> float:
            if arc in forbidden:
                return math.inf
            price = exposure.get(arc, elsewhere) + bandwidth - pool[arc]
            price = 0 if price < 0 else bandwidth if price > bandwidth else price
            return price + 2.0**-12 if price <= residual[arc] else math.inf

        return cost

    def route(self, demand: Demand) -> Path:
        active = self.cheapest(demand, self.active_cost(demand))
        return self.cheapest(demand, self.backup_cost(demand, active))

    def cheapest(self, demand: Demand, cost: _ArcCost) -> Path:
        return tuple([self._arcs[ends] for ends in pairwise(self._nodes(demand, cost))])

    @abstractmethod
    def _nodes(self, demand: Demand, cost: _ArcCost) -> Iterable[int]: ...


class _Rustworkx(_Library):
    name = "rustworkx"

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._graph = rx.PyDiGraph()
        self._graph.extend_from_weighted_edge_list([(*ends, arc) for ends, arc in self._arcs.items()])

    def _nodes(self, demand: Demand, cost: _ArcCost) -> Iterable[int]:
        return rx.digraph_dijkstra_shortest_paths(self._graph, demand.source, demand.target, cost)[
            demand.target
        ]


class _Networkx(_Library):
    name = "networkx"

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._graph = nx.DiGraph([(*ends, {"arc": arc}) for ends, arc in self._arcs.items()])

    def _nodes(self, demand: Demand, cost: _ArcCost) -> Iterable[int]:
        return nx.bidirectional_dijkstra(self._graph, *demand[:2], lambda _, __, edge: cost(edge["arc"]))[1]


def _require_same_cost(library: _Library, demand: Demand, cost: _ArcCost, ours: Path) -> None:
    if sum(map(cost, ours)) != sum(map(cost, library.cheapest(demand, cost))):
        raise SystemExit(f"the cost of a path for {demand} differs from {library.name}'s")


def _path_pair(topology: str) -> Iterator[Measurement]:
    size = len(load_scenario(topology=topology, count=1).topology.nodes)
    view, demands = _loaded("dpim-p", topology, max(200, 4 * size), _DEMANDS)
    scheme, libraries, untrapped = load_scheme("dpim-p"), (_Rustworkx(view), _Networkx(view)), []
    for demand in demands:
        actives = [scheme.active_path(view, demand)]
        actives += [library.cheapest(demand, library.active_cost(demand)) for library in libraries]
        backups = [active and scheme.backup_path(view, demand, active) for active in actives]
        if all(backups):
            untrapped.append(demand)
            for library in libraries:
                _require_same_cost(library, demand, library.active_cost(demand), actives[0])
                _require_same_cost(library, demand, library.backup_cost(demand, actives[0]), backups[0])
    contenders = [partial(scheme.route, view), *(library.route for library in libraries)]
    ours, *others = _best_us(contenders, untrapped, _ROUNDS)
    for library, theirs in zip(libraries, others, strict=True):
        baseline = f"{library.name}: {theirs:,.0f} us"
        yield Measurement(
            f"`dpim-p` path pair, {size} nodes", f"{ours:,.1f} us", baseline, at_least(theirs / ours, 3, "x")
        )


def path_pairs() -> Iterator[Measurement]:
    for topology in _NETWORKS:
        yield from _path_pair(topology)


def _against_program(heuristic: str, program: str, topology: str, asked: int) -> Iterator[Measurement]:
    view, demands = _loaded(heuristic, topology, 200, asked)
    [ours] = _best_us([partial(load_scheme(heuristic).route, view)], demands, _ROUNDS)
    work = f"`{heuristic}` a request, {len(view.topology.nodes)} nodes"
    for prune, how in ((0, "all on HiGHS"), (1, "pruned first")):
        [theirs] = _best_us([partial(load_scheme(program, {"prune": prune}).route, view)], demands, 1)
        baseline = f"`{program}`, {how}: {theirs / 1000:,.1f} ms"
        outcome = f"{theirs / ours:,.0f}x" if prune else at_least(theirs / ours, 1000, "x")
        yield Measurement(work, f"{ours:,.1f} us", baseline, outcome)


def integer_programs() -> Iterator[Measurement]:
    for topology, asked in (("kl15", 60), ("sndlib/germany50", 15)):
        for heuristic, program in (("dpim-p", "dpim"), ("sci-p", "sci")):
            yield from _against_program(heuristic, program, topology, asked)


def _seconds_at(kind: type[CentralRun], count: int) -> dict[int, float]:
    """Return the CPU time that had been used, by the number of requests that were done."""
    run, marks = kind(load_scenario(engine="direct", count=count), load_scheme("dpim-p"), True), {}
    started = time.process_time()
    if run.totals(lambda done: marks.update({done: time.process_time() - started})).violations:
        raise SystemExit("the audit failed")
    return marks


def million_requests(count: int = 1_000_000) -> Iterator[Measurement]:
    tenth = count // 10
    with patch.object(kernel, "native", None):
        python_rate = tenth / _seconds_at(DirectRun, tenth)[tenth]
    marks = _seconds_at(CompiledRun if kernel.native else DirectRun, count)
    rate, first, last = count / marks[count], marks[tenth], marks[count] - marks[count - tenth]
    yield Measurement(
        f"`direct`, {count:,} requests with their releases",
        f"{rate:,.0f} a second",
        f"pure Python: {python_rate:,.0f}",
        f"{rate / python_rate:.0f}x",
    )
    yield Measurement("Its last tenth", f"{last:.3f} s", f"its first: {first:.3f} s", f"{last / first:.2f}x")


def two_way_requests(count: int = 200_000) -> Iterator[Measurement]:
    """Time two-way requests against one-way requests at twice the load, which fill the arcs about as much."""
    for name, scheme, load in (
        ("paper-dynamic", "dpim-p", 75),
        ("paper-dynamic", "dpim-plus", 75),
        ("spectrum-nsfnet", "ksp-dpim", 60),
    ):
        keys = {"engine": "direct", "scheme": scheme, "classes": "protected", "count": count}
        scenarios = [
            load_scenario(name, load=2 * load, **keys),
            load_scenario(name, load=load, bidirectional=True, **keys),
        ]
        best = [math.inf, math.inf]
        for place in (0, 1) * 3:
            started = time.process_time()
            count_direct(scenarios[place])
            best[place] = min(best[place], (time.process_time() - started) / count * 1e6)
        one_way, two_way = best
        yield Measurement(
            f"`{scheme}`, a two-way request",
            f"{two_way:.2f} us",
            f"one-way: {one_way:.2f} us",
            at_most(two_way / one_way, 2, "x"),
        )
