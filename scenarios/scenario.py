"""A scenario with every file read and every request drawn."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from controller_shared.network.failures import Kind as Kind
from controller_shared.network.service import Service
from controller_shared.network.topology import Topology
from scenarios.settings import Settings

Action = Literal["fail", "repair"]


class Request(NamedTuple):
    """A request for a connection, at a time of the scenario."""

    time: float
    source: str
    target: str
    bandwidth: float
    duration: float | None  # None never ends
    id: str
    service: Service = Service.PROTECTED


class Fault(NamedTuple):
    """A failure or a repair, at a time of the scenario."""

    time: float
    action: Action
    kind: Kind
    a: str
    b: str | None = None


@dataclass(frozen=True)
class Scenario:
    """All that a run needs: a network, its traffic and faults, and the settings."""

    name: str
    topology: Topology
    requests: Sequence[Request]  # in file order, which need not be the order in time
    settings: Settings = field(default_factory=Settings)
    faults: Sequence[Fault] = ()
    rates: Mapping[tuple[str, str], float] = field(default_factory=dict)  # the user's own earning rates
    warnings: Sequence[str] = field(default=(), compare=False)
    stated: Collection[str] = field(default=(), compare=False)  # the keys that the file or a flag set
