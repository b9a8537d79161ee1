"""A study as the plain values that study.json holds."""

from collections.abc import Mapping
from typing import Any

from dpim_lab.analysis.studies.intervals import Estimate
from dpim_lab.analysis.studies.notes import notes_on
from dpim_lab.analysis.studies.results import StudyResults, json_value, target_loads
from scenarios.accounting.run_data import FORMAT


def study_json(study: StudyResults) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "scenario": study.scenario,
        "topology": study.topology,
        "overrides": dict(study.trace),
        **study.settings.model_dump(mode="json", exclude={"scheme", "seed"}),
        "baseline": study.baseline,
        "labels": dict(study.labels),
        "sweep": study.sweep,
        "sweeps": study.sweeps.names,
        "seeds": list(study.seeds),
        "reused": study.reused,
        "ok": study.ok,
        "problems": study.problems,
        "notes": notes_on(study),
        "precision": _precision(study),
        "load_at_1pct_blocking": [
            {"scheme": scheme, **load._asdict(), "at": json_value(at)}
            for (at, scheme), load in target_loads(study).items()
        ],
        "rows": [
            {
                "at": json_value(row.at),
                "scheme": row.scheme,
                "means": {metric: mean.to_dict() for metric, mean in row.means.items()},
                "differences": {metric: change.to_dict() for metric, change in row.differences.items()},
                "blocking_by_size": _listed("size", study.blocking_by_size(row.scheme, row.at)),
                "blocking_by_class": _listed("class", study.blocking_by_class(row.scheme, row.at)),
            }
            for row in study.rows
        ],
        "runs": list(study.run_rows()),
    }


def _precision(study: StudyResults) -> dict[str, Any] | None:
    if not study.precision:
        return None
    points = [
        {
            "at": json_value(at),
            "seeds": len(study.seeds_at(at)),
            "widest": json_value(study.widest(at)),
            "reached": study.is_precise(at),
        }
        for at in study.points
    ]
    reached = all(map(study.is_precise, study.points))
    return {
        "target": study.precision.share,
        "budget": study.precision.budget,
        "reached": reached,
        "points": points,
    }


def _listed(key: str, estimates: Mapping[Any, Estimate]) -> list[dict[str, Any]]:
    return [{key: name, **each.to_dict()} for name, each in estimates.items()]
