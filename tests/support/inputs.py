"""Reading text as each kind of input, and names that are hard on readers."""

import unicodedata

from hypothesis import strategies as st

from controller_shared.network.topology import Link, Topology
from scenarios.files.names import NodeNames
from scenarios.files.options import ReadOptions
from scenarios.files.sources.networks import parse_network
from scenarios.files.sources.tables import read_table
from scenarios.files.tables.layouts import REQUESTS
from scenarios.files.text import Origin
from scenarios.files.traffic.requests import read_requests

AWKWARD_NAMES = [
    *("New York", "Zürich", "東京", "Москва", "a/b", "x+y", "+", "#1", "$SYS", "=SUM(A1)", "007", "7", "NO"),
    *("null", "-1", "@me", "1e3", "a,b", "a;b", 'say "hi"', "'s-Hertogenbosch", "'=x", "source", "A", "B"),
]
any_text = st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1, max_size=8)
any_name = st.one_of(
    st.sampled_from(AWKWARD_NAMES), st.text(" '=#\",;\t\r\nab0", min_size=1, max_size=4), any_text
)


def origin_with(**options):
    return Origin("file", ReadOptions(**options))


def network_from(text, **options):
    """The network in `text`, and the warnings as one string."""
    origin = origin_with(**options)
    return parse_network(text, origin), "\n".join(origin.warnings)


def links_from(text, *fields, **options):
    links = network_from(text, **options)[0].topology.links
    return [tuple(getattr(link, field) for field in ("source", "target", *fields)) for link in links]


def requests_from(text, nodes="ABC", unit=None, count=None, **options):
    origin = origin_with(**options)
    requests = read_requests(read_table(text, origin, REQUESTS), NodeNames(list(nodes)), count, unit)
    return requests, "\n".join(origin.warnings)


def ring_of(names):
    names = list(names)
    ends = zip(names, names[1:] + names[:1], strict=True)
    return Topology(names, [Link(f"l{number}", a, b) for number, (a, b) in enumerate(ends)])


def _encoded(encoding):
    return lambda text: text.encode(encoding)


SAVED_FORMS = {
    "utf-8": _encoded("utf-8"),
    "bom": _encoded("utf-8-sig"),
    "utf-16": _encoded("utf-16"),
    "utf-16 without a mark": _encoded("utf-16-be"),
    "utf-32": _encoded("utf-32"),
    "windows-1252": _encoded("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no last newline": lambda text: text.rstrip("\n").encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text).encode(),
    "ctrl-z": lambda text: text.encode() + b"\x1a",
    "fenced": lambda text: f"```\n{text}```\n".encode(),
}
"""From any clean text to the bytes that an editor might save."""


def _cells(change, separator=","):
    return lambda text: "".join(separator.join(change(line.split(","))) + "\n" for line in text.splitlines())


def _header(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


TABLE_FORMS = {
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": _cells(lambda row: [f'"{cell.replace(".", ",")}"' for cell in row]),
    "tabs": lambda text: text.replace(",", "\t"),
    "pipes": _cells(lambda row: ["", *row, ""], " | "),
    "padding": lambda text: text.replace(",", " , "),
    "reversed columns": _cells(reversed),
    "empty columns": _cells(lambda row: ["", *row, "", ""]),
    "empty rows": lambda text: text.replace("\n", "\n,,,\n"),
    "title": lambda text: "Exported from the planning tool to CSV,,\nMarch 2024\n\n" + text,
    "comments": lambda text: '# from one "site to another\n' + text + "# the end\n",
    "excel separator line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "upper-case header": _header(str.upper),
    "synonyms": _header(lambda line: line.replace("source", "From").replace("target", "Dst Node")),
    "commented header": _header(lambda line: f"# {line}"),
    "underlined header": _header(lambda line: f"{line}\n---------"),
}
"""From a clean CSV text to another that means the same."""
