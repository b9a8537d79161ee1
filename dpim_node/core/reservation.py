"""A leg, as one node on its path holds it."""

from controller_shared.network.risks import Risks
from controller_shared.network.service import WITH_BACKUP, Service
from controller_shared.network.topology import Path, Topology
from controller_shared.protocol.codec import MalformedMessageError
from controller_shared.protocol.signalling import Leg, LegKey, Mirror


def place_on(topology: Topology, path: Path, node: int) -> tuple[int, int | None]:
    """The node before `node` on the path (itself at the ingress), and the arc out (None at the egress)."""
    ends = topology.ends(path)
    if ends is not None:
        tail, upstream = topology.tail, ends[0]
        for arc in path:
            if tail[arc] == node:
                return upstream, arc
            upstream = tail[arc]
        if ends[1] == node:
            return upstream, None
    raise MalformedMessageError("a path is broken, or does not pass this node")


class Reservation:
    __slots__ = (
        "arc",
        "carry",
        "closing",
        "confirmed_at",
        "downstream",
        "exposed",
        "key",
        "leg",
        "upstream",
        "version",
        "wanted_carry",
    )

    def __init__(self, leg: Leg, risks: Risks, node: int) -> None:
        topology = risks.topology
        self.upstream, self.arc = place_on(topology, leg.path, node)
        self.downstream = None if self.arc is None else topology.head[self.arc]
        self.key: LegKey = (topology.tail[leg.path[0]], leg.serial)
        self.leg = leg
        if leg.is_backup and (not leg.mate or leg.service not in WITH_BACKUP):
            raise MalformedMessageError("a backup has nothing to protect")
        if len(set(leg.mate)) < len(leg.mate):
            raise MalformedMessageError("a path repeats an arc")
        # A backup enters this arc's profile under all the active path's risks;
        # an active path enters the profiles of those risks that this node keeps.
        self.exposed = (
            list(dict.fromkeys(risks.of_path(leg.mate))) if leg.is_backup else risks.kept_at(node, leg.path)
        )
        self.version = 0
        self.confirmed_at = 0  # when every hop downstream had booked it
        self.closing = False
        self.wanted_carry = 0
        self.carry = 0

    @property
    def rides(self) -> bool:
        return self.leg.service is Service.PREEMPTIBLE

    def mirror(self) -> Mirror:
        return Mirror(self.leg, self.confirmed_at, self.closing, self.carry)

    def rank(self, carry: int) -> tuple[int, int, str, LegKey]:
        """The lower rank keeps contested bandwidth: the earlier failure, then the shorter id, then the first."""
        return carry, len(self.leg.connection), self.leg.connection, self.key
