"""Builds the report that `dpim reproduce` prints and writes."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dpim_lab.analysis.paper import published
from dpim_lab.analysis.paper.claims import Claim, ClaimCheck, claims
from dpim_lab.analysis.paper.design import (
    HEURISTICS,
    MEASURES,
    NETWORKS,
    PAPER_NETWORKS,
    PAPER_RUNS,
    PROGRAMS,
)
from dpim_lab.analysis.paper.reproduction import Experiment, Reproduction
from dpim_lab.analysis.paper.verdicts import ClaimVerdict
from dpim_lab.analysis.studies.export import study_json
from dpim_lab.analysis.studies.notes import time_limits
from dpim_lab.views.reports.document import Document, ReportTable, Section
from dpim_lab.views.reports.files import write_report
from scenarios.accounting.run_data import FORMAT

_NOT_RUN = "not run"
_TITLES = {
    "saving_pct": "Table I. Bandwidth saving over ns, %",
    "gain_pct": "Table II. Earnings gain over ns, %",
}
_CONSTANTS = {
    "largest_pool": ("M, the largest backup pool", 0, published.LARGEST_POOL),
    "pool_mean": ("B / M: mean", 2, None),
    "pool_deviation": ("B / M: deviation", 3, None),
    "pool_misfit": ("B / M: largest gap from the normal CDF", 2, None),
    "slope_limit": ("Slope: limit", 2, published.SLOPE_LIMIT),
    "slope_scale": ("Slope: scale", 3, published.SLOPE_SCALE),
    "gamma": ("gamma", 2, published.GAMMA),
    "ratio_mean": ("Profile mean / maximum: mean", 3, published.RATIO_MEAN),
    "ratio_deviation": ("Profile mean / maximum: deviation", 3, published.RATIO_DEVIATION),
}


def paper_document(reproduction: Reproduction) -> Document:
    """Return the part of the report that the terminal shows: the tables, verdicts and constants, without plots."""
    lead = (
        "The experiments of Xu, Qiao and Xiong, “An Ultra-fast Shared Path Protection Scheme: Distributed Partial "
        f"Information Management, Part II”, under arc protection. Means ± 95% intervals over {PAPER_RUNS} runs"
    )
    lead += (
        "." if reproduction.full else ", but fewer for the integer programs, as marked; --full runs them all."
    )
    found = claims(reproduction)
    derivation = reproduction.derivation
    source = f"From the books of {derivation.scheme} on kl15 after {derivation.connections} connections."
    sections = [
        Section(
            "Tables I and II",
            [_paper_table(reproduction, metric) for metric in MEASURES],
            _notes(reproduction),
        ),
        Section("The paper's claims", [_verdict_table(found)], [_VERDICT_RULE]),
        Section("The potential backup cost, derived again", [_constants_table(reproduction)], [source]),
    ]
    return Document("The paper, reproduced", lead, sections, reproduction.problems)


_VERDICT_RULE = (
    "A claim held if all its checks did, and did not hold if one did not; for SPI, one check that held is enough. "
    "The report gives each check with its interval, which is not widened for the number of checks. "
    "A verdict covers only what was run."
)


def write_reproduction(reproduction: Reproduction, directory: Path) -> Path | None:
    from dpim_lab.views.reports.paper_plots import constants_plot, derivation_plots, runs_plot

    document = paper_document(reproduction)
    tables, verdicts, derivation = document.sections
    tables.plots = [runs_plot(experiment) for experiment in reproduction.experiments[: len(MEASURES)]]
    derivation.plots = [*derivation_plots(reproduction.derivation), constants_plot(reproduction.constants)]
    evidence = [
        Section(f"{claim.statement}: {claim.verdict}", [evidence_table(claim)], [claim.rule])
        for claim in claims(reproduction)
    ]
    document.sections = [verdicts, tables, derivation, *evidence]
    studies = reproduction.studies.items()
    summary = [{"study": name, "c": None, **row} for name, study in studies for row in study.summary_rows()]
    runs = [{"study": name, "c": row.pop("at"), **row} for name, study in studies for row in study.run_rows()]
    return write_report(directory, document, paper_data(reproduction), summary, runs)


def paper_data(reproduction: Reproduction) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "full": reproduction.full,
        "reused": reproduction.reused,
        "ok": not reproduction.problems,
        "problems": reproduction.problems,
        "published": published.TABLES,
        "claims": [claim.to_dict() for claim in claims(reproduction)],
        "derivation": reproduction.derivation.to_dict(),
        "studies": {name: study_json(study) for name, study in reproduction.studies.items()},
    }


def _paper_table(reproduction: Reproduction, metric: str) -> ReportTable:
    experiments = [each for each in reproduction.experiments if each.metric == metric]
    # Several of our networks may stand in for one of the paper's. The paper's column follows the last of them.
    last = {NETWORKS[each.network].in_paper: each.network for each in experiments}
    schemes = sorted([*HEURISTICS, *PROGRAMS], key=lambda name: (_family(name), "@" not in name))
    columns = {"Scheme": [name.replace("@backup_weight=", ", weight ") for name in schemes]}
    for each in experiments:
        columns[each.network] = [_cell(each, scheme) for scheme in schemes]
        if last[theirs := NETWORKS[each.network].in_paper] == each.network:
            figures = published.TABLES[metric][theirs]
            columns[f"Paper, {theirs}"] = [str(figures.get(name.partition("@")[0], "")) for name in schemes]
    return ReportTable(_TITLES[metric], list(columns), list(zip(*columns.values(), strict=True)))


def _family(scheme: str) -> int:
    return 0 if scheme.startswith("spi") else 1 if scheme.startswith("dpim") else 2


def _cell(experiment: Experiment, scheme: str) -> str:
    study = experiment.study_of(scheme)
    if not study or not (mean := study.mean(experiment.metric, scheme)):
        return _NOT_RUN
    return mean.text() + (f" ({mean.runs} runs)" if mean.runs < PAPER_RUNS else "")


def _notes(reproduction: Reproduction) -> list[str]:
    notes = ["kl15 is a reconstruction of the paper's network, and the paper gives no backup weight or load."]
    if "usnet46" in reproduction.networks:
        notes.append("The paper gives no capacities for USnet, so its earnings rest on ours.")
    if others := [name for name in reproduction.networks if name not in PAPER_NETWORKS]:
        notes.append(
            f"The paper does not use {' or '.join(others)}, so those figures need not match USnet's."
        )
    for each in reproduction.experiments:
        if (blocking := each.heuristics.mean("blocking_pct", "ns")) and blocking.mean:
            notes.append(f"On {each.network}, ns blocks {blocking.mean:.0f}% of the dynamic requests.")
    for name, study in reproduction.studies.items():
        notes += [f"{name}: {note}" for note in time_limits(study)]
    return notes


def _verdict_table(found: Sequence[Claim]) -> ReportTable:
    rows = []
    for claim in found:
        counts = Counter(check.verdict for check in claim.checks)
        rows.append(
            [claim.statement, claim.verdict.value, *(str(counts[verdict]) for verdict in ClaimVerdict)]
        )
    return ReportTable(
        "", ["Claim", "Verdict", "Checks that held", "Did not hold", "Undecided"], rows, text_columns=2
    )


def evidence_table(claim: Claim) -> ReportTable:
    cells = {(check.what, check.network): _finding(check) for check in claim.checks}
    networks = list(dict.fromkeys(network for _, network in cells))
    rows = [
        [what, *(cells.get((what, network), _NOT_RUN) for network in networks)]
        for what in dict.fromkeys(what for what, _ in cells)
    ]
    return ReportTable("", ["Check", *networks], rows, text_columns=1 + len(networks))


def _finding(check: ClaimCheck) -> str:
    fewer = f" ({check.runs} runs)" if check.runs < PAPER_RUNS else ""
    return f"{check.text}{fewer}: {check.verdict}"


def _constants_table(reproduction: Reproduction) -> ReportTable:
    ours = reproduction.derivation.with_margins()
    rows = [
        [title, ours[name].text(digits), "not given" if theirs is None else str(theirs)]
        for name, (title, digits, theirs) in _CONSTANTS.items()
    ]
    return ReportTable("", ["Constant", "Ours", "Paper"], rows)
