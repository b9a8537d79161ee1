"""The parts of a node's state message that commands read. Whoever can publish can put anything there."""

import json
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

Amount = Annotated[float, Field(ge=-1e18, le=1e18)]
Profile = dict[str, Amount]


class _Part(BaseModel):
    model_config = ConfigDict(strict=True)


class _Arc(_Part):
    arc: int
    source: str
    target: str
    link: str
    capacity: Amount | None
    active: Amount
    backup: Amount
    residual: Amount | None
    backup_without_sharing: Amount
    carried: Amount
    down: bool
    backup_profile: Profile


class _Risk(_Part):
    risk: str
    peak: Amount
    active_profile: Profile


class _RemoteArc(_Part):
    name: str
    residual: Amount | None
    shared: Amount
    usable: bool


class _Remote(_Part):
    arcs: list[_RemoteArc]
    peaks: Profile


class _Reservation(_Part):
    connection: str
    role: str
    bandwidth: Amount
    path: list[str]
    state: str
    key: tuple[str, int] | None = None


class _Connection(_Part):
    id: str
    bandwidth: Amount
    service: str = Field(alias="class")
    status: str
    carried_on: str
    protected: bool
    active: list[str]
    backup: list[str]


class _Transition(_Part):
    time: Annotated[float, Field(ge=0, le=1e11)]
    subject: str
    event: str


class _State(_Part):
    stamp: int
    ready: bool
    waiting_for: list[str]
    silent: list[str]
    arcs: list[_Arc]
    risks: list[_Risk]
    remote: _Remote
    reservations: list[_Reservation]
    connections: list[_Connection]
    counters: dict[str, int]
    history: list[_Transition]


def parse_state(payload: bytes) -> dict[str, Any] | None:
    """The whole document, or None unless it has the form."""
    try:
        _State.model_validate_json(payload)
        state: dict[str, Any] = json.loads(payload)
        json.dumps(state, allow_nan=False)
    except (ValueError, RecursionError):
        return None
    return state
