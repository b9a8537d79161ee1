"""Draws one metric of a study, and lists the points that the plot shows.

Without a sweep, a plot has a row for each scheme. With a sweep, it has a curve for each scheme against the swept
quantity. A second sweep gives a panel for each of its values.
"""

import math
from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from controller_shared.tabular import printable
from dpim_lab.analysis.studies.blocking import TARGET_PCT
from dpim_lab.analysis.studies.intervals import Estimate, UpperBound
from dpim_lab.analysis.studies.metrics import BLOCKING, METRICS
from dpim_lab.analysis.studies.offline import OFFLINE
from dpim_lab.analysis.studies.results import Row, StudyResults
from dpim_lab.analysis.studies.sweep import Sweep
from dpim_lab.views.reports.document import Plot
from dpim_lab.views.reports.style import COLOURS, GREY, panel_grid, panels, series

_LABEL_CHARS = 30
# Series are set this share of the axis apart, so that the intervals of one do not hide those of another.
_DODGE = 0.006
_BOUND_DODGE = 0.028  # upper bounds need more room, since those at one point are all equal
_BOUND_LEGEND = "Nothing blocked: the bar is a 95% upper bound"
Style = dict[str, Any]


def metric_plot(study: StudyResults, metric: str) -> Plot:
    rows = _shown_rows(study, metric)
    caption = METRICS[metric].axis + (f", against {study.baseline}" if METRICS[metric].relative else "")
    caption += ". Means with 95% intervals" + ("." if study.sweeps else "; grey ticks are single runs.")
    if _has_bounds(rows, metric):
        caption += " A hollow mark on the axis means that nothing was blocked; its bar is a 95% upper bound."
    figure = (_curve_figure if study.sweeps else _dot_figure)(study, metric, rows)
    return Plot(metric, caption, figure, [_point_cells(study, metric, row) for row in rows])


def is_blocking_curve(study: StudyResults, metric: str) -> bool:
    return metric in BLOCKING and "load" in study.sweeps.names


def _shown_rows(study: StudyResults, metric: str) -> list[Row]:
    hidden = study.baseline if METRICS[metric].relative else None
    order = {scheme: place for place, scheme in enumerate(study.schemes)}
    shown = (row for row in study.rows if row.scheme != hidden and metric in row.means)
    return sorted(shown, key=lambda row: order[row.scheme])


def _has_bounds(rows: Sequence[Row], metric: str) -> bool:
    return any(isinstance(row.means[metric], UpperBound) for row in rows)


def _point_cells(study: StudyResults, metric: str, row: Row) -> dict[str, Any]:
    """Return the line of a plot's CSV file for one of its points."""
    found = row.means[metric]
    low, high = found.ends
    cells: dict[str, Any] = {metric: found.mean, "low": low, "high": high}
    if metric in BLOCKING:
        runs = study.tallies(row.scheme, row.at)
        cells |= {
            "upper_bound": isinstance(found, UpperBound),
            "runs": found.runs,
            "requests": sum(run.requests for run in runs),
            "blocked": sum(run.blocked for run in runs),
        }
    else:
        cells["runs"] = found.runs
    return {"scheme": row.scheme} | study.sweeps.columns(row.at, beside=["scheme", *cells]) | cells


def legend_label(study: StudyResults, scheme: str) -> str:
    """Return a scheme's text in a plot. A long label is wrapped, and a long path loses its beginning."""
    if scheme in study.labels:
        return fill(scheme, _LABEL_CHARS)
    return printable(scheme if len(scheme) <= _LABEL_CHARS else "…" + scheme[1 - _LABEL_CHARS :])


