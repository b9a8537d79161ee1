"""XML without entities, external references or unbounded depth, and with namespaces dropped."""

import re
from xml.etree.ElementTree import Element, ParseError, TreeBuilder
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from scenarios import limits
from scenarios.files.text import Origin


class _Builder(TreeBuilder):
    """A tree builder that drops namespaces and limits the depth."""

    def __init__(self, origin: Origin) -> None:
        super().__init__()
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
    parser = DefusedXMLParser(target=_Builder(origin))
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
