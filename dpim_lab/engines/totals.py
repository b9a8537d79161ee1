"""What a study keeps of a run. Its size does not grow with the requests."""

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
    """What became of a run's requests."""

    tally: Tally
    earnings: float
    blocked_digest: int  # of which requests were blocked, the warm-up's too
    scheme_failure: str | None = None


@dataclass(frozen=True)
class Totals:
    """A run without its connections."""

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
    """Counts generated requests as they are answered. `kernel/totals.pxi` does the same."""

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
            if len(self._earned) > _MOST_TERMS:  # down to their sum, and what rounding took from it
                total = math.fsum(self._earned)
                self._earned = [total, math.fsum([*self._earned, -total])]

    def counts(self) -> Counts:
        return Counts(self._tally, round(math.fsum(self._earned), 6), self._digest, self._scheme_failure)


def _digest_with(digest: int, index: int) -> int:
    return (digest * 1_000_003 + index + 1) % 2**32
