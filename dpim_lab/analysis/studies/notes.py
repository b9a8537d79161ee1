"""The notes under a study's tables, which tell a reader how far to trust the numbers."""

from collections.abc import Iterator

from controller_shared.network.service import Service
from dpim_lab.analysis.studies.blocking import TARGET_PCT
from dpim_lab.analysis.studies.intervals import UpperBound
from dpim_lab.analysis.studies.offline import OFFLINE
from dpim_lab.analysis.studies.results import StudyResults, target_loads

_GAP_WORTH_TELLING = 0.001


def notes_on(study: StudyResults) -> list[str]:
    kinds = _precision, _upper_bounds, _unread_loads, _unshared, _saving, _offline, _unlike_times, time_limits
    return [*study.remarks, *(note for kind in kinds for note in kind(study))]


def _precision(study: StudyResults) -> Iterator[str]:
    if not study.precision:
        return
    asked, budget = f"Precision {100 * study.precision.share:g}%", study.precision.budget
    short = [at for at in study.points if not study.is_precise(at)]
    if reached := [at for at in study.points if at not in short]:
        where = ",".join(map(study.where, reached)) if short else ""
        seeds = sorted(len(study.seeds_at(at)) for at in reached)
        spent = " to ".join(map(str, dict.fromkeys([seeds[0], seeds[-1]])))
        yield f"{asked} reached{where} with {spent} seeds, of a budget of {budget}."
    if short:
        widths = ", ".join(f"±{study.widest(at):.1%}{study.where(at)}" for at in short)
        yield (
            f"{asked} not reached: the budget of {budget} seeds is spent, and the widest interval is {widths}. "
            "Raise --budget or --count."
        )


def _upper_bounds(study: StudyResults) -> Iterator[str]:
    if study.shows_blocking and any(
        isinstance(row.means.get("blocking_pct"), UpperBound) for row in study.rows
    ):
        yield "Where nothing was blocked, < gives a 95% upper bound. The bound assumes independent requests."


def _unread_loads(study: StudyResults) -> Iterator[str]:
    others = study.sweeps.other_than("load")
    loads = target_loads(study).items() if study.shows_blocking else ()
    if unread := [f"{scheme}{others.where(at)}" for (at, scheme), load in loads if load.offered is None]:
        yield (
            f"The load at {TARGET_PCT}% blocking needs a swept load on either side of it, each with some blocking: "
            f"add loads for {('; ' if others else ', ').join(unread)}."
        )


def _unshared(study: StudyResults) -> Iterator[str]:
    classes = {name for at in study.points for name in study.blocking_by_class(study.baseline, at)}
    if len(study.schemes) > 1 and classes and Service.PROTECTED not in classes:
        yield "No request asks for a shared backup, so no scheme can share. --classes protected asks for one."


def _saving(study: StudyResults) -> Iterator[str]:
    rivals = [row for row in study.rows if row.scheme not in (study.baseline, OFFLINE)]
    unsaid = [row.at for row in rivals if "saving_pct" not in row.means]
    held = {at: all(study.values("total_bandwidth", study.baseline, at)) for at in study.points}
    if study.settings.warm_up and unsaid:
        return  # a study of the steady state does not look at saving, so its absence needs no note
    if study.settings.drain:
        yield "Saving is left out: nothing is held at the end of a drained run."
        return
    if any(not held[at] for at in unsaid):
        yield f"Saving is left out where {study.baseline} holds nothing at the end of a run."
    if any(held[at] for at in unsaid):
        yield (
            f"Saving is left out where a scheme and {study.baseline} blocked different requests, "
            "since blocking also lowers the total. Compare earnings there, or lift what blocks them, "
            f"as {'more --slots do' if study.settings.slots else '--capacity inf does'} a full link."
        )
    if not unsaid and any(row.means["blocking_pct"].mean for row in rivals):
        yield "Every scheme blocked the same requests; saving is over the others."


def _offline(study: StudyResults) -> Iterator[str]:
    if OFFLINE not in study.schemes:
        return
    yield (
        "The offline bound knows all requests in advance and may split them. "
        "No scheme can hold less, except by blocking more."
    )
    runs = [run for at in study.points for run in study.runs[at, OFFLINE] if run["best_found"]]
    gap = max((1 - run["total_bandwidth"] / run["best_found"] for run in runs), default=0)
    if gap >= _GAP_WORTH_TELLING:
        yield f"Its search ran out of time: the bound holds, but may lie up to {gap:.1%} below the optimum."


def _unlike_times(study: StudyResults) -> Iterator[str]:
    compiled = {scheme: runs[0]["compiled"] for (_, scheme), runs in study.runs.items() if scheme != OFFLINE}
    if any(compiled.values()) and (others := [scheme for scheme in compiled if not compiled[scheme]]):
        yield f"Times are not like for like: the kernel ran the other schemes, and Python ran {', '.join(others)}."


def time_limits(study: StudyResults) -> Iterator[str]:
    for (at, scheme), runs in study.runs.items():
        if hits := sum(run.get("counters", {}).get("time_limit_hits", 0) for run in runs):
            yield f"{scheme}{study.where(at)}: {hits} requests hit the time limit and may not be optimal."
