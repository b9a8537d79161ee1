"""The quantities that a study varies, and the points at which it therefore runs."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from itertools import product
from typing import Self

from controller_shared.errors import InputError, unknown
from controller_shared.protocol.equipment import TIMES, split_key
from controller_shared.protocol.timers import Timers
from dpim_lab.analysis.studies.schemes import REOPTIMISE, StudiedScheme, changed, number
from scenarios.settings import Impairments, Settings

OF_TRACE = ("load", "count", "capacity", "delay")
OF_GRID = ("slots", "k", "guard")
OF_SIM = tuple(name for name, field in Impairments.model_fields.items() if field.annotation is float)
OF_TIMERS = tuple(field.name for field in fields(Timers))
_MOST_PANELS = 36
_TITLES = {
    "load": "Offered load (Erlang)",
    "count": "Trace length (requests)",
    "capacity": "Link capacity (bandwidth units)",
    "delay": "Delay of each link (ms)",
    "detection_ms": "Detection time (ms)",
    "processing_ms": "Processing time per message (ms)",
    "cross_connect_ms": "Cross-connection time (ms)",
    "slots": "Spectrum per link (slots)",
    "k": "Candidate routes",
    "guard": "Guard band (slots)",
    REOPTIMISE: "Backups re-optimised per round",
    "delay_ms": "Message delay (ms)",
    "jitter_ms": "Message jitter (ms)",
    "advert_delay_ms": "Advert delay (ms)",
    "loss": "Probability of message loss",
    "duplication": "Probability of message duplication",
    "reordering": "Probability of message reordering",
    "hold_down_s": "Advert hold-down (s)",
    "wait_to_restore_s": "Wait to restore (s)",
    "retransmit_s": "Retransmission interval (s)",
    "request_timeout_s": "Request timeout (s)",
    "upkeep_s": "Re-protection interval (s)",
    "hello_s": "Hello interval (s)",
    "refresh_s": "Refresh interval (s)",
    "state_s": "State message delay (s)",
}

Point = float | tuple[float, ...] | None
"""Where a run lies in a study: None without a sweep, the swept value with one sweep, and a pair with two."""


def is_of_equipment(name: str) -> bool:
    """Return whether a quantity is one of the equipment's times, for the whole network or for a node."""
    return isinstance(name, str) and name.rpartition(":")[2] in TIMES


@dataclass(frozen=True)
class Sweep:
    """One quantity that a study varies, with its values in rising order."""

    name: str
    values: tuple[float, ...]
    reloads: bool  # each value needs a trace or a network of its own
    title: str  # the quantity in words, with its unit, as an axis shows it

    @classmethod
    def checked(cls, name: str, values: Iterable[str | float], schemes: Sequence[StudiedScheme]) -> Self:
        """Return the sweep that a user asked for, or raise `InputError` if these schemes cannot run it."""
        params = [param for each in schemes for param in each.kind.defaults if param not in each.own]
        known = dict.fromkeys(
            [
                *OF_TRACE,
                *params,
                "advert_delay_ms",
                "hold_down_s",
                *OF_SIM,
                *OF_TIMERS,
                *TIMES,
                REOPTIMISE,
                *OF_GRID,
            ]
        )
        if name not in (*params, *OF_TRACE, REOPTIMISE) and any(name in each.own for each in schemes):
            raise InputError(f"cannot sweep {name}: every scheme that takes it has it fixed by @{name}=")
        if name not in known and not is_of_equipment(name):
            raise InputError(f"cannot sweep these schemes: {unknown('quantity', name, known)}")
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"the sweep over {name} takes a list of numbers, not {values!r}")
        numbers = tuple(sorted({number(value, f"each value of {name}") for value in values}))
        if not numbers:
            raise InputError(f"the sweep over {name} has no values")
        if is_of_equipment(name):
            node, time = split_key(name)
            return cls(name, numbers, False, _TITLES[time] + ("" if node is None else f" at node {node}"))
        # A scheme's own parameter, such as `k`, takes precedence over the spectrum's setting of that name.
        of_scheme = name not in _TITLES or (name in OF_GRID and name in params)
        reloads = name in OF_TRACE + OF_GRID and not of_scheme
        return cls(name, numbers, reloads, f"Parameter {name}" if of_scheme else _TITLES[name])

    def applied(self, settings: Settings, value: float) -> Settings:
        """Return `settings` with this quantity set to `value`, unless the quantity belongs to the trace."""
        if self.reloads:
            return changed(settings, **{self.name: value}) if self.name in OF_GRID else settings
        if self.name in OF_SIM:
            return changed(settings, sim=dict(settings.sim) | {self.name: value})
        if self.name in OF_TIMERS:
            return changed(settings, timers=asdict(settings.timers) | {self.name: value})
        if is_of_equipment(self.name):
            return changed(settings, equipment=settings.equipment | {self.name: value})
        if self.name == REOPTIMISE:
            return changed(settings, reoptimise=value)
        return changed(settings, params=settings.params | {self.name: value})


