"""Turns what a user asks to compare into the runs that answer it. A wrong request is refused before any run."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from controller_shared.errors import InputError, unknown
from controller_shared.network.units import UNLIMITED
from controller_shared.protocol.equipment import equipment_of
from controller_shared.routing.registry import load_scheme
from dpim_lab.analysis.studies.fingerprint import code_digest, digest, trace_digest
from dpim_lab.analysis.studies.journal import Journal
from dpim_lab.analysis.studies.offline import OFFLINE, OFFLINE_LIMIT_S, why_no_offline
from dpim_lab.analysis.studies.precision import Precision
from dpim_lab.analysis.studies.results import StudyResults
from dpim_lab.analysis.studies.schemes import (
    USUAL_FOR_AMOUNTS,
    USUAL_FOR_SLOTS,
    LabelledScheme,
    changed,
    load_schemes,
)
from dpim_lab.analysis.studies.sweep import OF_SIM, OF_TIMERS, Point, Sweeps, is_of_equipment
from dpim_lab.analysis.studies.trial import measure_offline, measure_run
from dpim_lab.analysis.studies.workers import Job, Workers
from dpim_lab.engines.running import quickest_engine
from scenarios.accounting.warm_up import NEVER_SETTLED, detected, never_settled, warm_up_of
from scenarios.lab_spec import checked_scheme
from scenarios.loading import load_scenario
from scenarios.scenario import Scenario
from scenarios.settings import GRID_KEYS, Settings
from scenarios.traffic.model import Traffic

MAX_RUNS = 100_000
_SHAPING_KEYS = ("capacity", "delay", "requests", "demands", "rates", "faults", *GRID_KEYS)
_PILOT_TRACES = 5  # for detecting the warm-up; fixed, so that adding seeds leaves finished runs valid
_ARRIVALS_PER_S = 100  # the rate of requests that a study of stale state is paced at


class Plan:
    """Every run of a study, checked and ready to be done."""

    def __init__(
        self,
        source: str | Path | None,
        schemes: Iterable[str | LabelledScheme] | None,
        seeds: int,
        *,
        baseline: str | None = None,
        sweep: Mapping[str, Iterable[str | float]] | None = None,
        bound: bool | None = False,
        precision: str | float | None = None,
        budget: int | None = None,
        overrides: Mapping[str, Any] | None = None,
    ) -> None:
        """Check the arguments, and list the runs.

        `schemes` and `baseline` default to the usual ones for amounts or for slots. `bound=None` leaves the offline
        bound out, but adds a note where the bound would apply.
        """
        self._source = source
        # The scenario is loaded once for each seed, and an iterator would be spent after the first.
        self._overrides = {
            key: list(value) if isinstance(value, Iterator) else value
            for key, value in (overrides or {}).items()
            if value is not None
        }
        chosen = baseline is not None
        if schemes is None or baseline is None:
            no_sharing, *usual = USUAL_FOR_SLOTS if self._has_slots(sweep or {}) else USUAL_FOR_AMOUNTS
            schemes = usual if schemes is None else schemes
            baseline = no_sharing if baseline is None else baseline
        self.schemes = load_schemes(schemes, baseline, baseline_chosen=chosen)
        self.sweeps = Sweeps.checked(sweep or {}, self.schemes)
        points = self.sweeps.points
        if len(points) * len(self.schemes) > MAX_RUNS:
            raise InputError(f"the sweeps have {len(points)} points, but a study has at most {MAX_RUNS} runs")
        most = MAX_RUNS // (len(points) * len(self.schemes))
        if not hasattr(seeds, "__index__") or not 1 <= seeds <= most:
            raise InputError(
                f"seeds must be a number from 1 to {most}, not {seeds!r}: a study has at most {MAX_RUNS} runs"
            )
        self.precision = Precision.checked(precision, budget, seeds)
        if self.precision:
            seeds = self.precision.first_seeds(seeds)
            if self.precision.budget > most:
                raise InputError(f"--budget can be at most {most} here: a study has at most {MAX_RUNS} runs")
        self._params = {name: None for studied in self.schemes for name in studied.kind.defaults}
        self._check_params()
        self.first = self._load(points[0])
        self.notes = list(self.first.warnings)
        self.settings = self._shared_settings()
        self._trace_points = self._first_points_alike([each.name for each in self.sweeps if each.reloads])
        self._sampled = self._depends_on_seed()
        self._bound = bool(bound)
        self._warm_ups = self._detected_warm_ups() if self.settings.warm_up == "auto" else {}
        self._seeds_at = dict.fromkeys(points, 0)
        self.jobs: dict[tuple[Point, str, int], Job] = {}
        self._extend(dict.fromkeys(points, self._useful_seeds(seeds)))
        if bound is None and not any(why_no_offline(job.scenario) for job in self.jobs.values()):
            self.notes.append(
                "--bound adds the least that any scheme could hold, which takes longer to find."
            )

    @property
    def seeds(self) -> list[int]:
        return list(range(self.settings.seed, self.settings.seed + max(self._seeds_at.values())))

    def run(self, workers: Workers, journal: Journal) -> StudyResults:
        """Do the runs that `journal` lacks. With a precision, add seeds in rounds at the points that need them."""
        kept = journal.reusable
        while True:
            workers.complete(self.jobs.values(), journal)
            study = self.study(journal, reused=len(kept & {job.key for job in self.jobs.values()}))
            if not self.precision or not study.ok:
                return study
            wanted = {
                at: self.precision.next_seeds(done, study.widest(at)) for at, done in self._seeds_at.items()
            }
            if wanted == self._seeds_at:
                return study
            self._extend(wanted)

    def _extend(self, wanted: Mapping[Point, int]) -> None:
        """Add runs until each point has the number of seeds that `wanted` gives it."""
        for number in range(max(wanted.values())):
            scenarios: dict[Point, Scenario] = {}
            for point in wanted:
                if self._seeds_at[point] <= number < wanted[point]:
                    if (source := self._trace_points[point]) not in scenarios:
                        scenarios[source] = self._load(source, seed=self.settings.seed + number)
                    self._add_runs(point, scenarios[source])
        self._seeds_at = dict(wanted)

    def study(self, journal: Journal, reused: int = 0) -> StudyResults:
        """Return the results. `journal` must hold every run by now."""
        runs: dict[tuple[Point, str], list[dict[str, Any]]] = {}
        for (point, label, _), job in self.jobs.items():
            runs.setdefault((point, label), []).append(journal.records[job.key])
        return StudyResults(
            scenario=self.first.name,
            topology=self.first.topology.name,
            settings=self.settings,
            baseline=self.schemes[0].label,
            sweeps=self.sweeps,
            seeds=self.seeds,
            runs=runs,
            trace=self._trace_overrides(),
            labels={each.label: each.spec for each in self.schemes if each.label != each.spec},
            remarks=[*self.notes, *self._warm_up_notes()],
            reused=reused,
            precision=self.precision,
            sampled=self._sampled,
            unlimited=not self.settings.slots
            and all(
                min(job.scenario.topology.capacity, default=0) == UNLIMITED for job in self.jobs.values()
            ),
        )

    def _has_slots(self, swept: Collection[str]) -> bool:
        if "slots" in self._overrides or "slots" in swept:
            return True
        return load_scenario(self._source, **self._overrides).topology.grid is not None

    def _first_points_alike(self, names: Collection[str]) -> dict[Point, Point]:
        """Map each point to the first point that has the same values of the quantities `names`."""
        first: dict[tuple[float, ...], Point] = {}
        return {
            point: first.setdefault(tuple(self.sweeps.values_at(point, only=names).values()), point)
            for point in self.sweeps.points
        }

    def _detected_warm_ups(self) -> dict[Point, int]:
        """Return how many requests to leave uncounted at each point.

        Every seed gets the same warm-up, or earnings would be summed over different numbers of requests.
        """
        seeds = range(self.settings.seed, self.settings.seed + (_PILOT_TRACES if self._sampled else 1))

        def at(point: Point) -> int:
            return detected([self._load(point, seed=seed).requests for seed in seeds])

        alike = self._first_points_alike(("load", "count"))
        found = {point: at(point) for point in dict.fromkeys(alike.values())}
        return {point: found[first] for point, first in alike.items()}

    def _warm_up_notes(self) -> Iterator[str]:
        if self._warm_ups:
            span = " to ".join(dict.fromkeys(f"{end(self._warm_ups.values()):,}" for end in (min, max)))
            yield f"MSER-5 left out the first {span} requests of each trace."
            counts = {point: len(job.scenario.requests) for (point, _, _), job in self.jobs.items()}
            if any(never_settled(warm_up, counts[point]) for point, warm_up in self._warm_ups.items()):
                yield f"{NEVER_SETTLED}."

    def _load(self, point: Point, **more: Any) -> Scenario:
        return load_scenario(self._source, **self._overrides | more | self.sweeps.trace_keys_at(point))

    def _trace_overrides(self) -> dict[str, str]:
        """Return the overrides that make the traces differ from those of the named scenario."""
        traffic = self._overrides.get("traffic", {})
        given = (dict(traffic) if isinstance(traffic, Mapping) else {}) | self._overrides
        return {
            name: _in_words(given[name])
            for name in (*Traffic.model_fields, *_SHAPING_KEYS)
            if name in given and name not in self.sweeps.names
        }

    def _check_params(self) -> None:
        if "scheme" in self._overrides:
            raise InputError("a study takes `schemes`, not `scheme`")
        for name in self._overrides.get("params", {}):
            if name not in self._params:
                raise InputError(
                    f"none of these schemes takes it: {unknown('parameter', name, self._params)}"
                )

    def _shared_settings(self) -> Settings:
        """Return the settings that all runs start from, with an engine and a pace that suit the sweeps."""
        settings, swept = self.first.settings, self.sweeps.names
        need_messages = [name for name in swept if name in (*OF_SIM, *OF_TIMERS) or is_of_equipment(name)]
        engine = settings.engine
        if "engine" not in self._overrides and engine != "sim":
            engine = "sim" if need_messages else quickest_engine(self.first)
        for name in need_messages:
            if engine != "sim" and (engine == "direct" or name in OF_SIM):
                raise InputError(f"{name} has no effect on the {engine} engine: use --engine sim")
        for name in filter(is_of_equipment, swept):
            equipment_of({name: 0}, self.first.topology)
        if "delay" in swept and "engine" not in self._overrides:
            engine = "sim"
        pace = settings.pace
        staleness = [name for name in swept if name in ("advert_delay_ms", "hold_down_s")]
        if staleness and pace == "lockstep":
            if "pace" in self._overrides:
                raise InputError(
                    f"lockstep waits for every advert, so {staleness[0]} would change nothing: give --pace a number"
                )
            pace = _pace_for_stale_state(self.first)
            self.notes.append(
                f"Lockstep would hide stale state, so the pace is {pace:g} time units a second, "
                f"for about {_ARRIVALS_PER_S} requests a second. --pace sets another."
            )
        if pace == "lockstep" and (settings.sim.advert_delay_ms or settings.timers.hold_down_s):
            self.notes.append("Lockstep waits for every advert, so no view is stale. --pace N lets them lag.")
        fixed = [studied.label for studied in self.schemes if not studied.can_move_backups]
        if fixed and (settings.reoptimise or "reoptimise" in swept):
            self.notes.append(f"Backups do not move under {', '.join(fixed)}, for lack of profiles.")
        if settings.scheme not in (
            Settings(slots=settings.slots).scheme,
            *(studied.scheme for studied in self.schemes),
        ):
            self.notes.append(
                f"The scenario's own scheme, {settings.scheme}, is not run: add it to the schemes."
            )
        params = {
            name: value
            for name, value in settings.params.items()
            if name in self._params and name not in swept
        }
        return changed(settings, engine=engine, pace=pace, params=params)

    def _depends_on_seed(self) -> bool:
        return any(
            trace_digest(self._load(point, seed=self.settings.seed + 1))
            != trace_digest(self._load(point) if place else self.first)
            for place, point in enumerate(dict.fromkeys(self._trace_points.values()))
        )

    def _useful_seeds(self, count: int) -> int:
        """Return how many seeds are worth running. Identical runs would give a misleading interval of zero."""
        if count == 1 or self._sampled:
            return count
        if self.precision:
            raise InputError("--precision needs generated traffic: these requests do not depend on the seed")
        if self.settings.engine == "direct":
            self.notes.append("The requests do not depend on the seed, so there is one run and no interval.")
            return 1
        self.notes.append(
            "The requests do not depend on the seed: intervals show the engine's variation alone."
        )
        return count

    def _add_runs(self, point: Point, scenario: Scenario) -> None:
        seed, trace = scenario.settings.seed, trace_digest(scenario)
        warm_up = self._warm_ups[point] if self._warm_ups else warm_up_of(scenario)
        shared = self.sweeps.applied(changed(self.settings, seed=seed, warm_up=warm_up), point)
        for studied in self.schemes:
            run = replace(scenario, settings=studied.settings(shared))
            if seed == self.settings.seed:
                checked_scheme(run)
            # With the defaults filled in, a run is done once however its parameters are spelt.
            params = load_scheme(studied.scheme, run.settings.params).params
            settings = run.settings.model_dump(mode="json") | {
                "params": {k: float(v) for k, v in params.items()}
            }
            key = digest(code_digest(), studied.digest, trace, settings)
            light = self.settings.engine == "direct" and not (studied.digest or studied.kind.central)
            self.jobs[point, studied.label, seed] = Job(key, measure_run, run, studied.digest, light)
        if self._bound:
            self.jobs[point, OFFLINE, seed] = _offline_job(scenario, trace)


def _offline_job(scenario: Scenario, trace: str) -> Job:
    if reason := why_no_offline(scenario):
        raise InputError(f"--bound: {reason}")
    protect = scenario.settings.protect
    settings = Settings(engine="direct", protect=protect, params={"time_limit_s": OFFLINE_LIMIT_S})
    key = digest(code_digest(), OFFLINE, trace, protect, OFFLINE_LIMIT_S)
    return Job(key, measure_offline, replace(scenario, settings=settings))


def _pace_for_stale_state(scenario: Scenario) -> float:
    times = [request.time for request in scenario.requests]
    if len(set(times)) < 2:
        raise InputError("all requests arrive at one time, so no pace can spread them: use --pace max")
    return float(f"{_ARRIVALS_PER_S * (max(times) - min(times)) / (len(times) - 1):.2g}")


def _in_words(value: object) -> str:
    if isinstance(value, float):
        return f"{value:g}"
    return str(value) if isinstance(value, str | Real | Path) else "custom"
