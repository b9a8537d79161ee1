"""This module describes generated traffic, which is the `traffic` section of a scenario."""

import re
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from controller_shared.network.service import Service
from controller_shared.network.units import MAX_AMOUNT
from scenarios.settings import NonNegative, Strict

Pair = tuple[str, str]
Entries = list[tuple[Pair, float]]
"""These are a matrix's pairs and values, in the order listed. Demands may repeat a pair."""

Count = Annotated[int, Field(ge=0, le=1_000_000_000)]
Magnitude = Annotated[float, Field(ge=1e-6, le=MAX_AMOUNT)]

_RANGE = re.compile(r"\s*(\d{1,10})\s*\.\.\s*(\d{1,10})\s*")
_MOST_SIZES = 10_000

PAPER_COUNTS = {"dynamic": 500, "incremental": 200}
PAPER_BANDWIDTHS: dict[str, dict[float, float]] = {
    "dynamic": {1: 0.2, 2: 0.1, 3: 0.3, 4: 0.1, 6: 0.1, 12: 0.2},
    "incremental": dict.fromkeys(range(1, 11), 1.0),
}


class Traffic(Strict):
    """The options by which requests are generated. The defaults are the paper's."""

    kind: Literal["dynamic", "incremental", "demands"] = "dynamic"
    count: Count | None = None
    load: Magnitude = 150  # in Erlang
    durations: Literal["pareto", "exponential", "truncated-exponential"] = "pareto"
    shape: Annotated[float, Field(gt=1, allow_inf_nan=False)] = 1.8
    mean_duration: Magnitude = 1
    bandwidth: dict[Magnitude, NonNegative] | None = None  # each size with its weight
    # None means the matrix if one is given, and otherwise uniform.
    ends: Literal["uniform", "gravity", "matrix"] | None = None
    # These are for gravity ends, and by default each node's mass is its degree.
    masses: dict[str, NonNegative] | None = None
    classes: dict[Service, NonNegative] = Field(default={Service.PROTECTED: 1})

    @field_validator("bandwidth", "classes", mode="before")
    @classmethod
    def _evenly_unless_weighted(cls, choices: Any) -> Any:
        if isinstance(choices, str) and (ends := _RANGE.fullmatch(choices)):
            choices = range(int(ends[1]), int(ends[2]) + 1)
            if not 0 < len(choices) <= _MOST_SIZES:
                raise ValueError(f"a range runs upward, as in 25..100, over at most {_MOST_SIZES:,} values")
        if isinstance(choices, str | int | float):
            return {choices: 1}
        if isinstance(choices, list | tuple | range):
            if not all(isinstance(choice, str | int | float) for choice in choices):
                raise ValueError("must be one value, a list of values, or a mapping from value to weight")
            weights: dict[Any, int] = {}
            for choice in choices:
                weights[choice] = weights.get(choice, 0) + 1
            return weights
        return choices

    @field_validator("masses", mode="before")
    @classmethod
    def _by_name(cls, masses: Any) -> Any:
        """Turn the keys into names, since a networkx graph's nodes may be numbers."""
        return {str(node): mass for node, mass in masses.items()} if isinstance(masses, dict) else masses

    @field_validator("bandwidth", "classes", "masses")
    @classmethod
    def _some_weight(cls, weights: dict[Any, float] | None) -> dict[Any, float] | None:
        if weights is not None and not 0 < sum(weights.values()) < 1e150:
            raise ValueError("the weights must have a positive, finite sum")
        return weights
