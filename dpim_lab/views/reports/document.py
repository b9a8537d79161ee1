"""The parts of a report, from which both the terminal's output and the HTML page are made."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from controller_shared import tabular

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ABSENT = "n/a"


class ReportTable(NamedTuple):
    """A table whose cells are already formatted."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1  # how many columns at the left hold text; the rest hold numbers

    @classmethod
    def of(cls, table: tabular.Table, text_columns: int) -> "ReportTable":
        """Convert a table that a result prints, keeping every row and dropping the title."""
        return cls("", table.columns, [list(map(_formatted, row)) for row in table.rows], text_columns)


def _formatted(cell: object) -> str:
    return ABSENT if cell is None else f"{cell:,.12g}" if isinstance(cell, int | float) else str(cell)


class Map(NamedTuple):
    """A drawing of a network, with its caption."""

    caption: str
    svg: str


@dataclass
class Plot:
    """A figure, with its caption and the points that it shows."""

    name: str  # the stem of its files' names
    caption: str
    figure: "Figure"
    points: Sequence[Mapping[str, Any]]  # the rows of its CSV file

    @cached_property
    def svg(self) -> bytes:
        """The figure as SVG. It is drawn once, for both the page and the file."""
        from dpim_lab.views.reports.style import save_figure

        image = io.BytesIO()
        save_figure(self.figure, image, "svg")
        return image.getvalue()


@dataclass
class Section:
    """A titled part of a report."""

    title: str
    tables: Sequence[ReportTable] = ()
    notes: Sequence[str] = ()
    plots: Sequence[Plot] = ()
    maps: Sequence[Map] = ()


@dataclass
class Document:
    """A report on a study, the paper's experiments, a plan or availability."""

    title: str
    lead: str
    sections: list[Section]
    problems: Sequence[str] = ()

    def html(self) -> str:
        from jinja2 import Environment, PackageLoader, StrictUndefined

        templates = Environment(loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined)
        return templates.get_template("report.html").render(document=self, svg_url=_svg_url)


def _svg_url(svg: bytes) -> str:
    """Return a data URL. Shown as an image, a drawing can neither run a script nor clash with another's ids."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
