"""Turns messages and connections into JSON for people, with names in place of indices and units in place of quanta."""

from collections.abc import Callable
from enum import Enum
from typing import Any, get_args

from controller_shared.network.failures import cause_in_words
from controller_shared.network.grid import blocks
from controller_shared.network.lightpath import run_of
from controller_shared.network.risks import Disjoint, Risks
from controller_shared.network.rules import Rules
from controller_shared.network.topology import Path, Topology
from controller_shared.network.units import UNLIMITED, to_units
from controller_shared.protocol.adverts import MAINTAINED, ArcAdvert, RiskAdvert
from controller_shared.protocol.codec import Message, field_types, trimmed
from controller_shared.protocol.commands import ArcBooks, ArcSlots, Books, Changed, ConnectionState
from controller_shared.protocol.fields import (
    ArcIndex,
    Arcs,
    BookedArcs,
    Cause,
    Constraints,
    LinkIndex,
    NodeIndex,
)
from controller_shared.protocol.forwarding import CrossConnect, Port
from controller_shared.protocol.signalling import AckVerdict, Gathered, Lsp
from controller_shared.protocol.spec import LabSpec

# The JSON keeps the released names of these fields and values, although the code now uses other names.
_IN_JSON = {"lsp": "leg", "lsps": "legs", "other_path": "mate", "priority": "carry", "preemptible": "lent"}
_VERDICTS = {AckVerdict.DONE: "done", AckVerdict.NOT_BOOKED: "not_booked", AckVerdict.NO_ROOM: "not_carried"}


def describe_rules(risks: Risks, rules: Rules | None, active: Path, backup: Path) -> dict[str, Any]:
    """Return the keys that a connection has only if its request set rules, or if its paths may share risks."""
    described: dict[str, Any] = {}
    if rules:
        given = {name: rule for name, rule in rules._asdict().items() if rule}
        described["rules"] = {
            name: list(rule) if isinstance(rule, tuple) else rule for name, rule in given.items()
        }
    if risks.disjoint is Disjoint.MOST:
        described["shared_risks"] = list(map(risks.name, risks.shared(active, backup)))
    return described


def describe_runs(topology: Topology, active: Path, backup: Path) -> dict[str, Any]:
    """Return the keys that a connection has only where arcs have slots. A missing path has None as its run."""
    runs = {"active_slots": run_of(active), "backup_slots": run_of(backup)} if topology.grid else {}
    return {key: list(run) if run else None for key, run in runs.items()}


def describe_slots(slots: int) -> list[list[int]]:
    """Return a set of slots as a list of its contiguous blocks, each as `[first, count]`."""
    return list(map(list, blocks(slots)))


def describe_arc_slots(slots: ArcSlots) -> dict[str, list[list[int]]]:
    return {use: describe_slots(mask) for use, mask in slots._asdict().items()}


def describe_connection(risks: Risks, state: ConnectionState) -> dict[str, Any]:
    """Return a connection in the form that a result's `connections` have."""
    topology = risks.topology
    rules = state.constraints.in_names(topology) if state.constraints else None
    active = topology.node_names(state.active)
    return {
        "id": state.connection,
        "source": active[0] if active else None,
        "target": active[-1] if active else None,
        "bandwidth": to_units(state.bandwidth),
        "class": state.service.value,
        "bidirectional": bool(state.bidirectional),
        "status": "up" if state.up else "down",
        "carried_on": "backup" if state.on_backup else "active",
        "protected": state.protected,
        "active": active,
        "backup": topology.node_names(state.backup),
        "active_links": topology.link_ids(state.active),
        "backup_links": topology.link_ids(state.backup),
        **describe_runs(topology, state.active, state.backup),
        **describe_rules(risks, rules, state.active, state.backup),
        **({"stays": state.reason_not_moved} if state.reason_not_moved else {}),
    }


def describe_cross_connect(topology: Topology, entry: CrossConnect) -> dict[str, Any]:
    """Return an entry of a forwarding table. Packets enter where `in` is None, and leave where `out` is empty."""

    def port(each: Port) -> dict[str, Any]:
        return {"link": topology.links[each.link].id, "label": each.label}

    return {
        "connection": entry.connection.id,
        "source": topology.nodes[entry.connection.ingress],
        "in": port(entry.incoming) if entry.incoming else None,
        "out": list(map(port, entry.outgoing)),
        **({"copy": entry.copy.name.lower()} if entry.copy else {}),
    }


