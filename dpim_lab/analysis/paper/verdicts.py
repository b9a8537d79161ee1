"""Rules that turn a confidence interval into a verdict on a claim."""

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
    """Judge the claim that the true value is above `threshold`."""
    if value.low > threshold:
        return ClaimVerdict.HELD
    return ClaimVerdict.FAILED if value.high <= threshold else ClaimVerdict.UNDECIDED


def within(value: Estimate, tolerance: float) -> ClaimVerdict:
    """Judge the claim that the true value is within `tolerance` of zero.

    A wide interval around zero does not show that, so the whole interval must lie within the tolerance.
    """
    if -tolerance <= value.low and value.high <= tolerance:
        return ClaimVerdict.HELD
    return ClaimVerdict.FAILED if value.low > tolerance or value.high < -tolerance else ClaimVerdict.UNDECIDED


def sometimes_negative(values: Sequence[float]) -> ClaimVerdict:
    """Judge the claim that a run sometimes gives a negative value.

    One negative value proves the claim. The claim fails if the 95% prediction interval of a further run lies above
    zero.
    """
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
