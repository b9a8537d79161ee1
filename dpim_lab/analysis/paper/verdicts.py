"""From an interval to a verdict."""

import math
import statistics
from collections.abc import Iterable, Sequence
from enum import StrEnum

from dpim_lab.analysis.studies.intervals import Estimate, estimate


class ClaimVerdict(StrEnum):
    """Whether our runs bear a claim out."""

    HELD = "held"
    FAILED = "did not hold"
    UNDECIDED = "undecided"


_WORST_FIRST = (ClaimVerdict.FAILED, ClaimVerdict.UNDECIDED, ClaimVerdict.HELD)


def above(value: Estimate, threshold: float = 0) -> ClaimVerdict:
    if value.low > threshold:
        return ClaimVerdict.HELD
    return ClaimVerdict.FAILED if value.high <= threshold else ClaimVerdict.UNDECIDED


def within(value: Estimate, tolerance: float) -> ClaimVerdict:
    """A wide interval around zero shows no equality, so the whole of it must be inside."""
    if -tolerance <= value.low and value.high <= tolerance:
        return ClaimVerdict.HELD
    return ClaimVerdict.FAILED if value.low > tolerance or value.high < -tolerance else ClaimVerdict.UNDECIDED


def sometimes_negative(values: Sequence[float]) -> ClaimVerdict:
    """One case proves it. It fails if the 95% prediction interval of a further run is above zero."""
    if min(values) < 0:
        return ClaimVerdict.HELD
    margin = estimate(values).margin
    if margin is not None and statistics.fmean(values) > margin * math.sqrt(len(values) + 1):
        return ClaimVerdict.FAILED
    return ClaimVerdict.UNDECIDED


def all_of(verdicts: Iterable[ClaimVerdict]) -> ClaimVerdict:
    return min(verdicts, key=_WORST_FIRST.index, default=ClaimVerdict.UNDECIDED)


def any_of(verdicts: Iterable[ClaimVerdict]) -> ClaimVerdict:
    return max(verdicts, key=_WORST_FIRST.index, default=ClaimVerdict.UNDECIDED)
