"""Checks the form of a node's retained JSON, as far as the commands and the live view read it.

Anyone who may publish on the broker could have written these documents, so they are not trusted.
"""

import json
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from controller_shared.network.grid import MAX_SLOTS
from scenarios.accounting.schema import ConnectionDocument, SlotRun

Document = dict[str, Any]
Amount = Annotated[float, Field(ge=-1e15, le=1e15)]
Profile = dict[str, Amount]


class _Part(BaseModel):
    """A part of a node's JSON, checked without coercion."""

    model_config = ConfigDict(strict=True)


class Status(_Part):
    """A node's word on whether it is online and ready. When the node dies, its will replaces this document."""

    online: bool
    ready: bool
    epoch: int
    spec: Annotated[str, Field(max_length=64)]  # the digest of the lab's description


class OwnArc(_Part):
    """The books of an arc that leaves the node."""

    arc: int
    source: str
    target: str
    link: str
    capacity: Amount | None
    active: Amount
    backup: Amount
    residual: Amount | None
    shared: Amount
    backup_without_sharing: Amount
    carried: Amount
    preemptible: Amount
    down: bool
    maintenance: bool = False
    backup_profile: Profile
    slots: dict[Literal["active", "dedicated", "shared", "carried", "preemptible"], list[SlotRun]] | None = (
        None
    )

    @model_validator(mode="after")
    def _counts_slots(self) -> Self:
        if self.slots and not 0 < (self.capacity or 0) <= MAX_SLOTS:
            raise ValueError("an arc with slots has their number as its capacity")
        return self


class _OwnRisk(_Part):
    """The active profile of a risk that the node owns."""

    risk: str
    peak: Amount
    active_profile: Profile


class _RemoteArc(_Part):
    """Another node's arc, as last advertised."""

    arc: int
    name: str
    residual: Amount | None
    shared: Amount
    usable: bool


class _Remote(_Part):
    """The node's traffic engineering database."""

    arcs: list[_RemoteArc]
    peaks: Profile


class HeldLsp(_Part):
    """The node's reservation for one LSP."""

    key: tuple[str, int]
    connection: str
    role: Literal["active", "backup"]
    bandwidth: Amount
    path: list[str]
    state: str
    arc: int | None = None
    bidirectional: bool = False
    back_arc: int | None = None  # the arc toward the ingress, which a two-way LSP books too
    slots: SlotRun | None = None


@dataclass
class HeldConnection(ConnectionDocument):
    """A connection that starts at the node, and so has an active path."""

    bandwidth: Amount
    status: Literal["up", "down"]
    active: Annotated[list[str], Field(min_length=2)]
    stays: str | None = None  # why it cannot leave a link under maintenance


class _Port(_Part):
    link: str
    label: int


class _CrossConnect(_Part):
    """An entry of the node's forwarding table."""

    connection: str
    source: str
    incoming: Annotated[_Port | None, Field(alias="in")]
    out: list[_Port]


class _Transition(_Part):
    """A line of the node's recent history."""

    time: Annotated[float, Field(ge=0, le=1e11)]
    subject: str
    event: str


class _Forwarder(_Part):
    """The node's forwarder, with what it has counted since it started."""

    up: bool
    entries: int = 0
    counters: dict[str, int] = {}


class StateDocument(_Part):
    """A node's state message, which has all that the node holds and knows."""

    format: Literal[1]
    epoch: int
    stamp: int
    ready: bool
    waiting_for: list[str]
    silent: list[str]
    arcs: list[OwnArc]
    risks: list[_OwnRisk]
    remote: _Remote
    reservations: list[HeldLsp]
    connections: list[HeldConnection]
    counters: dict[str, int]
    history: list[_Transition]
    forwarder: _Forwarder | None = None
    cross_connects: list[_CrossConnect] = []  # older nodes have no forwarding table
    error: str | None = None
    truncated: bool = False


def parse_status(payload: bytes) -> Status:
    """Return the status in a payload. Anything that is not a valid status reads as offline."""
    try:
        return Status.model_validate_json(payload)
    except ValueError:
        return Status(online=False, ready=False, epoch=0, spec="")


def parse_state(payload: bytes) -> Document | None:
    """Return the whole state document in a payload, or None if it does not have the right form."""
    try:
        StateDocument.model_validate_json(payload)
        state: Document = json.loads(payload)
        json.dumps(state, allow_nan=False)
    except (ValueError, RecursionError):
        return None
    return state