class Sweeps(tuple[Sweep, ...]):
    """The sweeps of a study: none, one or two. With two, the study runs every pair of their values."""

    @classmethod
    def checked(cls, wanted: Mapping[str, Iterable[str | float]], schemes: Sequence[StudiedScheme]) -> Self:
        if len(wanted) > 2:
            raise InputError(
                f"a study sweeps at most two quantities, not {', '.join(map(str, wanted))}; "
                "to vary a parameter too, list schemes such as dpim-p@c=1"
            )
        sweeps = cls(Sweep.checked(name, values, schemes) for name, values in wanted.items())
        if len(sweeps) == 2 and len(sweeps[1].values) > _MOST_PANELS:
            raise InputError(
                f"each value of the second sweep gets a panel in every plot, so {sweeps[1].name} can have "
                f"at most {_MOST_PANELS} values: give that sweep first"
            )
        return sweeps

    @property
    def names(self) -> list[str]:
        return [sweep.name for sweep in self]

    @property
    def points(self) -> list[Point]:
        return [_point(values) for values in product(*(sweep.values for sweep in self))]

    def values_at(self, point: Point, only: Collection[str] | None = None) -> dict[str, float]:
        """Return the value that each swept quantity has at `point`, by name. `only` restricts the names."""
        values = () if point is None else point if isinstance(point, tuple) else (point,)
        named = zip(self.names, values, strict=True)
        return {name: value for name, value in named if only is None or name in only}

    def trace_keys_at(self, point: Point) -> dict[str, float]:
        """Return the swept keys that the scenario must be loaded with at `point`."""
        return self.values_at(point, only=[sweep.name for sweep in self if sweep.reloads])

    def applied(self, settings: Settings, point: Point) -> Settings:
        for sweep, value in zip(self, self.values_at(point).values(), strict=True):
            settings = sweep.applied(settings, value)
        return settings

    def other_than(self, name: str) -> Self:
        return type(self)(sweep for sweep in self if sweep.name != name)

    def along(self, name: str, others: Point = None) -> dict[float, Point]:
        """Return the point for each value of the quantity `name`, while the other sweep stays at `others`."""
        fixed = self.other_than(name).values_at(others)
        values = self[self.names.index(name)].values
        return {value: _point([fixed.get(each, value) for each in self.names]) for value in values}

    def where(self, point: Point) -> str:
        """Return words such as " at load=100, k=3" to append to a message, or nothing without a sweep."""
        values = ", ".join(f"{name}={value:g}" for name, value in self.values_at(point).items())
        return values and f" at {values}"

    def columns(self, point: Point, beside: Collection[str] = ()) -> dict[str, float]:
        """Return the swept values as cells of a row, renamed where the row has other columns of their names."""
        named = self.values_at(point).items()
        return {f"swept_{name}" if name in beside else name: value for name, value in named}


def _point(values: Sequence[float]) -> Point:
    return None if not values else values[0] if len(values) == 1 else tuple(values)
