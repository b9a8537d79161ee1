"""Messages in names and units, for people."""

from collections.abc import Callable
from enum import Enum
from typing import Any, get_args

from controller_shared.network.topology import Topology
from controller_shared.network.units import UNLIMITED, to_units
from controller_shared.protocol.codec import Message
from controller_shared.protocol.commands import ArcBooks, Books, Changed, ConnectionState
from controller_shared.protocol.fields import (
    ArcIndex,
    Arcs,
    ArcScalars,
    Cause,
    LinkIndex,
    NodeIndex,
    RiskScalars,
)
from controller_shared.protocol.signalling import Gathered, Lsp
from controller_shared.protocol.spec import LabSpec


def describe_connection(topology: Topology, state: ConnectionState) -> dict[str, Any]:
    """In the form that a result's `connections` have."""
    active = topology.node_names(state.active)
    return {
        "id": state.connection,
        "source": active[0] if active else None,
        "target": active[-1] if active else None,
        "bandwidth": to_units(state.bandwidth),
        "class": state.service.value,
        "status": "up" if state.up else "down",
        "carried_on": "backup" if state.on_backup else "active",
        "protected": state.protected,
        "active": active,
        "backup": topology.node_names(state.backup),
        "active_links": topology.link_ids(state.active),
        "backup_links": topology.link_ids(state.backup),
    }


def describe_message(spec: LabSpec, message: Message) -> dict[str, Any]:
    """Any decoded message as plain JSON values: its `type`, and its fields under their own names.

    An LSP's `key` is `[ingress, serial]` wherever it appears, so Acks and Tears can be matched to their Signal.
    """
    return {"type": type(message).__name__} | _fields(spec, message)


def _fields(spec: LabSpec, record: Any) -> dict[str, Any]:
    topology = spec.topology
    if isinstance(record, ConnectionState):
        return describe_connection(topology, record)
    fields = {
        name: _value(spec, name, kind, value)
        for (name, kind), value in zip(record.__annotations__.items(), record, strict=True)
    }
    if isinstance(record, Lsp):
        fields["key"] = [fields["path"][0] if record.path else None, fields.pop("serial")]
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
        return value.name.lower()
    if name in ("bandwidth", "claim"):
        return to_units(value)
    if kind in _IN_NAMES:
        return _IN_NAMES[kind](spec, value)
    if kind == Arcs:
        return spec.topology.node_names(value)
    if isinstance(value, tuple):
        parts = get_args(kind)
        kinds = [parts[0]] * len(value) if ... in parts else parts
        return [_value(spec, "", *item) for item in zip(kinds, value, strict=True)]
    return value


def _arc_scalars(spec: LabSpec, scalars: ArcScalars) -> dict[str, Any]:
    arc, stamp, residual, shared, carried, down_since = (*scalars, 0, 0, 0)[:6]
    described = {
        "arc": spec.topology.arc_name(arc),
        "stamp": stamp,
        "usable": residual >= 0,
        "residual": None if spec.topology.capacity[arc] == UNLIMITED else to_units(max(0, residual)),
        "shared": to_units(shared),
        "carried": to_units(carried),
        "down": bool(down_since),
    }
    if entries := list(zip(scalars[6::2], scalars[7::2], strict=False)):
        risks = spec.risks
        described["backup_profile"] = {risks.name(r): to_units(s) for r, s in entries if r < risks.count}
    return described


def _risk_scalars(spec: LabSpec, scalars: RiskScalars) -> dict[str, Any]:
    risk, stamp, *amounts = scalars
    named = zip(("peak", "sum"), map(to_units, amounts), strict=False)
    return {"risk": spec.risks.name(risk), "stamp": stamp, **dict(named)}


def _cause(spec: LabSpec, cause: int) -> str:
    topology = spec.topology
    return ["link", *(f"node {n}" for n in topology.nodes), *(f"srlg {g}" for g in topology.groups)][cause]


_IN_NAMES: dict[Any, Callable[[LabSpec, Any], Any]] = {
    NodeIndex: lambda spec, node: spec.topology.nodes[node],
    LinkIndex: lambda spec, link: spec.topology.links[link].id,
    ArcIndex: lambda spec, arc: spec.topology.arc_name(arc),
    ArcIndex | None: lambda spec, arc: spec.topology.arc_name(arc),
    Cause: _cause,
    ArcScalars: _arc_scalars,
    RiskScalars: _risk_scalars,
}
