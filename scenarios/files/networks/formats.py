"""This module lists the formats of a topology's file.

Each is recognised by its content, never by the file's name.
"""

import re
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any

from controller_shared.errors import InputError, unknown
from scenarios import limits
from scenarios.files.networks import foreign
from scenarios.files.networks.draft import Draft
from scenarios.files.options import TABLE_FORMATS
from scenarios.files.text import Origin, quoted
from scenarios.files.unused import Unused

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

    from scenarios.files.workbooks import Content, Workbook

Reader = Callable[[Any, Origin], Draft]

_HEAD, _TAIL = 200_000, 20_000  # how many characters at each end are searched for a signature


def _reader(module: str, function: str) -> Reader:
    """Return a reader whose module is imported only when a file needs it, so that commands start quickly."""

    def read(content: Any, origin: Origin) -> Draft:
        found: Reader = getattr(import_module(f"scenarios.files.networks.{module}"), function)
        return found(content, origin)

    return read


def _read_xml(text: str, origin: Origin) -> Draft:
    from scenarios.files.xml_reader import parse_xml

    root = parse_xml(text, origin)
    for recognises, read in XML_FORMATS.values():
        if recognises(root):
            return read(root, origin)
    foreign.refuse_xml(root.tag)
    *others, last = XML_FORMATS
    raise origin.error(f"is XML with the root <{root.tag}>, and not {', '.join(others)} or {last}")


_read_yaml = _reader("documents", "read_yaml")
_DOT = r"""(?i:^(?:.{0,200}\*/)?[ \t]*(?:strict\s+)?(?:di)?graph(?:\s*"[^"\n]*"|\s+[^\s{\[":]+)?\s*\{(?!'))"""
_CONTAINERLAB = (
    r"\A(?=(?s:.*?)^topology[ \t]*:[ \t]*(?:$|[{#&]))"
    r"(?s:.*?)(?:^[ \t-]*endpoints?[ \t]*:|[{,] ?endpoints: ?\[|^[ \t]+(?:kinds|image):)"
)
_NETGRAPH = r"^(?:network|blueprints):\n(?:[ \t#].*\n){0,200}?[ \t]+(?:nodes|links|groups|adjacency):"

# A signature is a regular expression, searched for in the first and last lines that are not blank. The first that
# is found wins, and text with none is a table. A format without a reader is refused by its name.
FORMATS: dict[str, tuple[str, Reader | None]] = {
    "xml": (r"\A\s*<(?:[?!]|[\w:.-]+(?:\s+[\w:.-]+\s*=|\s*/?>\s*(?:<|\Z)))", _read_xml),
    "json": (
        r"""\A\s*(?://.*\s*)*+(?:\{\s*["'}/]|\{\s*\w+\s*:|\[\s*[\[{\]])""",
        _reader("documents", "read_json"),
    ),
    "sndlib": (
        r"^[ \t]*(?:\?SNDlib(?!.*type: *(?:solution|model))|(?:NODES|LINKS|DEMANDS)\s*\([ \t]*$)",
        _reader("sndlib", "read_sndlib_native"),
    ),
    "dot": (_DOT, _reader("dot", "read_dot")),
    "gml": (r"(?i:^(?:\w+ +(?:\"[^\"\n]*\"|[\d.]+) +){0,4}[ \t]*graph\s*\[)", _reader("gml", "read_gml")),
    "containerlab": (_CONTAINERLAB, _read_yaml),
    "yaml": (r"^(?:nodes|links|edges)[ \t]*:[ \t]*(?:$|[\[{#&])|" + _NETGRAPH, _read_yaml),
    "pyntm": (r'(?i:^[ \t]*"?INTERFACES_TABLE[ \t,;|"]*$)', _reader("pyntm", "read_pyntm")),
    "repetita": (
        r"(?i:^[ \t]*(?:NODES|DEMANDS)(?:[ \t]+\d+)?\n(?:#.*\n)*+[ \t]*label[ \t]+(?:x|src)[ \t])",
        _reader("repetita", "read_repetita"),
    ),
    **{name: (signature, None) for name, signature in foreign.SIGNATURES.items()},
}

