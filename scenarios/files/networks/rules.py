"""This module turns a draft into a topology. Each assumption gives a warning that names the flag to change it."""

import math
import re
import unicodedata
from collections import Counter, deque
from collections.abc import Collection
from dataclasses import fields, replace
from pathlib import Path

from controller_shared.errors import unknown
from controller_shared.network.topology import Link, Topology
from scenarios import limits
from scenarios.files.names import check_name
from scenarios.files.networks.attributes import report_unused_attributes
from scenarios.files.networks.capacities import settle_capacities
from scenarios.files.networks.distances import with_lengths_and_delays
from scenarios.files.networks.draft import Draft, DraftEdge
from scenarios.files.networks.edge_list import FORMAT as EDGE_LIST
from scenarios.files.networks.look_alikes import differ_in_marks, look_the_same, one_slip_apart
from scenarios.files.text import Origin, counted, quoted, some
from scenarios.files.unused import Unused
from scenarios.quantities import BIT_RATES, convert, is_placeholder
from scenarios.topologies.loaded import LoadedNetwork
from scenarios.traffic.model import Entries

_MOST_LOOK_ALIKES = 5


def build_network(draft: Draft, origin: Origin) -> LoadedNetwork:
    report_unused_attributes(draft, origin)
    names = node_names(draft, origin)
    for edge in draft.edges:
        for end in (edge.source, edge.target):
            if end not in names:
                raise origin.error(f"a link ends at an {unknown('node', end, names)}", edge.place)
    edges = _without_loops(draft.edges, names, origin)
    edges = _pair_arcs(
        _without_repeats(edges, names, origin) if draft.simple else edges, names, origin, draft
    )
    if not edges:
        only = "; it lists demands, which go after --demands" if draft.demands else ""
        raise origin.error(f"was read as {draft.format}, and holds no links{only}")
    if len(edges) > limits.LINKS:
        raise origin.error(f"has more than the limit of {limits.LINKS:,} links")
    unit = settle_capacities(edges, draft, origin)
    links = [
        Link(
            name,
            names[edge.source],
            names[edge.target],
            math.inf if edge.capacity is None else edge.capacity,
            edge.reverse_capacity,
            edge.length_km,
            edge.delay_ms or 0.0,
            tuple(check_name(group, "risk group") for group in edge.srlgs),
            mtbf_h=edge.mtbf_h,
            mttr_h=edge.mttr_h,
            cost=edge.cost,
        )
        for name, edge in zip(_link_ids(edges, names, draft.verbatim), edges, strict=True)
    ]
    coordinates = {names[key]: node.position for key, node in draft.nodes.items() if node.position}
    if len(set(coordinates.values())) == 1 < len(coordinates) and not draft.verbatim:
        coordinates = {}  # one point for all nodes is an editor's default, and not a place
    name = draft.name if draft.verbatim else (draft.name or "").strip()
    topology = Topology(names.values(), links, name or Path(origin.name).stem, coordinates, draft.group_times)
    if not draft.verbatim:
        _warn_of_odd_groups(topology.groups, origin)
    demands = named_demands(draft, names, origin)
    size = BIT_RATES.get(draft.demand_unit) if draft.demand_unit else draft.unit
    if size and unit:
        demands = [(pair, convert(value, size, unit)) for pair, value in demands]
    topology = with_lengths_and_delays(topology, origin, draft.geographic)
    for edge, link in zip(edges, links, strict=True):
        if edge.id and edge.id.strip() not in ("", link.id.strip()):
            # Formats with ids of their own making, such as networkx's GraphML, repeat them as a rule.
            if draft.format == EDGE_LIST:
                origin.unused(Unused.REPEATED_ID, quoted(edge.id))
            else:
                origin.unused(Unused.DECORATION, "the links' ids that are not unique")
    return LoadedNetwork(topology, draft.format, demands, unit, _node_ids(draft, names), draft.other_tables)


def _node_ids(draft: Draft, names: dict[str, str]) -> dict[str, str]:
    """Return each id's node, for requests that use ids. If an id is another node's name, none can be used."""
    ids = {key: names[node] for key, node in draft.other_ids.items() if node in names} or names
    taken = set(names.values())
    clashes = any(key in taken and key != name for key, name in ids.items())
    return {} if clashes or ids.keys() == taken else ids


def node_names(draft: Draft, origin: Origin) -> dict[str, str]:
    """Return each node's name by its key.

    The name is the node's label, or its id if it has no label. Nodes that share a label get their ids added.
    """
    labels = {key: (node.label or "").strip() or key for key, node in draft.nodes.items()}
    if not draft.verbatim:
        labels = {key: unicodedata.normalize("NFC", label) for key, label in labels.items()}
    uses = Counter(labels.values())
    taken = {label for label, count in uses.items() if count == 1}
    names = {}
    for key, label in labels.items():
        names[key] = check_name(
            label if uses[label] == 1 else _unique(f"{label} ({key})", taken), "node name"
        )
    if renamed := [names[key] for key, label in labels.items() if uses[label] > 1]:
        origin.warn(f"{len(renamed)} nodes share labels, so their ids are added: {some(renamed, 4)}")
    if not draft.verbatim:
        _warn_of_odd_names(names, draft, origin)
    return names


