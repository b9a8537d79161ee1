"""The formats of a topology's file. Each is recognised by its content, never by the file's name."""

import re
from collections.abc import Callable

from scenarios.files import limits
from scenarios.files.text import Origin
from scenarios.files.xml_reader import parse_xml
from scenarios.topologies import edge_list, gml, graphml, net2plan, node_link, sndlib
from scenarios.topologies.draft import Draft


def _read_xml(text: str, origin: Origin) -> Draft:
    root = parse_xml(text, origin)
    for recognises, read in XML_FORMATS.values():
        if recognises(root):
            return read(root, origin)
    if root.tag.lower() == "html":
        raise origin.error("is a web page; download the raw file instead")
    *others, last = XML_FORMATS
    raise origin.error(f"is XML with the root <{root.tag}>, and not {', '.join(others)} or {last}")


# A signature is a regular expression, searched for in the first lines that are not blank. The first that is
# found wins, and text with none is an edge list. A format without a reader is refused by its name.
FORMATS: dict[str, tuple[str, Callable[[str, Origin], Draft] | None]] = {
    "xml": (r"\A\s*<(?:[?!]|[\w:.-]+(?:\s+[\w:.-]+\s*=|\s*/?>\s*(?:<|\Z)))", _read_xml),
    "json": (node_link.JSON_SIGNATURE, node_link.read_json),
    "sndlib": (sndlib.SIGNATURE, sndlib.read_sndlib_native),
    "gml": (gml.SIGNATURE, gml.read_gml),
    "yaml": (node_link.YAML_SIGNATURE, node_link.read_yaml),
    "Graphviz DOT": (r"^[ \t]*(?:strict\s+)?(?:di)?graph\b[^\n\[{]{0,80}\s*\{", None),
    "Pajek": (r"(?i:^\*vertices\s)", None),
    "BRITE": (r"^Topology: \( *\d+ Nodes", None),
    "Matrix Market": (r"\A%%MatrixMarket", None),
}

# Here a signature is a test of the root element, and the reader is given that element.
XML_FORMATS = {
    "GraphML": (graphml.is_graphml, graphml.read_graphml),
    "SNDlib": (sndlib.is_sndlib_xml, sndlib.read_sndlib_xml),
    "Net2Plan": (net2plan.is_net2plan, net2plan.read_net2plan),
}


def syntax_of(text: str) -> str | None:
    """Which of `FORMATS` the text is in, or None for a table."""
    head = "\n".join(line.rstrip() for line in text[:200_000].splitlines() if line.strip())
    return next((name for name, (sign, _) in FORMATS.items() if re.search(sign, head, re.MULTILINE)), None)


def parse_draft(text: str, origin: Origin) -> Draft:
    # Far past the limit, there is no need to parse the file to find that out.
    if text.count("node [") + text.count("<node ") > 3 * limits.NODES:
        raise origin.error(f"has more than the limit of {limits.NODES:,} nodes")
    name = syntax_of(text)
    read = FORMATS[name][1] if name else edge_list.read_edge_list
    if read is None:
        raise origin.error(f"is in {name} format, which dpim does not read; convert it to GraphML or CSV")
    return read(text, origin)
