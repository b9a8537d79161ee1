"""Draws the paper's Figs. 2 to 9 from our own runs."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from dpim_lab.analysis.paper import published
from dpim_lab.analysis.paper.derivation import (
    SHOWN_ARCS,
    SLOPE_SHARES,
    SLOPE_TAKEN_AT,
    Derivation,
    expected_cost,
    saturating,
)
from dpim_lab.analysis.paper.design import EQUATION_8, MEASURES, WEIGHTS, WITH_GAMMA, program
from dpim_lab.analysis.paper.reproduction import Experiment
from dpim_lab.analysis.studies.intervals import Estimate
from dpim_lab.analysis.studies.metrics import METRICS
from dpim_lab.analysis.studies.results import StudyResults
from dpim_lab.views.reports.document import Plot
from dpim_lab.views.reports.style import COLOURS, GREY, panels, series

_EXAMPLE_BANDWIDTHS = (40, 20, 10, 5)  # the values of w in the paper's Fig. 3
_CDF = "Cumulative share"


def derivation_plots(derivation: Derivation) -> list[Plot]:
    ratio = NormalDist(published.RATIO_MEAN, published.RATIO_DEVIATION)
    return [
        _normal_fit(
            "fig2",
            "Fig. 2. Backup bandwidth of each arc, as a share of the largest.",
            "Backup bandwidth over the largest, B / M",
            derivation.pool_shares,
            {"Normal fit": derivation.pool_fit},
        ),
        _expected_cost(derivation),
        _profile_entries(derivation),
        _slope(derivation),
        _normal_fit(
            "fig6",
            "Fig. 6. The mean of each active profile over its maximum.",
            "Mean of an active profile over its maximum P",
            derivation.ratios,
            {"Normal fit": derivation.ratio_fit, "Paper": ratio},
        ),
    ]


def _plot(name: str, caption: str, figure: Figure) -> Plot:
    """Return a plot whose CSV file holds every line that is drawn in `figure`."""
    points = [
        # A label that starts with an underscore names a line here, but keeps it out of the legend.
        {
            "series": ", ".join(filter(None, [axes.get_title(), str(line.get_label()).lstrip("_")])),
            "x": x,
            "y": y,
        }
        for axes in figure.axes
        for line in axes.lines
        for x, y in np.asarray(line.get_xydata()).tolist()
    ]
    return Plot(name, caption, figure, points)


def _normal_fit(
    name: str, caption: str, quantity: str, sample: Sequence[float], fits: dict[str, NormalDist]
) -> Plot:
    with panels() as (figure, (axes,)):
        axes.ecdf(sample, color=COLOURS[0], label=f"Measured ({len(sample)} arcs)")
        grid = np.linspace(0, max(sample), 200)
        for (label, fit), colour, dashes in zip(fits.items(), (COLOURS[1], GREY), ("--", ":"), strict=False):
            named = f"{label}: {fit.mean:.2f}, s.d. {fit.stdev:.3f}"
            axes.plot(grid, [fit.cdf(x) for x in grid], color=colour, linestyle=dashes, label=named)
        axes.set(xlabel=quantity, ylabel=_CDF, ylim=(0, 1.02), xlim=(0, grid[-1] * 1.02))
        axes.legend(loc="lower right")
    return _plot(name, caption, figure)


def _expected_cost(derivation: Derivation) -> Plot:
    grid, ends = np.linspace(0, 1, 101), np.array([0, SLOPE_TAKEN_AT])
    with panels() as (figure, (axes,)):
        for number, bandwidth in enumerate(_EXAMPLE_BANDWIDTHS):
            w, style = bandwidth / published.LARGEST_POOL, series(number, linestyle="-")
            costs = [expected_cost(derivation.pool_fit, w, s) / w for s in grid]
            axes.plot(grid, costs, markevery=10, markersize=4, label=f"w = {bandwidth}", **style)
            line = derivation.slope(w) * ends + derivation.gamma * w
            axes.plot(
                ends,
                line,
                color=style["color"],
                linestyle="--",
                linewidth=1,
                label=f"_Eq. 7, w = {bandwidth}",
            )
        axes.plot([], [], color=GREY, linestyle="--", linewidth=1, label="Lines of Eq. 7")
        axes.set(
            xlabel="Profile entry over the largest backup bandwidth, s / M",
            ylabel="Expected backup cost, G(w, s, M) / w",
            xlim=(0, 1),
            ylim=(0, 1.05),
        )
        axes.legend(loc="upper left")
    caption = f"Fig. 3. Expected backup cost by quadrature, at M = {published.LARGEST_POOL}."
    return _plot("fig3", caption, figure)


def _profile_entries(derivation: Derivation) -> Plot:
    with panels() as (figure, (axes,)):
        for number, arc in enumerate(SHOWN_ARCS):
            shares = derivation.entry_shares(arc)
            grid = np.linspace(0, 1, 101)
            below = np.searchsorted(sorted(shares), grid, side="right") / len(shares)
            label = "Arc " + arc.replace(">", " → ")
            axes.plot(grid, below, markevery=(2 * number, 10), markersize=4, label=label, **series(number))
        axes.set(
            xlabel="Profile entry over the profile's maximum, s / P", ylabel=_CDF, xlim=(0, 1), ylim=(0, 1.02)
        )
        axes.legend(loc="lower right")
    return _plot(
        "fig4", "Fig. 4. Entries of the active profiles of the paper's five arcs, over their maxima.", figure
    )


def _slope(derivation: Derivation) -> Plot:
    grid = np.linspace(0, 1, 101)
    curves = {"Fit": derivation.slope_fit, "Paper": (published.SLOPE_LIMIT, published.SLOPE_SCALE)}
    with panels() as (figure, (axes,)):
        slopes = [derivation.slope(w) for w in SLOPE_SHARES]
        axes.plot(SLOPE_SHARES, slopes, "o", markersize=3.5, color=COLOURS[0], label="By quadrature")
        for (name, (limit, scale)), colour, dashes in zip(
            curves.items(), (COLOURS[1], GREY), ("--", ":"), strict=True
        ):
            label = f"{name}: {limit:.2f} (1 - exp(-x / {scale:.2f}))".replace("-", "\N{MINUS SIGN}")
            axes.plot(grid, saturating(grid, limit, scale), color=colour, linestyle=dashes, label=label)
        axes.set(
            xlabel="Request's bandwidth over the largest backup bandwidth, x = w / M",
            ylabel="Slope φ",
            xlim=(0, 1.02),
            ylim=(0, None),
        )
        axes.legend(loc="lower right")
    return _plot("fig5", f"Fig. 5. The slope of Fig. 3's lines, taken at s / M = {SLOPE_TAKEN_AT}.", figure)


def constants_plot(sweep: StudyResults) -> Plot:
    values = sweep.sweeps[0].values
    points = []
    with panels() as (figure, (axes,)):
        for number, (scheme, gamma) in enumerate({"dpim-p": 0, WITH_GAMMA: published.GAMMA}.items()):
            means = [mean for c in values if (mean := sweep.mean("saving_pct", scheme, c))]
            style = series(number)
            label = f"Eq. 9, \N{GREEK SMALL LETTER GAMMA} = {gamma}"
            axes.plot(values, [mean.mean for mean in means], label=label, **style)
            lows, highs = [mean.low for mean in means], [mean.high for mean in means]
            axes.fill_between(values, lows, highs, color=style["color"], alpha=0.12, linewidth=0)
            points += [_saving_point(label, c, mean) for c, mean in zip(values, means, strict=True)]
        if unsimplified := sweep.mean("saving_pct", EQUATION_8, values[0]):
            axes.axhline(unsimplified.mean, color=GREY, linestyle=":", label="Eq. 8, which has no c")
            points.append(_saving_point("Eq. 8", None, unsimplified))
        axes.set(xlabel="Weight of the potential backup cost, c", ylabel="Bandwidth saving of dpim-p (%)")
        axes.legend(loc="lower center")
    return Plot("fig7", "Fig. 7. The effect of c and gamma on kl15: means with 95% bands.", figure, points)


def _saving_point(label: str, c: float | None, saving: Estimate) -> dict[str, Any]:
    return {"series": label, "c": c, "saving_pct": saving.mean, "low": saving.low, "high": saving.high}


def runs_plot(experiment: Experiment) -> Plot:
    """Draw Fig. 8 or 9: every run of the paper's six schemes, in a panel for each backup weight."""
    number, metric = (8, "total_bandwidth") if experiment.metric == "saving_pct" else (9, "earnings")
    with panels(len(WEIGHTS), height=4) as (figure, both):
        for axes, weight in zip(both, WEIGHTS, strict=True):
            # A heuristic and its integer program share a colour and a marker; the program's is hollow.
            schemes = [("ns", -1), (program("spi", weight), 3)]
            schemes += [
                (program("dpim", weight), 0),
                ("dpim-p", 0),
                (program("sci", weight), 1),
                ("sci-p", 1),
            ]
            for scheme, look in schemes:
                if study := experiment.study_of(scheme):
                    style = series(look, linestyle="--" if "@" in scheme else "-", linewidth=1.1)
                    face = "white" if "@" in scheme else style["color"]
                    label = scheme.partition("@")[0]
                    axes.plot(
                        study.seeds, study.values(metric, scheme), markerfacecolor=face, label=label, **style
                    )
            axes.set(
                title=f"Backup weight {weight:g}", xlabel="Run (seed)", xticks=experiment.heuristics.seeds
            )
            axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        both[1].sharey(both[0])
        both[0].autoscale()
        both[0].set_ylabel(METRICS[metric].axis)
        figure.legend(*both[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    after = f"after {MEASURES[experiment.metric].requests} requests on {experiment.network}"
    return _plot(f"fig{number}", f"Fig. {number}. {METRICS[metric].title} {after}, run by run.", figure)
