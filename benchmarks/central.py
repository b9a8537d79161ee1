"""Routing and books, with no messages. Times are this process's CPU time."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import networkx as nx

from benchmarks.rows import Row, at_least, at_most
from controller_shared.network.topology import Path
from controller_shared.network.units import to_quanta
from controller_shared.routing.registry import load_scheme
from controller_shared.routing.scheme import Demand
from controller_shared.routing.view import View
from dpim_lab.engines.direct import DirectRun
from scenarios.loading import load_scenario

_NETWORKS = ("kl15", "sndlib/germany50", "gabriel/500/0")
_DEMANDS = 300
_ROUNDS = 7


def _loaded(scheme: str, topology: str, count: int, asked: int) -> tuple[View, list[Demand]]:
    """The view after `count` lasting connections, and the next requests of the same trace."""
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
    """In turns, so that a busy moment does not fall on one of them alone."""
    best = [math.inf] * len(contenders)
    for _ in range(rounds):
        for place, route in enumerate(contenders):
            started = time.process_time()
            for demand in demands:
                route(demand)
            best[place] = min(best[place], (time.process_time() - started) / len(demands) * 1e6)
    return best


class _Networkx:
    """The same two searches, at the same costs."""

    def __init__(self, view: View) -> None:
        self._view = view
        self._graph: nx.DiGraph[int] = nx.DiGraph()
        for arc, ends in enumerate(zip(view.topology.tail, view.topology.head, strict=True)):
            self._graph.add_edge(*ends, arc=arc)

    def active(self, demand: Demand) -> tuple[float, Path]:
        peak, residual, bandwidth = self._view.peak, self._view.residual, demand.bandwidth
        most = max(peak)

        def weight(_: int, __: int, edge: dict[str, Any]) -> float | None:
            arc = edge["arc"]
            return most + 0.5 * peak[arc >> 1] if residual[arc] >= bandwidth else None

        return self._search(demand, weight)

    def backup(self, demand: Demand, active: Path) -> tuple[float, Path]:
        residual, pool = self._view.residual, self._view.backup
        bandwidth, exposure, elsewhere, _, forbidden = self._view.pricing(active, demand.bandwidth)

        def weight(_: int, __: int, edge: dict[str, Any]) -> float | None:
            arc = edge["arc"]
            if arc in forbidden:
                return None
            price = exposure.get(arc, elsewhere) + bandwidth - pool[arc]
            price = 0 if price < 0 else bandwidth if price > bandwidth else price
            return price + 2.0**-12 if price <= residual[arc] else None

        return self._search(demand, weight)

    def route(self, demand: Demand) -> object:
        return self.backup(demand, self.active(demand)[1])

    def _search(self, demand: Demand, weight: Callable[..., float | None]) -> tuple[float, Path]:
        cost, nodes = nx.bidirectional_dijkstra(self._graph, demand.source, demand.target, weight)
        edges = self._graph.adj
        return cost, tuple([edges[a][b]["arc"] for a, b in nx.utils.pairwise(nodes)])


def _path_pair(topology: str) -> Row:
    size = len(load_scenario(topology=topology, count=1).topology.nodes)
    view, demands = _loaded("dpim-p", topology, max(200, 4 * size), _DEMANDS)
    scheme, reference, untrapped = load_scheme("dpim-p"), _Networkx(view), []
    for demand in demands:
        active = scheme.active_path(view, demand)
        their_cost, their_active = reference.active(demand)
        if not (
            active
            and (backup := scheme.backup_path(view, demand, active))
            and scheme.backup_path(view, demand, their_active)
        ):
            continue
        pricing = view.pricing(active, demand.bandwidth)
        costs = (
            sum(max(view.peak) + 0.5 * view.peak[arc >> 1] for arc in active),
            sum((view.price(pricing, arc) or 0) + 2.0**-12 for arc in backup),
        )
        if costs != (their_cost, reference.backup(demand, active)[0]):
            raise SystemExit(f"{topology}: the costs of {demand} differ from networkx's")
        untrapped.append(demand)
    ours, theirs = _best_us([partial(scheme.route, view), reference.route], untrapped, _ROUNDS)
    return Row(
        f"`dpim-p` path pair, {size} nodes",
        f"{ours:,.0f} us",
        f"networkx: {theirs:,.0f} us",
        at_least(theirs / ours, 3, "x"),
    )


def path_pairs() -> Iterator[Row]:
    return map(_path_pair, _NETWORKS)


def _against_program(heuristic: str, program: str, topology: str, asked: int) -> Iterator[Row]:
    view, demands = _loaded(heuristic, topology, 200, asked)
    [ours] = _best_us([partial(load_scheme(heuristic).route, view)], demands, _ROUNDS)
    work = f"`{heuristic}` a request, {len(view.topology.nodes)} nodes"
    for prune, how in ((0, "all on HiGHS"), (1, "pruned first")):
        [theirs] = _best_us([partial(load_scheme(program, {"prune": prune}).route, view)], demands, 1)
        baseline = f"`{program}`, {how}: {theirs / 1000:,.1f} ms"
        yield Row(work, f"{ours:,.0f} us", baseline, at_least(theirs / ours, 1000, "x"))


def integer_programs() -> Iterator[Row]:
    for topology, asked in (("kl15", 60), ("sndlib/germany50", 15)):
        for heuristic, program in (("dpim-p", "dpim"), ("sci-p", "sci")):
            yield from _against_program(heuristic, program, topology, asked)


def million_requests(count: int = 1_000_000) -> Iterator[Row]:
    run, marks = DirectRun(load_scenario(engine="direct", count=count), load_scheme("dpim-p")), {}
    marks[0] = time.process_time()
    if not run.replay(lambda done: marks.update({done: time.process_time()})).ok:
        raise SystemExit("the audit failed")
    rate, first, last = (
        count / (marks[count] - marks[0]),
        marks[count // 10] - marks[0],
        marks[count] - marks[count * 9 // 10],
    )
    yield Row(
        f"`direct`, {count:,} requests with their releases",
        f"{rate:,.0f} a second",
        "",
        at_least(rate, 10_000),
    )
    yield Row("Its last tenth", f"{last:.2f} s", f"its first: {first:.2f} s", at_most(last / first, 1, "x"))
