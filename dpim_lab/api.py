"""`run` and `compare` for Python programs. A scheme's file may import them, so their own imports wait for the call."""

import ast
import sys
from collections.abc import Iterable, Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from controller_shared.errors import InputError
from controller_shared.routing.scheme import Scheme

if TYPE_CHECKING:
    from dpim_lab.studies.study import Study
    from scenarios.accounting.result import Result

SchemeLike: TypeAlias = str | PathLike[str] | type[Scheme]


def run(
    scenario: str | Path | None = None,
    *,
    scheme: SchemeLike | None = None,
    engine: str = "direct",
    broker: str | None = None,
    out: str | Path | None = None,
    **overrides: Any,
) -> "Result":
    """Replay a scenario (a file or a bundled name) once, and audit it. `overrides` replace its keys."""
    from dpim_lab.engines.running import run_scenario
    from dpim_lab.saved_run import require_free, save_run
    from scenarios.loading import load_scenario

    if scheme is not None:
        overrides["scheme"] = _reference(scheme)
    if out is not None:
        require_free(Path(out))
    result = run_scenario(load_scenario(scenario, engine=engine, **overrides), broker=broker)
    if out is not None:
        save_run(result, Path(out))
    return result


def compare(
    scenario: str | Path | None = None,
    *,
    schemes: Iterable[SchemeLike],
    seeds: int = 10,
    baseline: SchemeLike = "ns",
    sweep: Mapping[str, Iterable[float]] | None = None,
    bound: bool = False,
    jobs: int | None = None,
    dask: str | None = None,
    out: str | Path | None = None,
    **overrides: Any,
) -> "Study":
    """Run each scheme on the same `seeds` traces. With `out`, write the report there, and resume from it."""
    from dpim_lab.reports.files import OUTPUTS
    from dpim_lab.reports.study_report import write_study
    from dpim_lab.studies.journal import Journal
    from dpim_lab.studies.plan import Plan
    from dpim_lab.studies.workers import Workers

    if isinstance(schemes, str | PathLike | type):
        schemes = [schemes]
    if sweep is not None and (not isinstance(sweep, Mapping) or len(sweep) != 1):
        raise InputError('sweep names one quantity and its values, such as {"load": [100, 150, 200]}')
    workers = Workers(jobs, dask)
    plan = Plan(
        scenario,
        map(_reference, schemes),
        seeds,
        baseline=_reference(baseline),
        sweep=next(iter(sweep.items())) if sweep else None,
        bound=bound,
        overrides=overrides,
    )
    study = plan.carry_out(workers, Journal(None if out is None else Path(out), OUTPUTS))
    if out is not None:
        write_study(study, Path(out))
    return study


def _reference(scheme: SchemeLike) -> str:
    """The name under which another process finds a scheme."""
    if isinstance(scheme, str | PathLike):
        return fspath(scheme)
    if not (isinstance(scheme, type) and issubclass(scheme, Scheme)):
        raise InputError(f"a scheme is a name or a subclass of Scheme (the class itself), not {scheme!r}")
    name, module = scheme.__qualname__, sys.modules.get(scheme.__module__)
    file = Path(getattr(module, "__file__", None) or "")
    why = "nodes and workers load a scheme from its file"
    if (
        module is None
        or file.suffix != ".py"
        or not file.is_file()
        or getattr(module, name, None) is not scheme
    ):
        raise InputError(
            f"{why}: define {scheme.__name__} at the top level of a .py file, and import it from there"
        )
    if module.__name__ == "__main__" and not _has_main_guard(file):
        raise InputError(
            f'{why}, which would run {file.name} again: put its work under `if __name__ == "__main__":`'
        )
    if module.__package__ and module.__spec__:
        return f"{module.__spec__.name}:{name}"
    return f"{file.relative_to(Path.cwd()) if file.is_relative_to(Path.cwd()) else file}:{name}"


def _has_main_guard(script: Path) -> bool:
    statements = ast.parse(script.read_bytes()).body
    return any(isinstance(each, ast.If) and "'__main__'" in ast.unparse(each.test) for each in statements)
