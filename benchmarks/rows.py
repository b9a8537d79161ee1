"""The rows of the benchmark table, and the verdicts in their last column."""

from typing import NamedTuple


class Measurement(NamedTuple):
    """One row of the benchmark table."""

    work: str
    measured: str
    baseline: str = ""
    outcome: str = ""


def at_least(value: float, target: float, unit: str = "") -> str:
    return _verdict(value, target, unit, "at least", value >= target)


def at_most(value: float, target: float, unit: str = "") -> str:
    return _verdict(value, target, unit, "at most", value <= target)


def _verdict(value: float, target: float, unit: str, bound: str, met: bool) -> str:
    shown = f"{value:,.0f}" if value >= 100 else f"{value:.2f}"
    return f"{shown}{unit}; {bound} {target:,g}{unit}: {'met' if met else 'MISSED'}"
