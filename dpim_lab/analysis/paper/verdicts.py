"""From an interval to a verdict."""

import math
import statistics
from collections.abc import Iterable, Sequence
from enum import StrEnum

from dpim_lab.analysis.studies.intervals import Estimate, estimate


class Verdict(StrEnum):
    """Whether our runs bear a claim out."""

    HELD = "held"
    FAILED = "did not hold"
    UNDECIDED = "undecided"


_WORST_FIRST = (Verdict.FAILED, Verdict.UNDECIDED, Verdict.HELD)


def above(value: Estimate, threshold: float = 0) -> Verdict:
    if value.low > threshold:
        return Verdict.HELD
    return Verdict.FAILED if value.high <= threshold else Verdict.UNDECIDED


def within(value: Estimate, tolerance: float) -> Verdict:
    """A wide interval around zero shows no equality, so the whole of it must be inside."""
    if -tolerance <= value.low and value.high <= tolerance:
        return Verdict.HELD
    return Verdict.FAILED if value.low > tolerance or value.high < -tolerance else Verdict.UNDECIDED


def sometimes_negative(values: Sequence[float]) -> Verdict:
    """One case proves it. It fails if the 95% prediction interval of a further run is above zero."""
    if min(values) < 0:
        return Verdict.HELD
    margin = estimate(values).margin
    if margin is not None and statistics.fmean(values) > margin * math.sqrt(len(values) + 1):
        return Verdict.FAILED
    return Verdict.UNDECIDED


def all_of(verdicts: Iterable[Verdict]) -> Verdict:
    return min(verdicts, key=_WORST_FIRST.index, default=Verdict.UNDECIDED)


def any_of(verdicts: Iterable[Verdict]) -> Verdict:
    return max(verdicts, key=_WORST_FIRST.index, default=Verdict.UNDECIDED)
