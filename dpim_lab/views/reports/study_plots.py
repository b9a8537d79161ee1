"""One plot for each metric of a study."""

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from dpim_lab.analysis.studies.blocking import TARGET_PCT
from dpim_lab.analysis.studies.intervals import UpperBound
from dpim_lab.analysis.studies.metrics import BLOCKING, METRICS
from dpim_lab.analysis.studies.offline import OFFLINE
from dpim_lab.analysis.studies.results import StudyResults
from dpim_lab.views.reports.document import Plot
from dpim_lab.views.reports.style import COLOURS, GREY, panels, series

_LABEL_CHARS = 30
_DODGE = 0.006  # of the axis, so that one series does not hide the intervals of another


def metric_plot(study: StudyResults, metric: str) -> Plot:
    title = METRICS[metric].title
    against = f", against {study.baseline}" if METRICS[metric].relative else ""
    if is_blocking_curve(study, metric):
        figure = _blocking_figure(study, metric)
        shown = "Means with 95% intervals; a hollow mark with an arrow is an upper bound, where nothing was blocked."
    elif study.sweep:
        figure, shown = _sweep_figure(study, metric), "Means with 95% intervals."
    else:
        figure, shown = _dot_figure(study, metric), "Means with 95% intervals; grey ticks are single runs."
    return Plot(metric, f"{title}{against}. {shown}", figure)


def is_blocking_curve(study: StudyResults, metric: str) -> bool:
    return metric in BLOCKING and study.sweep == "load"


def _shown(study: StudyResults, metric: str) -> list[str]:
    hidden = study.baseline if METRICS[metric].relative else None
    return [
        s for s in study.schemes if s != hidden and any(study.values(metric, s, at) for at in study.points)
    ]


def _short(label: str) -> str:
    return label if len(label) <= _LABEL_CHARS else "…" + label[1 - _LABEL_CHARS :]


def _dot_figure(study: StudyResults, metric: str) -> Figure:
    schemes = _shown(study, metric)
    with panels(height=1.1 + 0.36 * len(schemes)) as (figure, (axes,)):
        for place, scheme in enumerate(schemes):
            values, mean = study.values(metric, scheme), study.mean(metric, scheme)
            assert mean
            axes.plot(values, [place + 0.22] * len(values), "|", color=GREY, alpha=0.6)
            colour, marker = ("black", "D") if scheme == OFFLINE else (COLOURS[0], "o")
            axes.errorbar(mean.mean, place, xerr=mean.margin, color=colour, marker=marker)
        axes.set_yticks(range(len(schemes)), [_short(scheme) for scheme in schemes])
        axes.set(ylim=(len(schemes) - 0.4, -0.6), xlabel=METRICS[metric].title)
        axes.grid(axis="y", visible=False)
        axes.locator_params(axis="x", nbins=6)
        _scale(axes, "x", study, metric)
    return figure


def _sweep_figure(study: StudyResults, metric: str) -> Figure:
    points = [at for at in study.points if at is not None]
    # Unlimited capacity has no place on a scale, so then the values stand evenly spaced.
    places = points if math.isfinite(points[-1]) else list(range(len(points)))
    schemes = _shown(study, metric)
    with panels(height=3.4 + 0.2 * math.ceil(len(schemes) / 3)) as (figure, (axes,)):
        lines: list[Any] = []
        for order, scheme in enumerate(schemes):
            means = [study.mean(metric, scheme, at) for at in points]
            heights = [mean.mean if mean else math.nan for mean in means]
            margins = [mean.margin or 0 if mean else 0 for mean in means]
            number = study.schemes.index(scheme) - 1  # the same in every plot; the baseline is black
            style = {"color": GREY, "linestyle": ":"} if scheme == OFFLINE else series(number)
            aside = (order - (len(schemes) - 1) / 2) * _DODGE * (places[-1] - places[0])
            lines.append(axes.errorbar([place + aside for place in places], heights, yerr=margins, **style))
        if places is not points:
            axes.set_xticks(places, [f"{at:g}" for at in points])
        axes.set(xlabel=study.sweep, ylabel=METRICS[metric].title)
        _scale(axes, "y", study, metric)
        _legend(figure, lines, schemes)
    return figure


def _blocking_figure(study: StudyResults, metric: str) -> Figure:
    schemes = _shown(study, metric)
    found = [row.means[metric] for row in study.rows]
    least = min(each.mean or each.high for each in found if each.mean or isinstance(each, UpperBound))
    floor = 10 ** math.floor(math.log10(least / 2))  # an interval that reaches zero runs off the axis
    with panels(height=3.8 + 0.2 * math.ceil(len(schemes) / 3)) as (figure, (axes,)):
        lines = []
        for number, scheme in enumerate(schemes, -1):
            curve = {row.at: row.means[metric] for row in study.rows if row.scheme == scheme and row.at}
            means = [each.mean or math.nan for each in curve.values()]
            margins = [each.margin or 0 for each in curve.values()]
            lines.append(axes.errorbar(list(curve), means, yerr=margins, **series(number)))
            for load, each in curve.items():
                if isinstance(each, UpperBound):
                    look = series(number, linestyle="none", markerfacecolor="none")
                    axes.errorbar(load, each.high, yerr=0.35 * each.high, uplims=True, **look)
        axes.axhline(TARGET_PCT, color=GREY, linewidth=0.8, zorder=1)
        axes.set(xlabel="Offered load, Erlang", ylabel=METRICS[metric].title)
        _logarithmic(axes, "y")
        axes.set_ylim(floor, min(130, 2 * max(each.mean + (each.margin or 0) for each in found)))
        _legend(figure, lines, schemes)
    return figure


def _legend(figure: Figure, lines: list[Any], schemes: list[str]) -> None:
    labels = [_short(scheme) for scheme in schemes]
    figure.legend(lines, labels, loc="outside upper center", ncols=3 if max(map(len, labels)) < 16 else 2)


def _logarithmic(axes: Axes, side: str) -> None:
    axis = axes.xaxis if side == "x" else axes.yaxis
    axes.set(**{f"{side}scale": "log"})
    axis.set_major_locator(LogLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.10f}".rstrip("0").rstrip(".")))
    axis.set_minor_formatter(NullFormatter())


def _scale(axes: Axes, side: str, study: StudyResults, metric: str) -> None:
    """Times that span decades are logarithmic, and other amounts start at zero."""
    axis = axes.xaxis if side == "x" else axes.yaxis
    means = [row.means[metric].mean for row in study.rows if metric in row.means]
    if metric == "request_ms" and 0 < 30 * min(means) < max(means):
        _logarithmic(axes, side)
    elif not METRICS[metric].relative:
        axes.set(**{f"{side}lim": (0, 1.05 * axis.get_view_interval()[1])})