# Here a signature is a test of the root element, and the reader is given that element.
XML_FORMATS: dict[str, tuple[Callable[["Element"], bool], Reader]] = {
    "GraphML": (lambda root: root.tag == "graphml", _reader("graphml", "read_graphml")),
    "SNDlib": (
        lambda root: (
            root.tag == "network" and any(part.tag in ("networkStructure", "demands") for part in root)
        ),
        _reader("sndlib", "read_sndlib_xml"),
    ),
    "Net2Plan": (lambda root: root.tag == "network", _reader("net2plan", "read_net2plan")),
}

# --format also takes these names. Each has the syntaxes that it comes in, and the first of them is the default.
_SYNTAXES = {
    "graphml": ("xml",),
    "net2plan": ("xml",),
    "sndlib": ("sndlib", "xml", "json"),
    "gnpy": ("json", "gnpy"),
    "containerlab": ("containerlab", "json"),
    "node-link": ("yaml", "json"),
}
_ALSO_CALLED = {"graphviz": "dot", "gv": "dot", "n2p": "net2plan", "clab": "containerlab", "yml": "yaml"}


def format_names() -> list[str]:
    """Return the names that --format takes."""
    return sorted({*(name for name, (_, read) in FORMATS.items() if read), *_SYNTAXES, *TABLE_FORMATS})


def syntax_of(content: "Content") -> str | None:
    """Return the content's key in `FORMATS`, or "gnpy" for that tool's workbook, or None for a table."""
    if not isinstance(content, str):
        from scenarios.files.networks.gnpy_workbook import is_gnpy_workbook

        return "gnpy" if is_gnpy_workbook(content) else "pyntm" if _pyntm_sheet(content) else None
    lines = content[:_HEAD].splitlines() + content[_HEAD:][-_TAIL:].splitlines()[1:]
    ends = "\n".join(line.rstrip() for line in lines if line.strip()).replace("\xa0", " ")
    return next((name for name, (sign, _) in FORMATS.items() if re.search(sign, ends, re.MULTILINE)), None)


def _pyntm_sheet(book: "Workbook") -> str | None:
    """Return the name of the sheet that holds a pyNTM model, or None if the workbook has none."""
    sheets = book.sheets.items()
    return next(
        (name for name, rows in sheets if any(cells[:1] == ["INTERFACES_TABLE"] for cells in rows)), None
    )


def parse_draft(content: "Content", origin: Origin) -> Draft | None:
    """Read the content with its format's reader. Return None for a table, which has no signature."""
    name = _chosen(syntax_of(content), origin)
    if name is None:
        return None
    if not isinstance(content, str):
        if name == "pyntm" and (model := _pyntm_sheet(content)):
            for other in (sheet for sheet, rows in content.sheets.items() if sheet != model and any(rows)):
                origin.unused(Unused.CELL, f"the sheet {quoted(other)}")
            rows = (
                ",".join('"' + cell.replace('"', '""') + '"' for cell in row) for row in content.sheets[model]
            )
            return parse_draft("\n".join(rows), origin)
        if "gnpy" not in (name, origin.options.format_of("topology")):
            raise origin.error("is a workbook, which is not what --format says")
        origin.guessed("format", "gnpy", "topology")
        return _reader("gnpy_workbook", "read_gnpy_workbook")(content, origin)
    # A file that is far past the limit can be refused without parsing it.
    if content.count("node [") + content.count("<node ") > 3 * limits.NODES and name != "dot":
        raise origin.error(f"has more than the limit of {limits.NODES:,} nodes")
    read = FORMATS[name][1]
    if read is None:
        raise origin.error(foreign.refusal(name))
    draft = read(content, origin)
    words = draft.format.lower().split()  # such as "SNDlib XML", where the first word is the more exact
    origin.guessed("format", next((word for word in words if word in format_names()), name), "topology")
    return draft


def _chosen(recognised: str | None, origin: Origin) -> str | None:
    """Return the syntax to read. --format overrules the syntax that was recognised."""
    told = origin.options.format_of("topology")
    if told is None:
        return recognised
    if told in TABLE_FORMATS:
        return None
    told = _ALSO_CALLED.get(told, told)
    if told not in format_names():
        raise InputError(f"--format: {unknown('format', told, format_names())}")
    syntaxes = _SYNTAXES.get(told, (told,))
    return recognised if recognised in syntaxes else syntaxes[0]
