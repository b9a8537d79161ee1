"""How long a node's equipment takes to do its work."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace

from controller_shared.errors import InputError, unknown
from controller_shared.network.topology import Topology

_MAX_MS = 60_000


@dataclass(frozen=True, slots=True)
class Equipment:
    """The settings under `equipment:`, in milliseconds."""

    detection_ms: float = 0.0  # This is the time from a cut until the node at its end knows of it.
    # The controller needs this long for each signalling message. It handles one at a time, so messages queue.
    processing_ms: float = 0.0
    # Each change to the forwarding table takes this long. The node makes one at a time, and answers once it is made.
    cross_connect_ms: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            if not 0 <= getattr(self, field.name) <= _MAX_MS:
                raise InputError(f"equipment time {field.name} must be from 0 to {_MAX_MS} milliseconds")


TIMES = tuple(field.name for field in fields(Equipment))


def split_key(key: str) -> tuple[str | None, str]:
    """Return the node and the time that a key such as `5:processing_ms` names. Without a node it is for all nodes.

    The key is split at its last colon, because a node's name may hold any character.
    """
    node, colon, time = key.rpartition(":")
    if time not in TIMES:
        if not time:
            raise InputError(f"an equipment time is given as NAME=N, where NAME is one of {', '.join(TIMES)}")
        raise InputError(unknown("equipment time", time, TIMES))
    return node if colon else None, time


def equipment_of(times: Mapping[str, float], topology: Topology) -> tuple[Equipment, dict[str, Equipment]]:
    """Return the equipment that some keys give the whole network, and that of each node that they give its own."""
    by_node: dict[str | None, dict[str, float]] = {None: {}}
    for key, ms in times.items():
        node, time = split_key(key)
        by_node.setdefault(node if node is None else topology.own_spelling(node), {})[time] = ms
    common = Equipment(**by_node[None])
    return common, {node: replace(common, **own) for node, own in by_node.items() if node is not None}


def times_of(common: Equipment, by_node: Mapping[str, Equipment]) -> dict[str, float]:
    """Return the fewest keys that describe a lab's equipment. This is the reverse of `equipment_of`."""
    times = {time: ms for time, ms in asdict(common).items() if ms}
    for node, own in by_node.items():
        times |= {f"{node}:{time}": ms for time, ms in asdict(own).items() if ms != getattr(common, time)}
    return times
