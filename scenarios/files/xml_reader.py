"""This module parses XML and drops its namespaces. It refuses entities, external references and unbounded depth."""

import re
from collections.abc import Callable, Iterator
from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from scenarios import limits
from scenarios.files.text import Origin, quoted
from scenarios.files.unused import Unused


class _Watched(Element):
    """An element that remembers which of its attributes a reader asked for, and whether it asked for the text."""

    asked: frozenset[str] = frozenset()  # the empty name stands for the text

    def get(self, key: str, default: Any = None) -> Any:
        self.asked |= {key}
        return super().get(key, default)

    def findtext(self, path: str, default: Any = None, namespaces: Any = None) -> Any:
        if isinstance(found := self.find(path), _Watched):
            found.asked |= {""}
        return super().findtext(path, default)


def report_unused_xml(root: Element, origin: Origin, is_decoration: Callable[[str], object]) -> None:
    """Report every element and attribute that holds something, and that the format's reader never asked for."""
    for name in dict.fromkeys(_unasked(root)):
        origin.unused(
            Unused.DECORATION if is_decoration(name.rpartition("/")[2]) else Unused.PART, quoted(name)
        )


def _unasked(element: Element) -> Iterator[str]:
    asked = getattr(element, "asked", ())
    for key, value in element.items():
        if key not in asked and "}" not in key and _says_something(value):
            yield f"{element.tag}/{key}"
    for child in element:
        if any(getattr(each, "asked", ()) for each in child.iter()):
            yield from _unasked(child)
        elif any(
            map(
                _says_something,
                (*child.itertext(), *(each for part in child.iter() for each in part.attrib.values())),
            )
        ):
            yield child.tag


def _says_something(text: str) -> bool:
    """Return whether a value is more than empty, zero, or the -1 that stands for no limit."""
    return text.strip().strip("0.") not in ("", "-1")


class _LimitedTreeBuilder(TreeBuilder):
    """A tree builder that drops namespaces and limits the depth."""

    def __init__(self, origin: Origin) -> None:
        super().__init__(element_factory=_Watched)
        self.origin = origin
        self.depth = 0

    def start(self, tag: str, attrs: dict[str, str], /) -> Element:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise self.origin.error(f"is nested deeper than the limit of {limits.NESTING}")
        return super().start(tag.rpartition("}")[2], attrs)

    def end(self, tag: str, /) -> Element:
        self.depth -= 1
        return super().end(tag.rpartition("}")[2])


def parse_xml(text: str, origin: Origin) -> Element:
    # The text is decoded already, and an editor may have left the declaration stale or pushed it down.
    text = re.sub(r"\A(\s*)<\?xml\s[^>]*\?>", r"\1", text)
    parser = DefusedXMLParser(target=_LimitedTreeBuilder(origin))
    try:
        parser.feed(text)
        root: Element = parser.close()
    except DefusedXmlException:
        raise origin.error(
            "declares XML entities, which are refused: they can blow up or read files"
        ) from None
    except ParseError as error:
        raise origin.error(f"is not valid XML: {ErrorString(error.code)}", error.position[0]) from None
    return root
