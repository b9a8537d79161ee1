"""Draws a topology as SVG. The picture has no ids and no style sheet, so that several can share a page."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from html import escape
from typing import NamedTuple

from controller_shared.errors import InputError, unknown
from controller_shared.network.layout import positions
from controller_shared.network.multigraph import Multigraph

_INK, _PLAIN, _PAPER = "#17222e", "#9aa7b5", "#fff"
_LETTER, _LINE = 7.0, 15.0  # the width of a letter and the height of a line, in pixels
_LONGEST_NAME = 22
_MOST_NAMED = 400  # With more nodes than this, a name shows only under the pointer.
_PARALLEL_GAP = 22.0


class _Pen(NamedTuple):
    """Says how one kind of link is drawn. The dashes tell the kinds apart without colour."""

    meaning: str
    colour: str
    dashes: str = "none"
    least_width: float = 4

    def stroke(self, width: float) -> str:
        return f'stroke="{self.colour}" stroke-width="{width:.1f}" stroke-dasharray="{self.dashes}"'


_BRIDGE = _Pen("bridge: no backup can avoid it", "#c4162a")
_ACTIVE = _Pen("active path", "#0072b2")
_BACKUP = _Pen("backup path", "#e69500", "9 5")
_DOWN = _Pen("down", "#c4162a", "3 5", 9)


def draw_svg(
    topology: Multigraph,
    *,
    bridges: Collection[str] = (),
    active: Collection[str] = (),
    backup: Collection[str] = (),
    down: Collection[str] = (),
    labels: Mapping[str, str] | None = None,
    weights: Mapping[str, float] | None = None,
    title: str | None = None,
) -> str:
    """Return one `<svg>` element with a legend. Every option names links by their ids.

    `labels` are written on the links, and `weights` set the links' widths.
    """
    labels, weights = labels or {}, weights or {}
    for link in (*bridges, *active, *backup, *down, *labels, *weights):
        if link not in topology.link_index:
            raise InputError(unknown("link", link, topology.link_index))
    marked = {_BRIDGE: bridges, _ACTIVE: active, _BACKUP: backup, _DOWN: down}
    marks = {pen: set(links) for pen, links in marked.items() if links}
    sheet = _Sheet(topology, title, [pen.meaning for pen in marks], bool(labels))
    parts = [
        f'<rect width="100%" height="100%" fill="{_PAPER}"/>',
        _text(complex(sheet.width / 2, 22), title, 'font-size="16" font-weight="bold"') if title else "",
        *_links(topology, sheet, marks, weights),
        *_nodes(topology, sheet),
        *_link_labels(topology, sheet, labels),
        *_legend(list(marks), sheet),
    ]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {sheet.width:.0f} {sheet.height:.0f}" '
        f'width="{sheet.width:.0f}" role="img" aria-label="{_safe(title or topology.name)}" '
        f'font-family="sans-serif" font-size="12" text-anchor="middle" fill="{_INK}">\n'
        + "\n".join(filter(None, parts))
        + "\n</svg>\n"
    )


class _Sheet:
    """Holds the positions of things in pixels, and the areas already taken.

    A point is the complex number x + iy.
    """

    def __init__(
        self, topology: Multigraph, title: str | None, legend: Sequence[str], labelled: bool
    ) -> None:
        count = len(topology.nodes)
        longest = max((len(_clipped(name)) for name in topology.nodes), default=0)
        self.names_inside = longest <= 3 and count <= _MOST_NAMED
        self.radius = 13.0 if self.names_inside else 5.0
        spacing = 240 if labelled else 130  # A label must not hide its link.
        side = min(max(spacing * math.sqrt(max(count, len(topology.links))), 320), 2400)
        unit = [complex(x, y) * side for x, y in positions(topology)] if count else []
        across = max((point.real for point in unit), default=0)
        margin = 30 if self.names_inside else 20 + _LETTER * longest
        top = 70 if title else 36
        self.width = max(across + 2 * margin, 10 * len(title or "") + 30, sum(map(_legend_room, legend)) + 30)
        self.height = top + max((point.imag for point in unit), default=0) + (66 if legend else 36)
        self.points = [point + complex((self.width - across) / 2, top) for point in unit]
        self.curves = list(self._curves(topology))
        self._taken: set[tuple[int, int]] = set()
        for point in self.points:
            self.take([point], 2 * self.radius, 2 * self.radius)

    def _curves(self, topology: Multigraph) -> Iterator[tuple[complex, complex, complex]]:
        """Yield the start, the control point and the end of each link's curve. Parallel links fan out."""
        ends = [tuple(sorted(pair)) for pair in zip(topology.tail[::2], topology.head[::2], strict=True)]
        bundles, drawn = Counter(ends), Counter[tuple[int, ...]]()
        for pair in ends:
            start, end = self.points[pair[0]], self.points[pair[1]]
            bend = (2 * drawn[pair] + 1 - bundles[pair]) * _PARALLEL_GAP * min(1, 4 / bundles[pair])
            drawn[pair] += 1
            yield start, (start + end) / 2 + 1j * bend * _direction(end - start), end

    def take(self, choices: Sequence[complex], width: float, height: float) -> complex:
        """Reserve a box at whichever of `choices` overlaps the least with what is drawn, and return that point."""

        def cells(at: complex) -> set[tuple[int, int]]:
            columns = range(round((at.real - width / 2) / 4), round((at.real + width / 2) / 4) + 1)
            rows = range(round((at.imag - height / 2) / 4), round((at.imag + height / 2) / 4))
            return {(column, row) for column in columns for row in rows}

        best = min(choices, key=lambda at: len(cells(at) & self._taken))
        self._taken |= cells(best)
        return best


