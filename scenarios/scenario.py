"""These records hold a scenario once every file has been read and every request drawn."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

from controller_shared.network.failures import Kind as Kind
from controller_shared.network.risks import Risks
from controller_shared.network.rules import Names, Rules
from controller_shared.network.service import Service
from controller_shared.network.topology import Topology
from scenarios.settings import Settings

Action = Literal["fail", "repair", "maintain"]


class _Unpacked(NamedTuple):
    """The seven values that a request unpacks into."""

    time: float
    source: str
    target: str
    bandwidth: float
    duration: float | None  # None means that the connection never ends
    id: str
    service: Service


class Request(_Unpacked):
    """A request for a connection, at a time of the scenario.

    Only `source` and `target` must be given. With no `duration` it never ends, and with no `id` it gets its number.
    The limits and `avoid` bind both paths; `active_path` and `backup_path` list nodes. A `bidirectional` request
    takes its bandwidth in both directions, on the same links. Left at None, it follows the scenario's key of that name.
    """

    rules: Rules | None = None
    bidirectional: bool = False

    def __new__(
        cls,
        time: float = 0,
        source: str | None = None,
        target: str | None = None,
        bandwidth: float = 1,
        duration: float | None = None,
        id: str = "",
        service: Service = Service.PROTECTED,
        *,
        max_km: float | None = None,
        max_delay_ms: float | None = None,
        max_hops: int | None = None,
        avoid: Names | None = None,
        active_path: Names | None = None,
        backup_path: Names | None = None,
        bidirectional: bool | None = None,
    ) -> "Request":
        if source is None or target is None:
            raise TypeError('a request needs both ends, as in Request(source="A", target="B")')
        request = tuple.__new__(cls, (time, source, target, bandwidth, duration, id, service))
        given = (max_km, max_delay_ms, max_hops, avoid, active_path, backup_path)
        if any(rule is not None for rule in given):
            request.rules = Rules.of(**dict(zip(Rules._fields, given, strict=True)))
        if bidirectional is not None:
            request.bidirectional = bidirectional
        return request

    @property
    def directions(self) -> int:
        """Return in how many directions the request takes its bandwidth."""
        return 2 if self.bidirectional else 1

    def under(self, rules: Rules | None) -> "Request":
        """Return a copy of the request that has these rules in place of its own."""
        return self._replace(**(rules._asdict() if rules else dict.fromkeys(Rules._fields)))

    def extras(self) -> dict[str, Any]:
        """Return the keyword arguments that are set, which unpacking a request leaves out."""
        rules = {name: rule for name, rule in self.rules._asdict().items() if rule} if self.rules else {}
        # A stated False is kept too, since it overrides a scenario whose default is two-way.
        return rules | ({"bidirectional": self.bidirectional} if "bidirectional" in vars(self) else {})

    def _asdict(self) -> dict[str, Any]:
        return super()._asdict() | self.extras()

    def _replace(self, **changes: Any) -> "Request":
        return Request(**self._asdict() | changes)

    def __eq__(self, other: object) -> bool:
        others = getattr(other, "rules", None), getattr(other, "bidirectional", False)
        return tuple.__eq__(self, other) is True and (self.rules, self.bidirectional) == others

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__

    def __repr__(self) -> str:
        return f"Request({', '.join(f'{name}={value!r}' for name, value in self._asdict().items())})"


class Fault(NamedTuple):
    """A failure, a repair or the start of maintenance, at a time of the scenario."""

    time: float
    action: Action
    kind: Kind
    a: str
    b: str | None = None


@dataclass(frozen=True)
class Scenario:
    """Everything that a run needs: a network, its traffic and faults, and the settings."""

    name: str
    topology: Topology
    requests: Sequence[Request]  # in file order, which need not be the order in time
    settings: Settings = field(default_factory=Settings)
    faults: Sequence[Fault] = ()
    rates: Mapping[tuple[str, str], float] = field(default_factory=dict)  # the user's own earning rates
    warnings: Sequence[str] = field(default=(), compare=False)
    stated: Collection[str] = field(default=(), compare=False)  # the keys that the file or a flag set

    @cached_property
    def risks(self) -> Risks:
        return Risks(self.topology, self.settings.protect, self.settings.disjoint)

    def __getstate__(self) -> dict[str, Any]:
        """Leave the risks out of a pickle, because they hold caches that a study's workers make for themselves."""
        return {name: value for name, value in vars(self).items() if name != "risks"}

    def __post_init__(self) -> None:
        """Give the network the settings' grid of slots, however the two were put together."""
        object.__setattr__(self, "topology", self.topology.with_grid(self.settings.slot_grid()))
