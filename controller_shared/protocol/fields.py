"""The types of the fields of messages. Each type carries the bounds that the decoder enforces."""

from typing import Annotated, Any, NamedTuple

from controller_shared.network.grid import MAX_SLOTS
from controller_shared.network.rules import LIMITS, Rules, link_name, path_names
from controller_shared.network.topology import Topology, link_of
from controller_shared.network.units import MAX_AMOUNT, UNLIMITED, to_quanta, to_units
from controller_shared.protocol.priority import Priority


class Within(NamedTuple):
    """The bounds of an integer, or of the length of a text."""

    least: int
    most: int


class IndexOf(NamedTuple):
    """An index into the lab's nodes, links, arcs, risks, slots or causes of failure."""

    what: str


class QuantityFrom(NamedTuple):
    """Marks a quantity of the lab's resource, an amount in quanta or a set of slots, and gives its least value."""

    least: int


class WithRun:
    """Marks a path that is a `Lightpath` where arcs have slots. On the wire its run follows its arcs."""


MAX_ID_LENGTH = 256

NodeIndex = Annotated[int, IndexOf("nodes")]
LinkIndex = Annotated[int, IndexOf("links")]
ArcIndex = Annotated[int, IndexOf("arcs")]
RiskIndex = Annotated[int, IndexOf("risks")]
Cause = Annotated[int, IndexOf("causes")]
Arcs = tuple[ArcIndex, ...]
BookedArcs = Annotated[Arcs, WithRun]

Number = Annotated[int, Within(0, UNLIMITED)]
Quantity = Annotated[int, QuantityFrom(0)]
Stamp = Annotated[int, Within(0, 1 << 60)]
"""A number from a node's counter. That never falls behind the clock in microseconds, so it grows across restarts."""
TrafficPriority = Annotated[Priority, Within(0, 1 << 60)]
Bandwidth = Annotated[int, Within(1, to_quanta(MAX_AMOUNT))]
Limit = Annotated[int, Within(1, to_quanta(MAX_AMOUNT))]
"""A limit on a path, in millionths of a km, of a millisecond or of a hop."""
FIRST_LABEL, LAST_LABEL = (
    16,
    (1 << 20) - 1,
)  # MPLS labels have 20 bits, and the lowest 16 are reserved (RFC 3032).
Label = Annotated[int, Within(FIRST_LABEL, LAST_LABEL)]
ConnectionId = Annotated[str, Within(1, MAX_ID_LENGTH)]


class Constraints(NamedTuple):
    """The rules that both paths of a connection must keep to, in indices. They are signalled and stored with it."""

    avoid: Arcs = ()
    max_km: Limit | None = None
    max_delay_ms: Limit | None = None
    max_hops: Limit | None = None
    active_path: Arcs | None = None
    backup_path: Arcs | None = None

    @classmethod
    def of(cls, rules: Rules, topology: Topology, source: str, target: str) -> "Constraints":
        """Translate a user's rules into indices. Raise InputError if they make no sense on this network."""
        source, target = topology.own_spelling(source), topology.own_spelling(target)
        rules.check(topology, source, target)
        km, delay, hops = (
            getattr(rules, name) and max(1, to_quanta(getattr(rules, name))) for name in LIMITS
        )
        active, backup = rules.paths(topology, source, target)
        return cls(
            rules.avoided_arcs(topology, source, target), km, delay, hops, active or None, backup or None
        )

    @property
    def limits(self) -> dict[str, int]:
        return {name: most for name in LIMITS if (most := getattr(self, name))}

    def in_names(self, topology: Topology) -> Rules:
        """Translate the constraints back into a user's rules. An avoided node or group comes back as its links."""
        avoid = tuple(dict.fromkeys(link_name(topology, link_of(arc)) for arc in self.avoid))
        active, backup = (path_names(topology, path or ()) for path in (self.active_path, self.backup_path))
        limits: dict[str, Any] = {name: to_units(most) for name, most in self.limits.items()}
        return Rules(**limits, avoid=avoid, active_path=active, backup_path=backup)


Slot = Annotated[int, IndexOf("slots")]
Width = Annotated[int, Within(1, MAX_SLOTS)]


class LabelSet(NamedTuple):
    """The runs that a backup could take on the arcs so far, each as its first slot and its price (RFC 3473)."""

    width: Width
    runs: tuple[tuple[Slot, Number], ...]

    @property
    def firsts(self) -> set[int]:
        """Return the first slot of each run."""
        return {first for first, _ in self.runs}


def to_stamp(time_s: float) -> int:
    return round(time_s * 1e6)
