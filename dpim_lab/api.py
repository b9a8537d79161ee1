"""The functions `run` and `compare`. A scheme's file may import them, so they import what they need when called."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controller_shared.errors import InputError
from dpim_lab.analysis.studies.naming import SchemeLike, scheme_name

if TYPE_CHECKING:
    from dpim_lab.views.study import Study
    from scenarios.accounting.result import Result


def run(
    scenario: str | Path | None = None,
    *,
    scheme: SchemeLike | None = None,
    engine: str | None = None,
    broker: str | Sequence[str] | None = None,
    out: str | Path | None = None,
    **overrides: Any,
) -> "Result":
    """Replay a scenario (a file or a bundled name) once, and audit it. `overrides` replace its keys.

    The engine is the scenario's own if it names one, `mqtt` with a broker, and otherwise the quickest that can do it.
    With `warm_up=N`, or `"auto"`, the first requests are replayed but not counted.
    """
    from dpim_lab.engines.running import quickest_engine, run_scenario
    from scenarios.accounting.saved_run import require_free, save_run
    from scenarios.loading import load

    if scheme is not None:
        overrides["scheme"] = scheme_name(scheme)
    if folder := folder_of(out):
        require_free(folder)
    loaded = load(scenario, overrides | {"engine": engine})
    if "engine" not in loaded.stated and not broker:
        loaded = replace(
            loaded, settings=loaded.settings.model_copy(update={"engine": quickest_engine(loaded)})
        )
    result = run_scenario(loaded, broker=broker)
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=2)
    if folder:
        save_run(result, folder)
    return result


def compare(
    scenario: str | Path | None = None,
    *,
    schemes: Iterable[SchemeLike] | Mapping[str, SchemeLike],
    seeds: int = 10,
    baseline: SchemeLike | None = None,
    sweep: Mapping[str, Iterable[float]] | None = None,
    bound: bool = False,
    precision: str | float | None = None,
    budget: int | None = None,
    jobs: int | None = None,
    dask: str | None = None,
    out: str | Path | None = None,
    **overrides: Any,
) -> "Study":
    """Run each scheme on the same `seeds` traces. With `out`, write the report there, and resume from it.

    To label the schemes in tables and legends, give a mapping such as `{"Ours": Joint, "DPIM": "dpim-p"}`.
    `sweep` varies one or two quantities, as in `{"load": [100, 150], "c": [0, 1]}`.
    The `baseline` always runs: `ns`, or `ksp-ff` with slots, unless another is named.
    `precision`, such as "5%", adds seeds until the intervals are that tight, up to `budget` at each swept value.
    """
    from dpim_lab.analysis.studies.journal import Journal
    from dpim_lab.analysis.studies.plan import Plan
    from dpim_lab.analysis.studies.schemes import LabelledScheme
    from dpim_lab.analysis.studies.workers import Workers
    from dpim_lab.views.reports.files import OUTPUTS
    from dpim_lab.views.reports.study_report import write_study
    from dpim_lab.views.study import as_study

    named: list[str | LabelledScheme]
    if isinstance(schemes, Mapping):
        named = [LabelledScheme.checked(label, scheme_name(scheme)) for label, scheme in schemes.items()]
    elif isinstance(schemes, str) or not isinstance(schemes, Iterable):
        named = [scheme_name(schemes)]
    else:
        named = list(map(scheme_name, schemes))
    if sweep is not None and (not isinstance(sweep, Mapping) or not sweep):
        raise InputError(
            'sweep names one or two quantities and their values, such as {"load": [100, 150, 200]}'
        )
    workers, folder = Workers(jobs, dask), folder_of(out)
    plan = Plan(
        scenario,
        named,
        seeds,
        baseline=None if baseline is None else scheme_name(baseline),
        sweep=sweep,
        bound=bound,
        precision=precision,
        budget=budget,
        overrides=overrides,
    )
    study = plan.run(workers, Journal(folder, OUTPUTS))
    if folder:
        write_study(study, folder)
    return as_study(study)


def folder_of(out: object) -> Path | None:
    """Return the argument `out` as a path, or None if it was not given."""
    if out is None:
        return None
    if out == "" or not isinstance(out, str | PathLike):
        raise InputError(f"out must name a folder, not {out!r}")
    return Path(out)
