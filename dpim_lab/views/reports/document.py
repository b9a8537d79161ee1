"""A report, the same for the terminal and for the page."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from controller_shared import tabular

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ABSENT = "n/a"


class ReportTable(NamedTuple):
    """A table whose cells are already formatted."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1  # the rest are numbers

    @classmethod
    def of(cls, table: tabular.Table, text_columns: int) -> "ReportTable":
        """What a result prints, untitled and with every row."""
        return cls("", table.columns, [list(map(_formatted, row)) for row in table.rows], text_columns)


def _formatted(cell: object) -> str:
    return ABSENT if cell is None else f"{cell:,.12g}" if isinstance(cell, int | float) else str(cell)


class Map(NamedTuple):
    """A drawing of a network, with its caption."""

    caption: str
    svg: str


class Plot(NamedTuple):
    """A figure with its caption."""

    name: str  # of its files
    caption: str
    figure: "Figure"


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
        return templates.get_template("report.html").render(
            document=self, data_url=_data_url, svg_url=_svg_url
        )


def _data_url(plot: Plot) -> str:
    from dpim_lab.views.reports.style import save_figure

    svg = io.BytesIO()
    save_figure(plot.figure, svg, "svg")
    return _svg_url(svg.getvalue())


def _svg_url(svg: bytes) -> str:
    """As an image, a drawing can neither run a script nor clash with another's ids."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
