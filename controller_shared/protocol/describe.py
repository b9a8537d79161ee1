"""Messages in names and units, for people."""

from typing import Any

from controller_shared.network.topology import Topology
from controller_shared.network.units import to_units
from controller_shared.protocol.commands import ConnectionState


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
