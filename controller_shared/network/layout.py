"""Chooses where to draw each node. The same topology always gets the same positions."""

import math

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from controller_shared.network.multigraph import Multigraph

Points = NDArray[np.float64]

_MAX_FOR_STRESS = 300  # Kamada-Kawai draws best, but its time is quadratic in the number of nodes.
_MAX_FOR_SPRINGS = 2000
_ROUNDS = 200
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def positions(topology: Multigraph) -> list[list[float]]:
    """Return (x, y) for each node, with y pointing down and the longer side running from 0 to 1."""
    graph: nx.Graph[int] = nx.Graph()
    graph.add_nodes_from(range(len(topology.nodes)))
    graph.add_edges_from(zip(topology.tail, topology.head, strict=True))
    known = {
        node: (at[0], -at[1])
        for node, name in enumerate(topology.nodes)
        if (at := topology.coordinates.get(name)) and all(map(_is_coordinate, at))
    }
    enough = len(set(known.values())) >= max(2, len(graph) / 3)
    points = _around_known(graph, known) if enough else _from_links(graph)
    placed: list[list[float]] = _normalised(_apart(_normalised(points))).round(5).tolist()
    return placed


def _is_coordinate(value: object) -> bool:
    return isinstance(value, int | float) and abs(value) < 1e100


def _from_links(graph: "nx.Graph[int]") -> Points:
    """Lay the nodes out by their links alone, for a network with too few coordinates."""
    # Islands are tied together, or they would drift apart and squeeze everything else.
    nx.add_path(graph, [min(island) for island in nx.connected_components(graph)])
    if len(graph) <= _MAX_FOR_STRESS:
        placed = nx.kamada_kawai_layout(graph)
    elif len(graph) <= _MAX_FOR_SPRINGS:
        placed = nx.spring_layout(graph, seed=1)
    else:
        placed = nx.bfs_layout(graph, 0)
    points = np.array([placed[node] for node in graph], dtype=float)
    points -= points.mean(axis=0)
    # Screens are wide, so the longest axis is laid flat.
    _, axes = np.linalg.eigh(points.T @ points)
    return np.asarray(points @ axes[:, ::-1])


def _around_known(graph: "nx.Graph[int]", known: dict[int, tuple[float, float]]) -> Points:
    """Keep the `known` positions, and put every other node in the middle of its neighbours."""
    centre = np.mean(list(known.values()), axis=0)
    points = np.array([known.get(node, centre) for node in graph], dtype=float)
    loose = [node for node in graph if node not in known and graph[node]]
    for _ in range(_ROUNDS // 10):
        for node in loose:
            points[node] = points[list(graph[node])].mean(axis=0)
    return points


def _apart(points: Points) -> Points:
    """Push nodes away from each other until none hides another."""
    gap = 0.4 / math.sqrt(len(points))
    turns = np.arange(len(points)) * _GOLDEN_ANGLE
    points = points + 1e-6 * np.column_stack([np.cos(turns), np.sin(turns)])
    for _ in range(_ROUNDS):
        pairs = KDTree(points).query_pairs(0.95 * gap, output_type="ndarray")
        if not len(pairs):
            break
        between = points[pairs[:, 0]] - points[pairs[:, 1]]
        distance = np.linalg.norm(between, axis=1, keepdims=True).clip(1e-12)
        push = between / distance * (gap - distance) / 4
        np.add.at(points, pairs[:, 0], push)
        np.add.at(points, pairs[:, 1], -push)
    return np.asarray(points)


def _normalised(points: Points) -> Points:
    points = points - points.min(axis=0)
    return np.asarray(points / (points.max() or 1))
