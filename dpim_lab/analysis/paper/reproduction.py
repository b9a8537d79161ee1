"""Runs the paper's experiments as one study that can be resumed."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from controller_shared.errors import InputError, unknown
from dpim_lab.analysis.paper import design
from dpim_lab.analysis.paper.books import measure_books
from dpim_lab.analysis.paper.derivation import Derivation
from dpim_lab.analysis.paper.design import MEASURES, NETWORKS, PAPER_NETWORKS
from dpim_lab.analysis.studies.fingerprint import code_digest, digest, trace_digest
from dpim_lab.analysis.studies.journal import Journal
from dpim_lab.analysis.studies.results import StudyResults
from dpim_lab.analysis.studies.workers import Job, Workers
from scenarios.loading import load_scenario


@dataclass(frozen=True)
class Experiment:
    """The studies of one measure, saving or earnings gain, on one network."""

    network: str
    metric: str
    heuristics: StudyResults  # always with the paper's numbers of runs and requests
    programs: StudyResults | None  # the integer programs too, perhaps on fewer traces

    def study_of(self, *schemes: str) -> StudyResults | None:
        """Return the largest study that ran all of `schemes` on the same traces."""
        studies = filter(None, (self.heuristics, self.programs))
        return next((study for study in studies if set(schemes) <= set(study.schemes)), None)


@dataclass(frozen=True)
class Reproduction:
    """The results of all the paper's experiments."""

    full: bool
    experiments: Sequence[Experiment]
    constants: StudyResults  # the sweep of c and gamma
    timing: StudyResults
    derivation: Derivation
    reused: int = 0

    @property
    def networks(self) -> list[str]:
        return list(dict.fromkeys(experiment.network for experiment in self.experiments))

    @property
    def studies(self) -> Mapping[str, StudyResults]:
        named = {
            f"{each.network} {MEASURES[each.metric].name}, {kind}": study
            for each in self.experiments
            for kind, study in (("heuristics", each.heuristics), ("integer programs", each.programs))
            if study
        }
        return named | {"kl15 saving, sweep of c": self.constants, "kl15 timing": self.timing}

    @property
    def problems(self) -> list[str]:
        found = [f"{name}: {problem}" for name, study in self.studies.items() for problem in study.problems]
        return found + [
            f"derivation: {problem}" for run in self.derivation.books for problem in run["problems"]
        ]


def checked_networks(names: Iterable[str]) -> list[str]:
    wanted = [name.removeprefix("sndlib/") for name in names]
    for name in wanted:
        if name not in NETWORKS:
            raise InputError(unknown("network", name, NETWORKS))
    return [name for name in NETWORKS if name in (wanted or PAPER_NETWORKS)]


def reproduce(networks: Sequence[str], full: bool, workers: Workers, journal: Journal) -> Reproduction:
    cases = [(network, metric) for network in networks for metric in MEASURES]
    heuristics = {case: design.heuristics_plan(*case) for case in cases}
    programs = {case: plan for case in cases if (plan := design.programs_plan(*case, full))}
    constants, timing = design.constants_plan(), design.timing_plan(full)
    scheme = "sci" if full else "sci-p"  # the paper takes its statistics from the integer program
    books = [_books_job(scheme, seed) for seed in constants.seeds]
    # The long runs go first, so that no core waits for one of them at the end.
    plans = [*programs.values(), timing, *heuristics.values(), constants]
    reused = workers.complete([*books, *(job for plan in plans for job in plan.jobs.values())], journal)
    experiments = [
        Experiment(
            *case,
            heuristics[case].study(journal),
            programs[case].study(journal) if case in programs else None,
        )
        for case in cases
    ]
    derivation = Derivation(
        scheme, design.DERIVATION_CONNECTIONS, [journal.records[job.key] for job in books]
    )
    return Reproduction(
        full, experiments, constants.study(journal), timing.study(journal), derivation, reused
    )


def _books_job(scheme: str, seed: int) -> Job:
    count = design.DERIVATION_CONNECTIONS
    scenario = load_scenario(
        "paper-incremental", scheme=scheme, seed=seed, count=count, protect="arc", engine="direct"
    )
    code = code_digest(), code_digest((measure_books.__module__,))
    return Job(
        digest(code, trace_digest(scenario), scenario.settings.model_dump(mode="json")),
        measure_books,
        scenario,
    )