def describe_message(spec: LabSpec, message: Message) -> dict[str, Any]:
    """Return a decoded message as plain JSON values: its `type`, and each field under its name.

    An LSP's `key` is `[ingress, serial]` wherever it appears, so Acks and Tears can be matched to their Signal.
    """
    return {"type": type(message).__name__} | _fields(spec, message)


def _fields(spec: LabSpec, record: Any) -> dict[str, Any]:
    topology = spec.topology
    if isinstance(record, ConnectionState):
        return describe_connection(spec.risks, record)
    if isinstance(record, ArcSlots):
        return describe_arc_slots(record)
    if isinstance(record, Constraints):
        return record.in_names(topology).as_text()
    fields = {
        _IN_JSON.get(name, name): _value(spec, name, kind, value)
        for (name, kind), value in zip(
            field_types(type(record)).items(), record[: len(trimmed(record))], strict=False
        )
    }
    if isinstance(record, Lsp):
        fields["key"] = [fields["path"][0] if record.path else None, fields.pop("serial")]
        runs = {"slots": run_of(record.path), "mate_slots": run_of(record.other_path)}
        fields |= {key: list(run) for key, run in runs.items() if run}
    elif isinstance(record, Gathered):
        fields["arcs"] = list(map(topology.arc_name, record.arcs))
        fields["amounts"] = list(map(to_units, record.amounts))
    elif isinstance(record, ArcBooks):
        fields |= {
            name: to_units(fields[name])
            for name in ("active", "backup", "carried", "lent", "shared", "unshared")
        }
    elif isinstance(record, Changed):
        state = record.state
        switched = state.on_backup and state.restored_from == state.failed_at
        fields["restoration_ms"] = state.restoration_ms if switched else None
    elif isinstance(record, Books):
        fields["counters"] = dict(record.counters)
    return fields


def _value(spec: LabSpec, name: str, kind: Any, value: Any) -> Any:
    if value is None:
        return None
    if hasattr(value, "_fields"):
        return _fields(spec, value)
    if isinstance(value, Enum):
        return _VERDICTS[value] if isinstance(value, AckVerdict) else value.name.lower()
    if name in ("bandwidth", "claim"):
        return to_units(value)
    if kind in _IN_NAMES:
        return _IN_NAMES[kind](spec, value)
    if kind == tuple[LinkIndex, ...] | None:
        return [spec.topology.links[link].id for link in value]
    if kind in (Arcs, Arcs | None, BookedArcs):
        return spec.topology.node_names(value)
    if isinstance(value, tuple):
        parts = get_args(kind)
        kinds = [parts[0]] * len(value) if ... in parts else parts
        return [_value(spec, "", *item) for item in zip(kinds, value, strict=True)]
    return value


def _quantity(spec: LabSpec) -> Callable[[int], object]:
    return describe_slots if spec.topology.grid else to_units


def _arc_advert(spec: LabSpec, advert: ArcAdvert) -> dict[str, Any]:
    arc, risks, shown = advert.arc, spec.risks, _quantity(spec)
    described = {
        "arc": spec.topology.arc_name(arc),
        "stamp": advert.stamp,
        "usable": advert.residual >= 0,
        "residual": None if spec.topology.capacity[arc] == UNLIMITED else shown(max(0, advert.residual)),
        "shared": shown(advert.shared),
        "carried": shown(advert.in_use),  # in an advert this includes the preemptible traffic
        "down": bool(advert.down_since),
    }
    if advert.residual == MAINTAINED:
        described["maintenance"] = True
    profile = {risks.name(risk): shown(need) for risk, need in advert.profile.items() if risk < risks.count}
    return described | ({"backup_profile": profile} if advert.profile else {})


def _risk_advert(spec: LabSpec, advert: RiskAdvert) -> dict[str, Any]:
    described = {
        "risk": spec.risks.name(advert.risk),
        "stamp": advert.stamp,
        "peak": _quantity(spec)(advert.peak),
    }
    return described | ({} if advert.total is None else {"sum": to_units(advert.total)})


_IN_NAMES: dict[Any, Callable[[LabSpec, Any], Any]] = {
    NodeIndex: lambda spec, node: spec.topology.nodes[node],
    LinkIndex: lambda spec, link: spec.topology.links[link].id,
    ArcIndex: lambda spec, arc: spec.topology.arc_name(arc),
    ArcIndex | None: lambda spec, arc: spec.topology.arc_name(arc),
    Cause: lambda spec, cause: cause_in_words(spec.topology, cause),
    ArcAdvert: _arc_advert,
    RiskAdvert: _risk_advert,
}