def _links(
    topology: Multigraph, sheet: _Sheet, marks: Mapping[_Pen, set[str]], weights: Mapping[str, float]
) -> Iterator[str]:
    heaviest = max((weight for weight in weights.values() if 0 < weight < math.inf), default=1)
    drawn = zip(topology.links, sheet.curves, strict=True)
    # Bridges come last, and so lie on top.
    for link, curve in sorted(drawn, key=lambda pair: pair[0].id in marks.get(_BRIDGE, ())):
        width = 1 + 8 * min(max(0, weights.get(link.id, 0)) / heaviest, 1) if weights else 1.6
        pens = [pen for pen, links in marks.items() if link.id in links]
        strokes = [pen.stroke(max(width, pen.least_width)) for pen in pens] or [
            _Pen("", _PLAIN).stroke(width)
        ]
        path = "M{} Q{} {}".format(*(f"{point.real:.1f},{point.imag:.1f}" for point in curve))
        hint = _safe(", ".join([link.id, *(pen.meaning for pen in pens)]))
        for stroke in strokes:
            yield f'<path d="{path}" fill="none" {stroke}><title>{hint}</title></path>'


def _nodes(topology: Multigraph, sheet: _Sheet) -> Iterator[str]:
    fill = _PAPER if sheet.names_inside else _INK
    for name, at in zip(topology.nodes, sheet.points, strict=True):
        yield (
            f'<circle cx="{at.real:.1f}" cy="{at.imag:.1f}" r="{sheet.radius:g}" fill="{fill}" '
            f'stroke="{_INK}" stroke-width="1.4"><title>{_safe(name)}</title></circle>'
        )
    for node, name in enumerate(topology.nodes if len(topology.nodes) <= _MOST_NAMED else ()):
        if sheet.names_inside:
            yield _text(sheet.points[node], name)
        else:
            yield _outlined(_beside(topology, sheet, node), _clipped(name))


def _beside(topology: Multigraph, sheet: _Sheet, node: int) -> complex:
    """Return where to write a node's name: on the free side that is furthest from the node's links."""
    at, width = sheet.points[node], _LETTER * len(_clipped(topology.nodes[node]))
    exits = [_direction(sheet.points[head] - at) for _, head in topology.exits[node]]
    across, up = sheet.radius + width / 2 + 5, sheet.radius + _LINE / 2 + 4
    sides = sorted(
        (-1j * up, 1j * up, complex(across), complex(-across)),
        key=lambda side: max(((_direction(side) * way.conjugate()).real for way in exits), default=-1),
    )
    return sheet.take([at + side for side in sides], width, _LINE)


def _link_labels(topology: Multigraph, sheet: _Sheet, labels: Mapping[str, str]) -> Iterator[str]:
    for link, label in labels.items():
        start, control, end = sheet.curves[topology.link_index[link]]
        along = [
            (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end for t in (0.5, 0.4, 0.6, 0.3, 0.7)
        ]
        text = _clipped(str(label))
        yield _outlined(sheet.take(along, _LETTER * len(text), _LINE), text, 'font-size="11" fill="#0b4f7a"')


def _legend(pens: Sequence[_Pen], sheet: _Sheet) -> Iterator[str]:
    x, y = 16.0, sheet.height - 18
    for pen in pens:
        yield f'<path d="M{x:.0f},{y:.0f} h24" {pen.stroke(pen.least_width)}/>'
        yield _text(complex(x + 30, y), pen.meaning, 'text-anchor="start"')
        x += _legend_room(pen.meaning)


def _legend_room(meaning: str) -> float:
    return 44 + _LETTER * len(meaning)


def _direction(step: complex) -> complex:
    return step / (abs(step) or 1)


def _text(at: complex, text: str, style: str = "") -> str:
    return f'<text x="{at.real:.1f}" y="{at.imag + 4:.1f}" {style}>{_safe(text)}</text>'


def _outlined(at: complex, text: str, style: str = "") -> str:
    halo = f'stroke="{_PAPER}" stroke-width="4" stroke-linejoin="round" paint-order="stroke"'
    return _text(at, text, f"{halo} {style}")


def _clipped(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def _safe(text: str) -> str:
    """Escape text for XML. Control characters become spaces, because XML cannot hold most of them."""
    return escape("".join(char if char.isprintable() else " " for char in text))
