"""How a scenario is run: everything about it but the network and the traffic."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from controller_shared.network.risks import Protect
from controller_shared.network.service import Service
from controller_shared.protocol.timers import Timers

Engine = Literal["mqtt", "sim", "direct"]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Chance = Annotated[float, Field(ge=0, lt=1)]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Outage(Strict):
    """Controllers that are out for a while, in virtual seconds from the start of the replay."""

    nodes: Annotated[tuple[str, ...], Field(min_length=1)]
    at_s: NonNegative
    for_s: Positive


class Impairments(Strict):
    """What the `sim` engine does to the control plane."""

    delay_ms: NonNegative = 0.5
    jitter_ms: NonNegative = 0
    advert_delay_ms: NonNegative = 0
    loss: Chance = 0
    duplication: Chance = 0
    reordering: Chance = 0
    crashes: tuple[Outage, ...] = ()
    partitions: tuple[Outage, ...] = ()


class Settings(Strict):
    scheme: str = "dpim-p"
    params: dict[str, float] = {}
    engine: Engine = "mqtt"
    protect: Protect = Protect.LINK
    pace: Literal["lockstep", "max"] | Positive = "lockstep"
    drain: bool = False
    seed: Annotated[int, Field(ge=0)] = 1
    reoptimise: Annotated[int, Field(ge=0, le=1000)] = 0  # backups an ingress looks at per round
    class_rates: dict[Service, NonNegative] = {}  # factor on the earning rate; 1 where not given
    timers: Timers = Timers()
    sim: Impairments = Impairments()
