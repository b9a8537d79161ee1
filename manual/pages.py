"""Gathers the site's pages. They are written to be read in a checkout, so their links and diagrams are adapted."""

import posixpath
import re
from collections.abc import Iterator
from pathlib import Path

import mmdr

from manual import ROOT
from manual.reference import api_markdown, commands_markdown

_LOCAL_LINK = re.compile(r"(?<=\]\()(?![a-z]+:|#)[^)#\s]+")
_DIAGRAM = re.compile(r"^```mermaid\n(.*?)^```$", re.DOTALL | re.MULTILINE)
_DIAGRAM_STYLE = '%%{init: {"theme": "neutral", "fontFamily": "Arial, Liberation Sans, sans-serif"}}%%\n'
_GENERATED = {"<!-- commands -->": commands_markdown, "<!-- api -->": api_markdown}


class BrokenLinkError(Exception):
    """A page links to a file that the checkout lacks."""


def sources(root: Path = ROOT) -> Iterator[tuple[str, bytes]]:
    """Yield the name and content of the README, of each page, and of each file that they link to."""
    paths = ["README.md", *sorted(f"docs/{page.name}" for page in root.glob("docs/*.md"))]
    for path in paths:
        if not path.endswith(".md"):
            yield _place(path), (root / path).read_bytes()
            continue
        text = (root / path).read_text(encoding="utf-8")
        for link in _LOCAL_LINK.findall(text):
            if not (root / (target := _resolved(path, link))).is_file():
                raise BrokenLinkError(f"{path}: the link to {link} leads to no file")
            if target not in paths:
                paths.append(target)
        yield from _completed(path, text)


def _completed(path: str, text: str) -> Iterator[tuple[str, bytes]]:
    text = _LOCAL_LINK.sub(lambda link: _place(_resolved(path, link[0])), text)
    for mark, generate in _GENERATED.items():
        if mark in text:
            text = text.replace(mark, generate())
    # Diagrams are drawn now, since the theme would fetch Mermaid from another host.
    for number, diagram in enumerate(_DIAGRAM.finditer(text), 1):
        picture = f"images/{Path(path).stem}-{number}.svg"
        yield (
            picture,
            _drawn(diagram[1]).encode(),
        )
        text = text.replace(diagram[0], f"[![Diagram {number}]({picture})]({picture})")
    yield _place(path), text.encode()


def _drawn(diagram: str) -> str:
    """Return a diagram as SVG. Its text is made smaller, so that it fits even if a wider font replaces Arial."""
    return mmdr.render(_DIAGRAM_STYLE + diagram).svg().replace("font-size:16px", "font-size:13px")


def _resolved(page: str, link: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(page), link))


def _place(path: str) -> str:
    """Return where a file of the checkout lies in the site. All pages are in the site's top folder."""
    return "index.md" if path == "README.md" else path.removeprefix("docs/")
