"""Tests each of the paper's claims on our runs."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from dpim_lab.analysis.paper.design import (
    C_VALUES,
    EQUATION_8,
    MEASURES,
    TIMED_REQUESTS,
    UNPRUNED,
    WEIGHTS,
    WITH_GAMMA,
    program,
)
from dpim_lab.analysis.paper.reproduction import Experiment, Reproduction
from dpim_lab.analysis.paper.verdicts import ClaimVerdict, above, all_of, any_of, sometimes_negative, within
from dpim_lab.analysis.studies.intervals import Estimate, estimate
from dpim_lab.analysis.studies.results import StudyResults

TOLERANCE = 1.0  # the most points of saving that we take "does not matter much" to mean
SPEED_UP = 100  # the least that "orders of magnitude" can mean
PAPER_C = 0.5


class ClaimCheck(NamedTuple):
    """One comparison on one network, with its 95% interval and whether it bears a claim out."""

    what: str
    network: str
    text: str
    mean: float
    low: float
    high: float
    runs: int
    verdict: ClaimVerdict


def _check(what: str, network: str, text: str, found: Estimate, verdict: ClaimVerdict) -> ClaimCheck:
    return ClaimCheck(what, network, text, found.mean, found.low, found.high, found.runs, verdict)


class Claim(NamedTuple):
    """A statement of the paper, with our checks of it and the rule that gives its verdict."""

    name: str
    statement: str
    rule: str
    verdict: ClaimVerdict
    checks: Sequence[ClaimCheck]

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | {"checks": [check._asdict() for check in self.checks]}


def claims(reproduction: Reproduction) -> list[Claim]:
    experiments = reproduction.experiments
    found = []
    for weight in WEIGHTS:
        spi, dpim, sci = (program(scheme, weight) for scheme in ("spi", "dpim", "sci"))
        ranking = [*pairwise(["sci-p", sci, "dpim-p", dpim, spi]), (dpim, "ns")]
        twins = [("sci-p", sci), ("dpim-p", dpim), ("spi-p", spi)]
        at = f"at backup weight {weight:g}"
        found += [
            _order(
                f"ranking-{weight:g}", f"sci-p > sci > dpim-p > dpim > spi and ns, {at}", ranking, experiments
            ),
            _order(
                f"heuristic-{weight:g}", f"Each heuristic beats its integer program, {at}", twins, experiments
            ),
        ]
    naive = [("sci-p", "sr"), ("dpim-p", "dpim-apf"), ("dpim-p", "dpim-spp"), ("dpim-p", "dpim-spp2")]
    # spi-pd and dpim-spp2 weigh the backup's price at 1.
    earlier = [(program(old.partition("-")[0], 1), old) for old in ("spi-pd", "dpim-spp", "dpim-spp2")]
    return [
        *sorted(found, key=lambda claim: claim.name.startswith("heuristic")),
        _order("pbc", "The potential backup cost beats plain APF and the shortest pair", naive, experiments),
        _order("earlier", "Earlier heuristics fall short of their integer programs", earlier, experiments),
        _spi_sometimes_loses(experiments),
        *_constants_do_not_matter(reproduction.constants),
        *_speed(reproduction),
    ]


def _for_all(name: str, statement: str, rule: str, checks: Sequence[ClaimCheck]) -> Claim:
    """Return a claim that holds only if all of its checks do."""
    return Claim(name, statement, rule, all_of(check.verdict for check in checks), checks)


def _pairs(
    pairs: Sequence[tuple[str, str]], experiments: Sequence[Experiment]
) -> Iterator[tuple[str, str, Experiment, StudyResults]]:
    for first, second in pairs:
        for experiment in experiments:
            if study := experiment.study_of(first, second):
                yield first, second, experiment, study


def _order(
    name: str, statement: str, pairs: Sequence[tuple[str, str]], experiments: Sequence[Experiment]
) -> Claim:
    """Return the claim that the first scheme of each pair does better than the second."""
    checks = []
    for better, worse, experiment, study in _pairs(pairs, experiments):
        if lead := study.difference(experiment.metric, better, worse):
            what = " over ".join(scheme.partition("@")[0] for scheme in (better, worse))
            what += f", {MEASURES[experiment.metric].name}"
            checks.append(_check(what, experiment.network, lead.text(2, signed=True), lead, above(lead)))
    rule = "Paired differences, in points. A step held if its whole interval is above zero."
    return _for_all(name, statement, rule, checks)


def _spi_sometimes_loses(experiments: Sequence[Experiment]) -> Claim:
    checks = []
    earnings = [experiment for experiment in experiments if experiment.metric == "gain_pct"]
    for spi, _, experiment, study in _pairs([(program("spi", weight), "ns") for weight in WEIGHTS], earnings):
        gains = study.values("gain_pct", spi)
        gain = estimate(gains)
        text = f"{gain.text(signed=True)}, below ns in {sum(each < 0 for each in gains)} of {gain.runs}"
        checks.append(_check(spi, experiment.network, text, gain, sometimes_negative(gains)))
    rule = (
        "Earnings gain, %. One run below ns proves it; "
        "it did not hold where the 95% prediction interval of a further run is above zero."
    )
    verdict = any_of(check.verdict for check in checks)
    return Claim("spi", "SPI sometimes earns less than no sharing", rule, verdict, checks)


def _constants_do_not_matter(sweep: StudyResults) -> list[Claim]:
    def check(what: str, scheme: str, c: float) -> ClaimCheck:
        runs = zip(
            sweep.values("saving_pct", scheme, c), sweep.values("saving_pct", "dpim-p", PAPER_C), strict=True
        )
        gap = estimate(ours - usual for ours, usual in runs)
        return _check(what, "kl15", gap.text(2, signed=True), gap, within(gap, TOLERANCE))

    rule = f"Saving less that of dpim-p at c = {PAPER_C}, paired. Held if the interval is within ±{TOLERANCE:g} point."
    values = [check(f"c = {c:g}", "dpim-p", c) for c in C_VALUES if 0 < c <= 1 and c != PAPER_C]
    forms = [check("gamma = 0.6", WITH_GAMMA, PAPER_C), check("Eq. 8", EQUATION_8, PAPER_C)]
    return [
        _for_all("c", "Saving hardly depends on c, up to 1", rule, values),
        _for_all("equation", "Nothing is lost by dropping gamma, or by Eq. 9 in place of Eq. 8", rule, forms),
    ]


def _speed(reproduction: Reproduction) -> list[Claim]:
    def check(fast: str, slow: str, network: str, study: StudyResults) -> ClaimCheck:
        times = zip(study.values("request_ms", slow), study.values("request_ms", fast), strict=True)
        orders = estimate(math.log10(long / short) for long, short in times)
        mean, low, high = (10**order for order in (orders.mean, orders.low, orders.high))
        text, verdict = f"{mean:,.0f} ({low:,.0f} to {high:,.0f})", above(orders, math.log10(SPEED_UP))
        return ClaimCheck(f"{slow} over {fast}", network, text, mean, low, high, orders.runs, verdict)

    plain = [check(*pair, "kl15", reproduction.timing) for pair in UNPRUNED.items()]
    pairs = [(f"{scheme}-p", program(scheme, weight)) for scheme in ("dpim", "sci") for weight in WEIGHTS]
    lasting = [experiment for experiment in reproduction.experiments if experiment.metric == "saving_pct"]
    pruned = [check(fast, slow, each.network, study) for fast, slow, each, study in _pairs(pairs, lasting)]
    statement = "Orders of magnitude faster than"
    rule = (
        f"Ratio of CPU time per request (geometric mean). It held if the whole interval is above {SPEED_UP}. "
        "The heuristics are compiled, where the kernel is built; the programs are set up in Python."
    )
    short = f" Timed on the first {TIMED_REQUESTS} requests of each trace."
    return [
        _for_all("speed", f"{statement} solving a program for every request", rule + short, plain),
        _for_all("speed-pruned", f"{statement} our programs, which mostly skip the solver", rule, pruned),
    ]
