"""The look of every plot. Series differ in marker and dashes as well as in colour, so they survive grey print."""

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# The palette of Okabe and Ito, without its yellow, which is faint on white.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
GREY = "#6b7280"
_PANEL_INCHES = 5.4
_PAGE_INCHES = 7.2  # the width of a journal's page, across both columns
_NOTEBOOK_DPI = 110
_MARKERS = "os^DvPX<>*h"
_DASHES = ("-", "--", "-.", ":")
# Publishers refuse the Type 3 fonts that matplotlib embeds by default, and text in an SVG should stay editable.
_FONTS: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}
_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "axes.titlesize": 10.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e5e7eb",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.5,
    "lines.markersize": 5,
    "errorbar.capsize": 2.5,
    "text.parse_math": False,  # a `$` in a scheme's name is text
    "savefig.dpi": 160,
    "svg.hashsalt": "dpim",
}


class _ShownFigure(Figure):
    """A figure that shows itself in a notebook, which a plain figure does only once pyplot has been used."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with matplotlib.rc_context(_FONTS):
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=_NOTEBOOK_DPI)
        return image.getvalue()


@contextmanager
def panels(count: int = 1, height: float = 3.6) -> Iterator[tuple[Figure, list[Axes]]]:
    """Yield a figure `height` inches high, with `count` axes side by side. Pyplot's global state is left alone."""
    with matplotlib.rc_context(_STYLE):
        figure = _ShownFigure(figsize=(_PANEL_INCHES * count, height), layout="constrained")
        yield figure, list(figure.subplots(1, count, squeeze=False)[0])


@contextmanager
def panel_grid(count: int, legend_lines: int) -> Iterator[tuple[Figure, list[Axes]]]:
    """Yield a figure no wider than a page, with `count` axes in rows. They share one vertical scale."""
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    width, row_height = (_PANEL_INCHES, 3.6) if count == 1 else (_PAGE_INCHES, 2.9)
    with matplotlib.rc_context(_STYLE | ({"axes.titlesize": 9, "font.size": 9} if count > 1 else {})):
        figure = _ShownFigure(figsize=(width, rows * row_height + 0.2 * legend_lines), layout="constrained")
        grid = list(figure.subplots(rows, columns, squeeze=False, sharey=True).flat)
        for unused in grid[count:]:
            unused.remove()
        yield figure, grid[:count]


def series(number: int, **changes: Any) -> dict[str, Any]:
    """Return the colour, marker and dashes of the series with this number, as arguments for matplotlib."""
    return {
        "color": COLOURS[number % len(COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "linestyle": _DASHES[number % len(_DASHES)],
        **changes,
    }


def save_figure(figure: Figure, target: Path | IO[bytes], kind: str) -> None:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure.savefig(target, format=kind)
    figure.set_layout_engine(None)  # the layout is half the work, and need not be redone for the next format
