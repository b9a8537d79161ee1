"""One plot for each metric of a study."""

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from dpim_lab.analysis.studies.metrics import METRICS
from dpim_lab.analysis.studies.study import OFFLINE, Study
from dpim_lab.views.reports.document import Plot
from dpim_lab.views.reports.style import COLOURS, GREY, panels, series

_LABEL_CHARS = 30
_DODGE = 0.006  # of the axis, so that one series does not hide the intervals of another


def metric_plot(study: Study, metric: str) -> Plot:
    title = METRICS[metric].title
    against = f", against {study.baseline}" if METRICS[metric].relative else ""
    if study.sweep:
        figure, shown = _sweep_figure(study, metric), "Means with 95% intervals."
    else:
        figure, shown = _dot_figure(study, metric), "Means with 95% intervals; grey ticks are single runs."
    return Plot(metric, f"{title}{against}. {shown}", figure)


def _shown(study: Study, metric: str) -> list[str]:
    hidden = study.baseline if METRICS[metric].relative else None
    return [
        s for s in study.schemes if s != hidden and any(study.values(metric, s, at) for at in study.points)
    ]


def _short(label: str) -> str:
    return label if len(label) <= _LABEL_CHARS else "…" + label[1 - _LABEL_CHARS :]


def _dot_figure(study: Study, metric: str) -> Figure:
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


def _sweep_figure(study: Study, metric: str) -> Figure:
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
        labels = [_short(scheme) for scheme in schemes]
        columns = 3 if max(map(len, labels)) < 16 else 2
        figure.legend(lines, labels, loc="outside upper center", ncols=columns)
    return figure


def _scale(axes: Axes, side: str, study: Study, metric: str) -> None:
    """Times that span decades are logarithmic, and other amounts start at zero."""
    axis = axes.xaxis if side == "x" else axes.yaxis
    means = [row.means[metric].mean for row in study.rows if metric in row.means]
    if metric == "request_ms" and 0 < 30 * min(means) < max(means):
        axes.set(**{f"{side}scale": "log"})
        axis.set_major_locator(LogLocator())
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    elif not METRICS[metric].relative:
        axes.set(**{f"{side}lim": (0, 1.05 * axis.get_view_interval()[1])})
