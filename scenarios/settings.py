"""These settings say how a scenario is run. They are everything about it but the network and the traffic."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from controller_shared.errors import InputError
from controller_shared.network.grid import MAX_K, MAX_SLOTS, Grid, Modulation, RouteOrder
from controller_shared.network.risks import Disjoint, Protect
from controller_shared.network.service import Service
from controller_shared.protocol.data_plane import Bfd
from controller_shared.protocol.equipment import Equipment, split_key
from controller_shared.protocol.timers import Timers
from scenarios.quantities import UNLIMITED_WORDS, shorten

Engine = Literal["mqtt", "sim", "direct"]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Chance = Annotated[float, Field(ge=0, lt=1)]

GRID_KEYS = ("slots", "slot_width", "guard", "modulations", "k", "grid", "route_order")
# This is far above any format's bit/s per Hz, and far below a reach that was given in its place.
_MOST_BITS = 32


def _reach_by_bits(table: Any) -> dict[float, float]:
    rule = (
        f"gives each format's bit/s per Hz (up to {_MOST_BITS}) and then its reach in km, as 4=625 or 4: 625"
    )
    if not (table and isinstance(table, Mapping)):
        raise ValueError(rule)
    read = {}
    for key, value in table.items():
        try:
            bits, km = float(key), math.inf if str(value).casefold() in UNLIMITED_WORDS else float(value)
        except (TypeError, ValueError, OverflowError):
            bits = km = 0
        if not (0.001 <= bits <= _MOST_BITS and km > 0):
            raise ValueError(f"{rule}, not {shorten(f'{key}={value}')}")
        read[bits] = km
    return read


def _known_times(times: dict[str, float]) -> dict[str, float]:
    try:
        for key, ms in times.items():
            Equipment(**{split_key(key)[1]: ms})
    except InputError as error:
        raise ValueError(str(error)) from None
    return times


class Strict(BaseModel):
    """Settings in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class AtNodes(Strict):
    """An impairment on the `sim` engine that concerns some nodes."""

    nodes: Annotated[tuple[str, ...], Field(min_length=1)]


class Outage(AtNodes):
    """A period in which some nodes' controllers are out, in virtual seconds from the start of the replay."""

    at_s: NonNegative
    for_s: Positive


class Crash(Outage):
    """An outage in which controllers are killed. `store` says what each finds of its store when it starts again."""

    store: Literal["kept", "unflushed", "stale", "damaged"] = "kept"


class SimulatedObserver(AtNodes):
    """A simulated client that inspects some nodes at a fixed interval."""

    every_s: Annotated[float, Field(ge=0.001, allow_inf_nan=False)]


class Impairments(Strict):
    """The delays, losses and outages that the `sim` engine inflicts on the control plane."""

    delay_ms: NonNegative = 0.5
    jitter_ms: NonNegative = 0
    advert_delay_ms: NonNegative = 0
    loss: Chance = 0
    duplication: Chance = 0
    reordering: Chance = 0
    crashes: tuple[Crash, ...] = ()
    partitions: tuple[Outage, ...] = ()
    observers: tuple[SimulatedObserver, ...] = ()

    def healed(self) -> Self:
        return self.model_copy(update={"loss": 0, "duplication": 0, "reordering": 0})


class Settings(Strict):
    """The keys of a scenario that say how it is run."""

    scheme: str = "dpim-p"
    params: dict[str, float] = {}
    engine: Engine = "mqtt"
    protect: Protect = Protect.LINK
    disjoint: Disjoint = Disjoint.FULL
    pace: Literal["lockstep", "max"] | Positive = "lockstep"
    drain: bool = False
    seed: Annotated[int, Field(ge=0)] = 1
    warm_up: Literal["auto"] | Annotated[int, Field(ge=0)] = 0  # requests that are replayed but not counted
    reoptimise: Annotated[int, Field(ge=0, le=1000)] = 0  # how many backups an ingress looks at in each round
    class_rates: dict[Service, NonNegative] = {}  # each class's factor on the earning rate, by default 1
    timers: Timers = Timers()
    # The keys are the times of `Equipment`, each either alone or after a node's name and a colon.
    equipment: Annotated[dict[str, NonNegative], AfterValidator(_known_times)] = {}
    sim: Impairments = Impairments()
    data_plane: bool | None = None  # With None, the command decides whether real packets are forwarded.
    detection: Literal["told", "bfd"] = "told"
    bfd: Bfd = Bfd()
    # These keys describe the spectrum. A key that is None takes the default of `Grid`.
    slots: Annotated[int, Field(ge=1, le=MAX_SLOTS)] | None = None
    slot_width: Annotated[float, Field(ge=0.001, le=1e6)] | None = None  # in GHz
    guard: Annotated[int, Field(ge=0, lt=MAX_SLOTS)] | None = None
    modulations: Annotated[dict[float, float], BeforeValidator(_reach_by_bits)] | None = None
    k: Annotated[int, Field(ge=1, le=MAX_K)] | None = None
    grid: Literal["flexible", "fixed"] | None = None
    route_order: RouteOrder | None = None

    @model_validator(mode="before")
    @classmethod
    def _scheme_for_slots(cls, keys: Any) -> Any:
        has_slots = isinstance(keys, dict) and keys.get("slots") is not None
        return {"scheme": "ksp-dpim", **keys} if has_slots else keys

    def slot_grid(self) -> Grid | None:
        """Return the grid of slots that the keys describe, or None if the scenario has no slots."""
        given = [key for key in GRID_KEYS if getattr(self, key) is not None]
        if self.slots is None:
            if given:
                raise InputError(f"{given[0]} is a setting of the spectrum: give --slots too")
            return None
        if self.grid == "fixed" and (self.guard or self.slot_width):
            idle = "guard" if self.guard else "slot_width"
            raise InputError(f"on a fixed grid a request takes one slot, so {idle} does not apply")
        table = tuple(sorted(Modulation(km, bits) for bits, km in (self.modulations or {}).items()))
        parts: dict[str, Any] = {
            "slot_ghz": self.slot_width,
            "guard": self.guard,
            "modulations": table or None,
            "k": self.k,
            "route_order": self.route_order,
        }
        return Grid(
            self.slots,
            fixed=self.grid == "fixed",
            **{name: part for name, part in parts.items() if part is not None},
        )

    @model_serializer(mode="wrap")
    def _without_idle_keys(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        keys = {
            key: value for key, value in serialise(self).items() if value is not None or key not in GRID_KEYS
        }
        for key in ("equipment", "data_plane", "detection", "bfd"):
            if getattr(self, key) == Settings.model_fields[key].default:
                keys.pop(key, None)
        if self.modulations and "modulations" in keys:  # JSON has no infinity
            keys["modulations"] = {
                f"{bits:.15g}": "inf" if km == math.inf else km for bits, km in self.modulations.items()
            }
        return keys


def grid_keys(grid: Grid | None) -> dict[str, Any]:
    """Return the keys that describe a grid, with None for each default.

    This is the reverse of `Settings.slot_grid`.
    """
    if grid is None:
        return dict.fromkeys(GRID_KEYS)

    def values(of: Grid) -> tuple[object, ...]:
        table = {bits: reach_km for reach_km, bits in of.modulations}
        return (
            of.slots,
            of.slot_ghz,
            of.guard,
            table,
            of.k,
            "fixed" if of.fixed else "flexible",
            of.route_order,
        )

    pairs = zip(GRID_KEYS, values(grid), values(Grid(grid.slots)), strict=True)
    return {key: None if value == usual else value for key, value, usual in pairs} | {"slots": grid.slots}
