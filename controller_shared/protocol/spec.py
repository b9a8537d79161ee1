"""The description of a lab that every node is given before it starts. None of it changes while the nodes run."""

import json
import zlib
from collections.abc import Mapping
from dataclasses import asdict, astuple, dataclass, field, replace
from functools import cached_property
from typing import Self

from controller_shared.errors import InputError
from controller_shared.network.information import Information
from controller_shared.network.risks import Disjoint, Protect, Risks
from controller_shared.network.topology import Topology
from controller_shared.protocol.data_plane import Bfd
from controller_shared.protocol.equipment import Equipment
from controller_shared.protocol.timers import Timers
from controller_shared.protocol.timing import Timing

FORMAT = 1


@dataclass(frozen=True)
class LabSpec:
    """The network, the scheme and the timers of a lab."""

    topology: Topology
    scheme: str = "dpim-p"
    # This follows from the scheme, but only nodes may load the scheme. For an observer, the scheme's name is text
    # from a broker, which must never be run.
    information: Information = Information.DPIM
    params: Mapping[str, float] = field(default_factory=dict)
    protect: Protect = Protect.LINK
    reoptimise: int = 0
    paced: bool = False  # if set, a node re-protects and re-optimises only when the driver gives it a turn
    timers: Timers = field(default_factory=Timers)
    disjoint: Disjoint = Disjoint.FULL
    equipment: Equipment = field(default_factory=Equipment)
    # These nodes differ from `equipment`.
    equipment_by_node: Mapping[str, Equipment] = field(default_factory=dict)
    data_plane: bool = False  # Each node has a forwarder, which switches real packets.
    bfd: Bfd | None = None  # With these settings the forwarders find the cuts, and no node is told of them.

    def equipment_at(self, node: int) -> Equipment:
        """Return how long a node's work takes. With BFD, the time to detect a cut follows from the checks."""
        equipment = self.equipment_by_node.get(self.topology.nodes[node], self.equipment)
        return replace(equipment, detection_ms=self.bfd.detection_ms) if self.bfd else equipment

    @cached_property
    def slowest_equipment(self) -> Equipment:
        """Return the longest time that any node takes for each kind of work."""
        times = (astuple(self.equipment_at(node)) for node in range(len(self.topology.nodes)))
        return Equipment(*map(max, zip(*times, strict=True)))

    @cached_property
    def timing(self) -> Timing:
        """Return the timers as they run, which may be longer than `timers` says, and the times that they allow for."""
        return Timing(self.topology, self.timers, self.slowest_equipment)

    @cached_property
    def risks(self) -> Risks:
        return Risks(self.topology, self.protect, self.disjoint)

    @cached_property
    def digest(self) -> str:
        """A short checksum by which nodes and clients notice that they were given different descriptions."""
        return f"{zlib.crc32(self.to_json().encode()):08x}"

    def to_json(self) -> str:
        settings = {
            name: getattr(self, name) for name in ("scheme", "information", "protect", "reoptimise", "paced")
        }
        if self.disjoint is not Disjoint.FULL:
            settings["disjoint"] = self.disjoint
        if self.equipment != Equipment() or self.equipment_by_node:
            settings["equipment"] = asdict(self.equipment)
            settings["equipment_by_node"] = {
                name: asdict(each) for name, each in self.equipment_by_node.items()
            }
        if self.data_plane:
            settings["data_plane"] = True
        if self.bfd:
            settings["bfd"] = asdict(self.bfd)
        parts = {
            "params": dict(self.params),
            "timers": asdict(self.timers),
            "topology": self.topology.to_dict(),
        }
        return json.dumps({"format": FORMAT, **settings, **parts}, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str | bytes, origin: str) -> Self:
        """Read a description that `to_json` wrote. `origin` says where the text came from, for error messages."""
        try:
            data = json.loads(text)
            if data["format"] != FORMAT:
                raise InputError(f"its format is {data['format']!r}, and this dpim reads {FORMAT}")
            return cls(
                Topology.from_dict(data["topology"]),
                str(data["scheme"]),
                Information(data["information"]),
                dict(data["params"]),
                Protect(data["protect"]),
                int(data["reoptimise"]),
                bool(data["paced"]),
                Timers(**data["timers"]),
                Disjoint(data.get("disjoint", Disjoint.FULL)),
                Equipment(**data.get("equipment", {})),
                {name: Equipment(**each) for name, each in data.get("equipment_by_node", {}).items()},
                bool(data.get("data_plane")),
                Bfd(**data["bfd"]) if "bfd" in data else None,
            )
        except (InputError, ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise InputError(f"{origin} is not a lab's description: {cause}") from None
