"""The parts of a node's retained JSON that the page uses. Whoever can reach the broker may have written it."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from controller_shared.network.service import Service

Amount = Annotated[float, Field(ge=-1e15, le=1e15)]


class Status(BaseModel):
    online: bool
    ready: bool
    epoch: int
    spec: Annotated[str, Field(max_length=64)]


class OwnArc(BaseModel):
    arc: int
    active: Amount
    backup: Amount
    residual: Amount | None
    shared: Amount
    backup_without_sharing: Amount
    carried: Amount
    preemptible: Amount
    down: bool
    backup_profile: dict[str, Amount]


class OwnRisk(BaseModel):
    risk: str
    peak: Amount
    active_profile: dict[str, Amount]


class RemoteArc(BaseModel):
    arc: int
    residual: Amount | None
    shared: Amount
    usable: bool


class Remote(BaseModel):
    arcs: list[RemoteArc]
    peaks: dict[str, Amount]


class HeldConnection(BaseModel):
    id: str
    bandwidth: Amount
    service: Service = Field(alias="class")
    status: Literal["up", "down"]
    carried_on: Literal["active", "backup"]
    protected: bool
    active: Annotated[list[str], Field(min_length=2)]
    backup: list[str]
    active_links: list[str]
    backup_links: list[str]


class HeldLeg(BaseModel):
    key: tuple[str, int]
    connection: str
    role: Literal["active", "backup"]
    state: str


class Transition(BaseModel):
    time: Amount
    subject: str
    event: str


class State(BaseModel):
    format: Literal[1]
    epoch: int
    stamp: int
    ready: bool
    silent: list[str]
    arcs: list[OwnArc]
    risks: list[OwnRisk]
    remote: Remote
    connections: list[HeldConnection]
    reservations: list[HeldLeg]
    history: list[Transition]
    truncated: bool = False