def _warn_of_look_alikes(groups: list[list[str]], what: str, origin: Origin) -> None:
    for group in groups[:_MOST_LOOK_ALIKES]:
        origin.warn(f"{some(group)} look alike, but are different {what}")


def _warn_of_odd_groups(groups: Collection[str], origin: Origin) -> None:
    """Warn of risk groups that may be one group spelt in two ways, since a path and its backup could then share
    it.
    """
    _warn_of_look_alikes(differ_in_marks(groups), "risk groups", origin)
    if lists := [group for group in groups if group.split()[1:] and any(w in groups for w in group.split())]:
        origin.warn(f"{some(lists, 1)} is read as one risk group; a | separates several")


def _warn_of_odd_names(names: dict[str, str], draft: Draft, origin: Origin) -> None:
    if draft.ends_are_nodes:  # with no list of nodes to check against, any typing slip makes a new node
        uses = Counter(end for edge in draft.edges for end in (edge.source, edge.target))
        if missing := [name for name in names.values() if is_placeholder(name)]:
            origin.warn(f"{some(missing)} is read as the name of a node; is an end of a link missing?")
        rare = {names[key] for key, count in uses.items() if count == 1}
        similar = differ_in_marks(names.values()) + (one_slip_apart(names.values(), rare) if rare else [])
    else:
        similar = look_the_same(names.values())
    _warn_of_look_alikes(similar, "nodes", origin)
    if garbled := [name for name in names.values() if re.search(r"[\x00-\x1f]", name)]:
        origin.warn(f"the name {some(garbled)} holds a line break or control character; is a quote unclosed?")


def named_demands(draft: Draft, names: dict[str, str], origin: Origin) -> Entries:
    demands: Entries = []
    left_out: dict[str, list[str]] = {}
    for source, target, value in draft.demands:
        for end in (source, target):
            if end not in names:
                raise origin.error(f"a demand ends at an {unknown('node', end, names)}")
        if source != target and value:
            demands.append(((names[source], names[target]), value))
        elif value or (value is None and source != target):
            why = "from a node to itself" if value else "with no value"
            left_out.setdefault(why, []).append(f"{names[source]} to {names[target]}")
    for why, pairs in left_out.items():
        origin.warn(f"left out {counted(len(pairs), 'demand')} {why}: {some(pairs)}")
    return demands


def _unique(name: str, taken: set[str], number: int = 1) -> str:
    while (candidate := name if number == 1 else f"{name}.{number}") in taken:
        number += 1
    taken.add(candidate)
    return candidate


def _without_loops(edges: list[DraftEdge], names: dict[str, str], origin: Origin) -> list[DraftEdge]:
    if loops := [names[edge.source] for edge in edges if edge.source == edge.target]:
        origin.warn(f"dropped {counted(len(loops), 'self-loop')}, at {some(loops)}")
    return [edge for edge in edges if edge.source != edge.target]


def _without_repeats(edges: list[DraftEdge], names: dict[str, str], origin: Origin) -> list[DraftEdge]:
    """Return the edges of a simple graph without repeats. As in networkx, a repeat's values replace the first's."""
    if origin.options.edges == "links":
        return edges
    kept: dict[object, DraftEdge] = {}
    repeated = []
    for edge in edges:
        ends = edge.source, edge.target
        two_way = edge.directed is False and not origin.options.edges
        first = kept.setdefault(frozenset(ends) if two_way else ends, edge)
        if first is not edge:
            repeated.append(f"{names[first.source]} - {names[first.target]}")
            for field in fields(edge):
                if field.name not in ("source", "target") and getattr(edge, field.name) not in (None, ()):
                    setattr(first, field.name, getattr(edge, field.name))
    if repeated:
        origin.warn(
            f"says that it is no multigraph, so a repeated link is read once, with its last values: "
            f"{some(dict.fromkeys(repeated))}; --edges links makes repeats parallel links"
        )
    return list(kept.values())


def _opposites(edges: list[DraftEdge], candidates: list[int]) -> dict[int, int]:
    """Match each edge with a later edge that runs the other way, by their indices.

    Among parallel edges, those with equal length, capacity and risk groups are matched first.
    """
    partner: dict[int, int] = {}
    for compared in (3, 2, 1, 0):
        waiting: dict[tuple[object, ...], deque[int]] = {}
        for index in candidates:
            edge = edges[index]
            traits = edge.circuit, (edge.length_km, edge.capacity, edge.srlgs)[:compared]
            if earlier := waiting.get((edge.target, edge.source, traits)):
                partner[earlier.popleft()] = index
            else:
                waiting.setdefault((edge.source, edge.target, traits), deque()).append(index)
        candidates = sorted(index for queue in waiting.values() for index in queue)
    return partner


