"""A report, the same for the terminal and for the page."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ABSENT = "n/a"


class Table(NamedTuple):
    """A table whose cells are already formatted."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1  # the rest are numbers


class Plot(NamedTuple):
    """A figure with its caption."""

    name: str  # of its files
    caption: str
    figure: "Figure"


@dataclass
class Section:
    """A titled part of a report."""

    title: str
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()
    plots: Sequence[Plot] = ()


@dataclass
class Document:
    """A report on a study, or on the paper's experiments."""

    title: str
    lead: str
    sections: list[Section]
    problems: Sequence[str] = ()

    def html(self) -> str:
        from jinja2 import Environment, PackageLoader, StrictUndefined

        templates = Environment(loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined)
        return templates.get_template("report.html").render(document=self, data_url=_data_url)


def _data_url(plot: Plot) -> str:
    """As an image, a plot can neither run a script nor clash with another's ids."""
    from dpim_lab.views.reports.style import save_figure

    svg = io.BytesIO()
    save_figure(plot.figure, svg, "svg")
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