def _dot_figure(study: StudyResults, metric: str, rows: Sequence[Row]) -> Figure:
    bounds = _has_bounds(rows, metric)
    labels = [legend_label(study, row.scheme) for row in rows]
    row_inches = 0.36 + 0.14 * max(label.count("\n") for label in labels)
    with panels(height=1.1 + 0.25 * bounds + row_inches * len(rows)) as (figure, (axes,)):
        for place, row in enumerate(rows):
            values, found = study.values(metric, row.scheme), row.means[metric]
            style: Style = {"color": COLOURS[0], "marker": "o"}
            if row.scheme == OFFLINE:
                style = {"color": "black", "marker": "D"}
            if isinstance(found, UpperBound):
                _draw_bound(axes, (0, place), (found.high, place), style)
            else:
                axes.plot(values, [place + 0.22] * len(values), "|", color=GREY, alpha=0.6)
                axes.errorbar(found.mean, place, xerr=_error_bars([found]), **style)
        axes.set_yticks(range(len(rows)), labels)
        axes.set(ylim=(len(rows) - 0.4, -0.6), xlabel=METRICS[metric].axis)
        axes.grid(axis="y", visible=False)
        axes.locator_params(axis="x", nbins=6)
        _scale(axes, "x", metric, rows)
        if bounds:
            _bound_legend(figure)
    return figure


def _curve_figure(study: StudyResults, metric: str, rows: Sequence[Row]) -> Figure:
    sweep, *second = study.sweeps
    panel_points = study.sweeps.other_than(sweep.name).points
    found = {(row.at, row.scheme): row.means[metric] for row in rows}
    styles = {row.scheme: series_style(study, row.scheme) for row in rows}
    labels = [legend_label(study, scheme) for scheme in styles]
    columns = (3 if max(map(len, labels)) < 16 else 2) + (len(panel_points) > 1)
    lines = math.ceil(len(labels) / columns) * (1 + max(label.count("\n") for label in labels))
    bounds, logarithmic = _has_bounds(rows, metric), is_blocking_curve(study, metric)
    limits = _blocking_limits(list(found.values())) if logarithmic else None
    with panel_grid(len(panel_points), legend_lines=lines + bounds) as (figure, grid):
        for axes, others in zip(grid, panel_points, strict=True):
            points = study.sweeps.along(sweep.name, others).values()
            curves = {scheme: [found.get((at, scheme)) for at in points] for scheme in styles}
            _draw_curves(axes, _places(axes, sweep), curves, styles, floor=limits[0] if limits else 0)
            if limits:
                axes.axhline(TARGET_PCT, color=GREY, linewidth=0.8, zorder=1)
            if second:
                axes.set_title(_panel_title(second[0], others))
            axes.set_xlabel(sweep.title)
            if axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
                axes.set_ylabel(METRICS[metric].axis)
        if limits:
            _logarithmic(grid[0], "y")
            grid[0].set_ylim(*limits)
        else:
            _scale(grid[0], "y", metric, rows)
        handles = [Line2D([], [], **style) for style in styles.values()]
        figure.legend(handles, labels, loc="outside upper center", ncols=columns)
        if bounds:
            _bound_legend(figure)
    return figure


def series_style(study: StudyResults, scheme: str) -> Style:
    """Return a scheme's colour, marker and dashes, which are the same in every plot. The baseline is black."""
    return {"color": GREY, "linestyle": ":"} if scheme == OFFLINE else series(study.schemes.index(scheme) - 1)


def _panel_title(sweep: Sweep, value: object) -> str:
    """Return a title such as "Advert delay: 50 ms"."""
    quantity, _, unit = sweep.title.removesuffix(")").partition(" (")
    amount = "unlimited" if value == math.inf else f"{value:g} {unit}".rstrip()
    return f"{quantity}:" + (" " if len(quantity + amount) < _LABEL_CHARS else "\n") + amount


def _places(axes: Axes, sweep: Sweep) -> Sequence[float]:
    """Return where each swept value stands on the horizontal axis, and set the ticks to suit."""
    if math.isfinite(sweep.values[-1]):
        whole = all(isinstance(value, int) for value in sweep.values)
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=whole))
        return sweep.values
    # Unlimited capacity has no place on a scale, so the values stand evenly spaced.
    places = range(len(sweep.values))
    axes.set_xticks(places, ["unlimited" if value == math.inf else f"{value:g}" for value in sweep.values])
    return places