def _pair_arcs(
    edges: list[DraftEdge], names: dict[str, str], origin: Origin, draft: Draft
) -> list[DraftEdge]:
    """Join the two directions of each link, where the file lists directions."""
    told = origin.options.edges
    if told == "links":
        return edges
    candidates = [index for index, edge in enumerate(edges) if told or edge.directed is not False]
    partner = _opposites(edges, candidates)

    def shown(indices: list[int]) -> str:
        return some(f"{names[edges[index].source]} to {names[edges[index].target]}" for index in indices)

    directed = any(edge.directed for edge in edges)
    mostly_paired = 4 * len(partner) > len(candidates) or (draft.simple and partner)
    if not told and not directed and not mostly_paired:
        _warn_of_parallels(edges, names, origin)
        return edges
    if not told and not directed and len(candidates) == len(edges) and not draft.simple:
        origin.guessed("edges", "arcs")
    seconds = set(partner.values())
    lone = [index for index in candidates if index not in partner and index not in seconds]
    # There is no doubt only if the file is directed and lists both directions of every link.
    if partner and not told and (not directed or draft.drawn or lone):
        origin.warn(
            f"{counted(len(partner), 'link')} listed in both directions, each read as one link: "
            f"{shown(sorted(partner))}; --edges links makes every entry a link of its own"
        )
    if lone:
        origin.warn(
            f"{counted(len(lone), 'link')} listed in one direction only, read as two-way: {shown(lone)}"
        )
    if uneven := [first for first, second in partner.items() if _lengths_differ(edges[first], edges[second])]:
        origin.warn(f"the two directions differ in length, and the longer is kept: {shown(uneven)}")
    return [
        _joined(edge, edges[partner[index]]) if index in partner else edge
        for index, edge in enumerate(edges)
        if index not in seconds
    ]


def _warn_of_parallels(edges: list[DraftEdge], names: dict[str, str], origin: Origin) -> None:
    """Warn of a pair of nodes that a bare list repeats, since it may be a slip, or one link seen from both ends."""
    between = Counter(tuple(sorted((edge.source, edge.target))) for edge in edges)
    repeated = [f"{names[a]} - {names[b]}" for (a, b), count in between.items() if count > 1]
    unsure = any(edge.directed is None and not edge.id for edge in edges) or len(repeated) == len(between)
    if repeated and unsure:
        origin.warn(
            f"{counted(len(repeated), 'pair')} of nodes listed more than once, read as parallel links: "
            f"{some(repeated)}; --edges arcs joins opposite directions into one link"
        )


def _lengths_differ(out: DraftEdge, back: DraftEdge) -> bool:
    return bool(out.length_km and back.length_km and not math.isclose(out.length_km, back.length_km))


def _joined(out: DraftEdge, back: DraftEdge) -> DraftEdge:
    def larger(first: float | None, second: float | None) -> float | None:
        return second if first is None else max(first, second or 0)

    reverse = back.capacity
    if reverse and back.unit and out.unit:
        reverse = convert(reverse, back.unit, out.unit)
    capacity = reverse if out.capacity is None else out.capacity
    return replace(
        out,
        capacity=capacity,
        reverse_capacity=None if reverse == capacity else reverse,
        unit=out.unit or back.unit,
        length_km=larger(out.length_km, back.length_km),
        delay_ms=larger(out.delay_ms, back.delay_ms),
        cost=larger(out.cost, back.cost),
        mtbf_h=min(filter(None, (out.mtbf_h, back.mtbf_h)), default=None),
        mttr_h=larger(out.mttr_h, back.mttr_h),
        srlgs=tuple(dict.fromkeys(out.srlgs + back.srlgs)),
    )


def _link_ids(edges: list[DraftEdge], names: dict[str, str], verbatim: bool) -> list[str]:
    """Return each link's id. It is the file's own id if that is unique, and otherwise `A-B`, `A-B.2` and so on."""
    own = [edge.id if verbatim else (edge.id or "").strip() for edge in edges]
    taken = {name for name, count in Counter(own).items() if name and count == 1}
    kept = set(taken)
    made: Counter[str] = Counter()
    ids = []
    for name, edge in zip(own, edges, strict=True):
        if name and name in kept:
            ids.append(name if verbatim else check_name(name, "link id"))
        else:
            ends = f"{names[edge.source]}-{names[edge.target]}"
            made[ends] += 1
            ids.append(_unique(ends, taken, made[ends]))
    return ids
