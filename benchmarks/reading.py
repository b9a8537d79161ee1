"""Measures whether the time and the memory to read a network grow in step with the file, up to the limit on nodes."""

import json
import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.rows import Measurement
from scenarios import limits
from scenarios.files.sources.networks import read_network
from scenarios.files.text import Origin

Pairs = list[tuple[int, int]]


def _both_ways(links: Pairs) -> Pairs:
    return [arc for a, b in links for arc in ((a, b), (b, a))]


def _gnpy(nodes: range, links: Pairs) -> str:
    fibre = {"type": "Fiber", "params": {"length": 80, "length_units": "km"}}
    elements = [{"uid": f"n{node}", "type": "Roadm"} for node in nodes]
    fibres = [{"uid": f"{a}-{b}", **fibre} for a, b in _both_ways(links)]
    ends = [pair for a, b in _both_ways(links) for pair in ((f"n{a}", f"{a}-{b}"), (f"{a}-{b}", f"n{b}"))]
    connections = [{"from_node": a, "to_node": b} for a, b in ends]
    return json.dumps({"elements": [*elements, *fibres], "connections": connections})


def _pyntm(_: range, links: Pairs) -> str:
    rows = (f"n{a}\tn{b}\tto-{b}\t1\t100\n" for a, b in _both_ways(links))
    return "INTERFACES_TABLE\nnode_object_name\tremote_node_object_name\tname\tcost\tcapacity\n" + "".join(
        rows
    )


def _repetita(nodes: range, links: Pairs) -> str:
    places = "".join(f"n{node} 0 0\n" for node in nodes)
    arcs = "".join(f"e{a}-{b} {a} {b} 1 1000 900\n" for a, b in _both_ways(links))
    return f"NODES {len(nodes)}\nlabel x y\n{places}EDGES {2 * len(links)}\nlabel src dest weight bw delay\n{arcs}"


def _containerlab(nodes: range, links: Pairs) -> str:
    names = "".join(f"    n{node}: {{kind: linux}}\n" for node in nodes)
    cables = "".join(f"    - endpoints: [n{a}:e{b}, n{b}:e{a}]\n" for a, b in links)
    return f"topology:\n  nodes:\n{names}  links:\n{cables}"


def _dot(_: range, links: Pairs) -> str:
    return "graph {\n" + "".join(f"n{a} -- n{b} [capacity=100]\n" for a, b in links) + "}"


def _sndlib_json(nodes: range, links: Pairs) -> str:
    listed = [{"source": a, "target": b, "pre_installed_capacity": 100} for a, b in links]
    return json.dumps({"nodes": [{"id": node} for node in nodes], "links": listed})


_WRITERS: dict[str, Callable[[range, Pairs], str]] = {
    "GNPy": _gnpy,
    "pyNTM": _pyntm,
    "REPETITA": _repetita,
    "containerlab": _containerlab,
    "DOT": _dot,
    "SNDlib JSON": _sndlib_json,
}


def _cost(path: Path) -> tuple[float, float]:
    """Return the CPU seconds that reading a file takes, and the megabytes by which the process grows."""
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    read_network(path, Origin(str(path)))
    return time.process_time() - start, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024


def _ring_cost(write: Callable[[range, Pairs], str], size: int) -> tuple[float, float]:
    """Return the cost of reading a ring in which each node is joined to the next node and to the seventh.

    The file is read in a new process, so that the peak of memory belongs to this reading alone.
    """
    links = [(node, (node + step) % size) for node in range(size) for step in (1, 7)]
    with tempfile.TemporaryDirectory() as folder, multiprocessing.get_context("forkserver").Pool(1) as pool:
        (path := Path(folder) / "network").write_text(write(range(size), links), encoding="utf-8")
        return pool.apply(_cost, (path,))


def growth() -> Iterator[Measurement]:
    for name, write in _WRITERS.items():
        (small_s, small_mb), (large_s, large_mb) = (
            _ring_cost(write, limits.NODES // part) for part in (4, 1)
        )
        yield Measurement(
            f"Reading {name}, {limits.NODES:,} nodes and {2 * limits.NODES:,} links",
            f"{large_s:.1f} s, {large_mb:.0f} MB",
            f"a quarter of it: {small_s:.1f} s, {small_mb:.0f} MB",
            f"{large_s / small_s:.1f}x, {large_mb / small_mb:.1f}x",
        )
