"""The totals that a study keeps of a run. Their size does not grow with the number of requests."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Self

from controller_shared.protocol.commands import ArcBooks
from controller_shared.protocol.refusal_codes import RefusalCode
from scenarios.accounting.earnings import Tariff
from scenarios.accounting.ledger import Entry
from scenarios.accounting.result import Result
from scenarios.accounting.spectrum_use import SpectrumUse
from scenarios.accounting.tally import Tally
from scenarios.accounting.warm_up import warm_up_of
from scenarios.scenario import Scenario

_MOST_TERMS = 1000


@dataclass(frozen=True)
class Counts:
    """Counts of a run's accepted and blocked requests, and what the accepted ones earned."""

    tally: Tally
    earnings: float
    blocked_digest: int  # This is a checksum of which requests were blocked, including those of the warm-up.
    scheme_failure: str | None = None


@dataclass(frozen=True)
class Totals:
    """The outcome of a run, without the list of its connections."""

    counts: Counts
    arcs: Sequence[ArcBooks]
    violations: list[str]
    counters: dict[str, int]
    replay_s: float
    spectrum: SpectrumUse | None = None

    @classmethod
    def of(cls, result: Result) -> Self:
        blocked = (index for index, entry in enumerate(result.entries) if entry.status == "blocked")
        counts = Counts(
            result.tally, result.earnings, reduce(_digest_with, blocked, 0), result.scheme_failure
        )
        return cls(counts, result.arcs, result.violations, result.counters, result.replay_s, result.spectrum)


class Counting:
    """Counts generated requests as they are answered. The kernel's `totals.pxi` must count in the same way."""

    def __init__(self, scenario: Scenario) -> None:
        self._warm_up, self._tariff = warm_up_of(scenario), Tariff(scenario)
        self._tally, self._digest = Tally(), 0
        self._earned: list[float] = []
        self._scheme_failure: str | None = None

    def add(self, index: int, entry: Entry) -> None:
        request, blocked = entry.request, entry.status == "blocked"
        if blocked:
            self._digest = _digest_with(self._digest, index)
            if not self._scheme_failure and entry.refusal_code is RefusalCode.SCHEME_FAILED:
                self._scheme_failure = f"request {request.id}: {entry.reason}"
        if index >= self._warm_up:
            self._tally.add(request.bandwidth, request.service, 1, blocked)
            self._earned.append(self._tariff.earned(entry))
            if len(self._earned) > _MOST_TERMS:
                # The list shrinks to its sum and the rounding error of that sum, so that no precision is lost.
                total = math.fsum(self._earned)
                self._earned = [total, math.fsum([*self._earned, -total])]

    def counts(self) -> Counts:
        return Counts(self._tally, round(math.fsum(self._earned), 6), self._digest, self._scheme_failure)


def _digest_with(digest: int, index: int) -> int:
    return (digest * 1_000_003 + index + 1) % 2**32
