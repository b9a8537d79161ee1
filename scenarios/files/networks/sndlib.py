"""These are the readers of SNDlib's native format and its XML.

A link's capacity is the pre-installed one. Its cost comes from the modules that could be bought.
"""

import math
import re
from collections.abc import Iterable
from xml.etree.ElementTree import Element

from controller_shared.errors import InputError
from scenarios.files.networks.attributes import amount, position, report_parts
from scenarios.files.networks.capacities import stated_unit
from scenarios.files.networks.draft import Draft, DraftEdge, DraftNode
from scenarios.files.tables.splitting import numbered_lines
from scenarios.files.text import Origin
from scenarios.files.unused import Unused
from scenarios.files.xml_reader import report_unused_xml
from scenarios.quantities import shorten

_DECORATION = re.compile("version|id|meta|granularity|time|origin|routingUnit|setupCost|cost").fullmatch
_SECTION = re.compile(r"([A-Za-z_]+) ?\( ?(\))?").fullmatch
_NODE = re.compile(r"([^ ()]+)(?: ?\( ?(?:([^ ()]+?),? ([^ ()]+) ?)?\))?").fullmatch
_BETWEEN = re.compile(r"([^ ()]+) ?\( ?([^ ()]+) ([^ ()]+) ?\)([^()]*)(?:\(([^()]*)\))?").fullmatch


def read_sndlib_native(text: str, origin: Origin) -> Draft:
    name = re.search(r"^# network (\S+)", text[:1000], re.MULTILINE)
    draft = Draft("SNDlib native", name[1] if name else None)
    section: str | None = None
    depth, skipped = 0, set()
    for number, raw in numbered_lines(text):
        line = " ".join(raw.split()).partition(" #")[0]
        if not line or line[0] in "#?":
            continue
        with origin.at(number):
            if section is None:
                if not (start := _SECTION(line)):
                    raise InputError(f"expected a section such as `LINKS (`, found {shorten(line)!r}")
                section, depth = None if start[2] else start[1].upper(), 1
            elif section in ("META", "NODES", "LINKS", "DEMANDS"):
                if line == ")":
                    section = None
                else:
                    _read_line(draft, section, line, number, origin)
            else:
                depth += line.count("(") - line.count(")")
                skipped |= {section} if depth > 0 else set()
                section = section if depth > 0 else None
    if section:
        raise InputError(f"the {section} section is never closed, so the file may be cut short")
    report_parts(origin, sorted(skipped))
    return finished(draft)


def _read_line(draft: Draft, section: str, line: str, number: int, origin: Origin) -> None:
    if section == "META":
        key, _, value = line.partition("=")
        if key.strip() == "unit":
            draft.unit = stated_unit(value, origin)
    elif section == "NODES":
        if not (node := _NODE(line)):
            raise InputError(f"expected `name ( longitude latitude )`, found {shorten(line)!r}")
        draft.add_node(DraftNode(node[1], position=position(node[2], node[3])))
    elif not (entry := _BETWEEN(line)):
        raise InputError(f"expected `id ( source target )` and numbers, found {shorten(line)!r}")
    elif section == "LINKS":
        figures = dict(enumerate(entry[4].split()))
        capacity, routing_cost = figures.get(0), figures.get(2)
        fixed_costs = {"cost of pre-installed capacity": figures.get(1, ""), "setup cost": figures.get(3, "")}
        for name in (name for name, cost in fixed_costs.items() if cost.strip("0.")):
            origin.unused(Unused.DECORATION, f"the links' {name}")
        modules = (entry[5] or "").split()
        cost = unit_cost(routing_cost, zip(modules[::2], modules[1::2], strict=False))
        draft.add_edge(
            DraftEdge(entry[2], entry[3], number, entry[1], amount(capacity, "capacity"), cost=cost)
        )
    elif len(numbers := entry[4].split()) < 2:
        raise InputError("a demand needs a routing unit and a value")
    else:
        draft.demands.append((entry[2], entry[3], amount(numbers[1], "demand")))
        if numbers[2:] and numbers[2].upper() != "UNLIMITED":
            origin.unused(Unused.PART, "demands' max_path_length")


def read_sndlib_xml(root: Element, origin: Origin) -> Draft:
    draft = Draft("SNDlib XML", unit=stated_unit(root.findtext("meta/unit"), origin))
    nodes = root.find("networkStructure/nodes")
    if nodes is not None and nodes.get("coordinatesType"):
        draft.geographic = nodes.get("coordinatesType") == "geographical"
    for node in root.iterfind("networkStructure/nodes/node"):
        point = position(node.findtext("coordinates/x"), node.findtext("coordinates/y"))
        draft.add_node(DraftNode(node.get("id", "").strip(), position=point))
    for number, link in enumerate(root.iterfind("networkStructure/links/link"), 1):
        place = f"link {link.get('id', number)}"
        with origin.at(place):
            capacity = amount(link.findtext("preInstalledModule/capacity"), "capacity") or 0
            modules = link.iterfind("additionalModules/addModule")
            offers = ((module.findtext("capacity"), module.findtext("cost")) for module in modules)
            cost = unit_cost(link.findtext("routingCost"), offers)
            draft.add_edge(DraftEdge(*_ends(link), place, link.get("id"), capacity, cost=cost))
    for number, demand in enumerate(root.iterfind("demands/demand"), 1):
        with origin.at(f"demand {demand.get('id', number)}"):
            draft.demands.append((*_ends(demand), amount(demand.findtext("demandValue"), "demand")))
    report_unused_xml(root, origin, _DECORATION)
    return finished(draft)


def unit_cost(routing_cost: str | None, modules: Iterable[tuple[str | None, str | None]]) -> float | None:
    """Return the cost of one more unit of capacity: its routing cost, plus its share of the smallest module."""
    offers = [
        (amount(size, "module capacity") or 0, amount(cost, "module cost") or 0) for size, cost in modules
    ]
    size, cost = min((offer for offer in offers if offer[0]), default=(1, 0))
    total = (amount(routing_cost, "routing cost") or 0) + cost / size
    return total if 0 < total < math.inf else None


def _ends(element: Element) -> tuple[str, str]:
    return element.findtext("source", "").strip(), element.findtext("target", "").strip()


def finished(draft: Draft) -> Draft:
    """Return the draft with its links' direction left open, since some instances list each link in both
    directions.
    """
    for edge in draft.edges:
        edge.directed = None
    if not draft.nodes:  # a file of demands alone has no list of nodes
        for key in dict.fromkeys(end for demand in draft.demands for end in demand[:2]):
            draft.add_node(DraftNode(key))
    return draft
