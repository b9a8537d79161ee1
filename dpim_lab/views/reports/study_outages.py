"""Draws the distribution of the outages in a study."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

from matplotlib.lines import Line2D

from dpim_lab.analysis.studies.journal import Record
from dpim_lab.analysis.studies.metrics import OUTAGE_DISTRIBUTION
from dpim_lab.analysis.studies.offline import OFFLINE
from dpim_lab.analysis.studies.results import StudyResults
from dpim_lab.views.reports.document import Plot
from dpim_lab.views.reports.study_plots import Style, legend_label, series_style
from dpim_lab.views.reports.style import panel_grid

_MOST_PANELS = 6
_CAPTION = (
    "The share of the connections that were hit whose outage was no longer than a given time, over all seeds. "
    "A curve ends below 100% by the share that stayed down."
)


def outage_plot(study: StudyResults) -> Plot:
    """Return a panel for each point of the study, or for some that are spread evenly from the first to the last."""
    last = len(study.points) - 1
    places = sorted({round(last * step / (_MOST_PANELS - 1)) for step in range(_MOST_PANELS)})
    schemes = [scheme for scheme in study.schemes if scheme != OFFLINE]
    styles: dict[str, Style] = {scheme: series_style(study, scheme) | {"marker": ""} for scheme in schemes}
    rows: list[dict[str, Any]] = []
    with panel_grid(len(places), legend_lines=(len(schemes) + 2) // 3) as (figure, grid):
        for axes, at in zip(grid, (study.points[place] for place in places), strict=True):
            for scheme in schemes:
                curve = _cumulative(study.runs[at, scheme])
                if curve:
                    axes.step(*zip((curve[0][0], 0), *curve, strict=True), where="post", **styles[scheme])
                keys = {"scheme": scheme} | study.sweeps.columns(
                    at, beside=["scheme", "outage_ms", "back_pct"]
                )
                rows += [keys | {"outage_ms": ms, "back_pct": share} for ms, share in curve]
            axes.set(xlabel="Outage (ms)", ylim=(0, 103), title=study.sweeps.where(at).removeprefix(" at "))
            axes.set_xlim(left=0)
            if axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
                axes.set_ylabel("Connections back (%)")
        handles = [Line2D([], [], **style) for style in styles.values()]
        labels = [legend_label(study, scheme) for scheme in schemes]
        figure.legend(handles, labels, loc="outside upper center", ncols=3)
    return Plot(OUTAGE_DISTRIBUTION, _CAPTION, figure, rows)


def _cumulative(runs: Sequence[Record]) -> list[tuple[float, float]]:
    """Return outages in rising order, each with the percentage of the connections that were back by then."""
    hit = sum(run["hit"] for run in runs)
    # A run keeps only a sample of its outages, so each of them stands for several connections.
    weighted = sorted(
        (ms, 100 * (run["switched"] + run["rerouted"]) / len(run["outage_sample_ms"]) / hit)
        for run in runs
        for ms in run["outage_sample_ms"]
    )
    shares = accumulate(weight for _, weight in weighted)
    return list({ms: round(share, 3) for (ms, _), share in zip(weighted, shares, strict=True)}.items())