def _draw_curves(
    axes: Axes,
    places: Sequence[float],
    curves: Mapping[str, Sequence[Estimate | None]],
    styles: Mapping[str, Style],
    floor: float,
) -> None:
    """Draw each scheme's means and upper bounds. `floor` is the foot of the axis: 0, or more on a log scale."""
    span = places[-1] - places[0] or 1
    axes.update_datalim([(place, 1) for place in places], updatey=False)  # even where no scheme has a value
    for order, (scheme, curve) in enumerate(curves.items()):
        aside = (order - (len(curves) - 1) / 2) * span
        means = [None if isinstance(each, UpperBound) else each for each in curve]
        # A load is read off a blocking curve, so on its log scale the means stay at their exact places.
        shifted = [place + (0 if floor else aside * _DODGE) for place in places]
        heights = [each.mean if each and (each.mean or not floor) else math.nan for each in means]
        axes.errorbar(shifted, heights, yerr=_error_bars(means), **styles[scheme])
        for place, each in zip(places, curve, strict=True):
            if isinstance(each, UpperBound):
                across = place + aside * _BOUND_DODGE
                _draw_bound(axes, (across, floor), (across, each.high), styles[scheme])
    if len(places) == 1:
        axes.set(xlim=(places[0] - 0.5, places[0] + 0.5), xticks=places)


def _error_bars(estimates: Sequence[Estimate | None]) -> list[list[float]]:
    """Return how far each interval reaches below its mean and above it."""
    reach = [
        (each.mean - each.low, each.high - each.mean) if each and each.margin else (0, 0)
        for each in estimates
    ]
    return [list(side) for side in zip(*reach, strict=True)]


def _draw_bound(axes: Axes, foot: tuple[float, float], bound: tuple[float, float], style: Style) -> None:
    """Draw a point at which nothing was blocked.

    The scheme's marker lies on the axis, below that of every scheme that blocked. A marker at the bound itself
    would lie above them. The bound is drawn like the upper end of an interval, which is what it compares with.
    """
    colour = style["color"]
    axes.plot(*zip(foot, bound, strict=True), color=colour, linestyle=":", linewidth=1)
    axes.plot(*bound, color=colour, marker="_" if foot[0] == bound[0] else "|", markersize=7)
    axes.plot(*foot, color=colour, marker=style["marker"], markerfacecolor="white", clip_on=False, zorder=3)


def _bound_legend(figure: Figure) -> None:
    look: Style = {"color": GREY, "linestyle": ":", "linewidth": 1, "marker": "o", "markerfacecolor": "white"}
    handles: list[Artist] = [Line2D([], [], **look)]
    figure.legend(handles, [_BOUND_LEGEND], loc="outside lower center")


def _blocking_limits(found: Sequence[Estimate]) -> tuple[float, float]:
    """Return the limits of a log scale that shows every mean and upper bound. A long interval may run off its foot."""
    shown = [each.mean or each.high for each in found if each.mean or isinstance(each, UpperBound)]
    highest = max(each.high if each.margin else each.mean for each in found) or TARGET_PCT
    return 10 ** math.floor(math.log10(min(shown, default=TARGET_PCT) / 2)), min(130, 2 * highest)


def _logarithmic(axes: Axes, side: str) -> None:
    axis = axes.xaxis if side == "x" else axes.yaxis
    axes.set(**{f"{side}scale": "log"})
    axis.set_major_locator(LogLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.10f}".rstrip("0").rstrip(".")))
    axis.set_minor_formatter(NullFormatter())


def _scale(axes: Axes, side: str, metric: str, rows: Sequence[Row]) -> None:
    """Make the axis logarithmic for times that span decades, and start it at zero for other amounts."""
    axis = axes.xaxis if side == "x" else axes.yaxis
    means = [row.means[metric].mean for row in rows]
    if metric == "request_ms" and 0 < 30 * min(means) < max(means):
        _logarithmic(axes, side)
    elif not METRICS[metric].relative:
        axes.set(**{f"{side}lim": (0, 1.05 * axis.get_view_interval()[1])})
