"""Builds the JSON that the page is given, for a live lab or a saved run. Nodes, arcs and risks are indices."""

from collections.abc import Mapping, Sequence
from typing import Any

from controller_shared.network.layout import positions
from controller_shared.network.lightpath import Lightpath, Run, run_of
from controller_shared.network.risks import Disjoint, Risks
from controller_shared.network.rules import Rules
from controller_shared.network.topology import Path, Topology, arcs_of_link, link_of
from controller_shared.network.units import UNLIMITED, to_units
from scenarios.accounting.connections import rules_in_words
from scenarios.accounting.ledger import Entry
from scenarios.accounting.schema import ConnectionDocument, FailureRecord, MaintenanceRecord
from scenarios.scenario import Request

Json = dict[str, Any]
_SHOWN = ("status", "reason", "active", "backup", "on_backup", "protected")


def connection_json(entry: Entry, risks: Risks) -> Json:
    request, index = entry.request, risks.topology.index
    rare = {
        "bidirectional": request.bidirectional,
        "rules": request.rules and rules_in_words(request.rules._asdict()),
        "shared_risks": risks.disjoint is Disjoint.MOST and risks.shared(entry.active, entry.backup),
        "stays": entry.reason_not_moved,
        "active_slots": run_of(entry.active),
        "backup_slots": run_of(entry.backup),
    }
    return {
        "id": request.id,
        "source": index[request.source],
        "target": index[request.target],
        "bandwidth": request.bandwidth,
        "service": request.service,
        **{name: getattr(entry, name) for name in _SHOWN},
        "key": key_of(index[request.source], request.id),
        "risks": risks.exposed(entry.active, request.bidirectional),
        **{name: value for name, value in rare.items() if value},
    }


def moves_json(record: MaintenanceRecord) -> Json:
    """Return which connections maintenance moved and which it could not, like `dpim maintain` but without paths."""
    moved = [{"id": each.id, "path": each.path} for each in record.moved]
    return {"moved": moved, "stayed": list(map(vars, record.stayed)), "unprotected": record.unprotected}


def entry_of(topology: Topology, listed: ConnectionDocument, reason: str = "") -> Entry:
    """Return the ledger entry for a connection that a node or a saved run lists.

    Raise InputError, ValueError or LookupError if the connection does not fit this network.
    """
    source, target = map(topology.own_spelling, (listed.source, listed.target))
    request = Request(
        0,
        source,
        target,
        listed.bandwidth,
        None,
        listed.id,
        listed.service,
        bidirectional=listed.bidirectional,
    )
    if listed.rules:
        request.rules = Rules.of(**{name: listed.rules.get(name) for name in Rules._fields})
    active = path_along(topology, listed.active, listed.active_links, listed.active_slots)
    backup = path_along(topology, listed.backup, listed.backup_links, listed.backup_slots)
    on_backup = listed.carried_on == "backup"
    return Entry(request, listed.status, reason, active, backup, on_backup, listed.protected)


def key_of(ingress: int, name: str) -> str:
    """Return the page's key for a connection. It includes the ingress, since an id is unique only there."""
    return f"{ingress}:{name}"


def path_along(
    topology: Topology, nodes: Sequence[str], links: Sequence[str], run: Sequence[int] | None = None
) -> Path:
    """Return the arcs of a path given by names. Raise ValueError or LookupError if the network has no such path."""
    indices = [topology.link_index[link] for link in links]
    path = tuple(
        arcs_of_link(link)[topology.links[link].source != node]
        for link, node in zip(indices, nodes[:-1], strict=True)
    )
    if topology.node_names(path) != list(nodes) or (path and not topology.ends(path)):
        raise ValueError(f"links {list(links)} do not lead along {list(nodes)}")
    return Lightpath(path, Run(*run)) if path and run else path


def describe_network(risks: Risks, scheme: str) -> Json:
    topology = risks.topology
    return {
        "name": topology.name,
        "scheme": scheme,
        "protect": risks.protect.value,
        "disjoint": risks.disjoint.value,
        "slots": topology.grid and topology.grid.slots,
        "nodes": [
            {"name": name, "x": x, "y": y}
            for name, (x, y) in zip(topology.nodes, positions(topology), strict=True)
        ],
        "links": [link.id for link in topology.links],
        "arcs": [
            {"tail": tail, "head": head, "capacity": None if capacity == UNLIMITED else to_units(capacity)}
            for tail, head, capacity in zip(topology.tail, topology.head, topology.capacity, strict=True)
        ],
        "groups": [{"name": name, "links": links} for name, links in topology.groups.items()],
        "risks": [{"name": risks.name(risk), "links": _links_of(risks, risk)} for risk in range(risks.count)],
    }


def _links_of(risks: Risks, risk: int) -> list[int]:
    if risk < risks.first_compound:
        return [link_of(risk << risks.shift)]
    if risks.group_links:
        return risks.group_links[risk]
    return [link_of(arc) for arc in risks.topology.arcs_out[risk - risks.first_compound]]


def sample(time: float, earnings: float, requests: int, blocked: int) -> Json:
    """Return one point of the charts of earnings and blocking."""
    blocking = round(100 * blocked / requests, 3) if requests else 0
    return {"time": time, "earnings": round(earnings, 3), "blocking": blocking}


def outage_json(failure: FailureRecord, keys: Mapping[str, str]) -> Json:
    """Return what the traffic saw of a failure. `keys` gives the page's key for each id that is not one already."""
    return {
        "median_ms": failure.outage_ms.get("median"),
        "worst_ms": failure.outage_ms.get("worst"),
        "parts_ms": failure.outage_parts_ms,
        "outcomes": {keys.get(each.id, each.id): [each.outcome, each.outage_ms] for each in failure.outcomes},
    }
