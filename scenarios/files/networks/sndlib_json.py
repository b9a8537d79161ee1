"""This is the reader of SNDlib as JSON, which may have the native format's fields or the XML's elements."""

from collections.abc import Mapping
from typing import Any

from controller_shared.errors import InputError
from scenarios.files.names import squeeze
from scenarios.files.networks.attributes import Attributes, amount, report_parts, text_of
from scenarios.files.networks.capacities import stated_unit
from scenarios.files.networks.draft import Draft
from scenarios.files.networks.sndlib import finished, unit_cost
from scenarios.files.text import Origin, some
from scenarios.files.unused import Unused

_MODULES = ("modules", "additionalmodules", "addmodule", "addmodules")
_FIXED_COSTS = ("setupcost", "preinstalledcapacitycost", "preinstalledcost")
_SECTIONS = ("name", "meta", "version", "xmlns", "networkstructure", "nodes", "links", "demands")


def is_sndlib_json(data: Mapping[str, Any]) -> bool:
    network = _network(data)
    links = network.get("links")
    first = _fields(links[0]) if isinstance(links, list) and links else {}
    its_own = any(key.startswith("preinstalled") or key == "additionalmodules" for key in first)
    return its_own or "networkstructure" in network or "admissiblepaths" in network


def read_sndlib_json(data: Mapping[str, Any], origin: Origin) -> Draft:
    network = _network(data)
    draft = Draft("SNDlib JSON", text_of(network.get("name")) or None)
    draft.unit = stated_unit(_fields(network.get("meta")).get("unit"), origin)
    attributes = Attributes(draft, origin)
    for number, node in enumerate(_entries(network, "node"), 1):
        with origin.at(f"node {number}"):
            attributes.add_node(node.get("id", node.get("name")), node)
    for number, link in enumerate(_entries(network, "link"), 1):
        with origin.at(f"link {number}"):
            attributes.add_edge(
                (link.get("source"), link.get("target")), _plain(link), f"link {number}", None
            )
    for number, demand in enumerate(_entries(network, "demand"), 1):
        with origin.at(f"demand {number}"):
            values = [demand[key] for key in ("demandvalue", "value", "demand") if key in demand]
            if not values:
                raise InputError(f"has no demand_value; its keys are {some(demand, 8)}")
            ends = text_of(demand.get("source")), text_of(demand.get("target"))
            draft.demands.append((*ends, amount(values[0], "demand")))
            if str(demand.get("maxpathlength") or "UNLIMITED").upper() != "UNLIMITED":
                origin.unused(Unused.PART, "demands' max_path_length")
    report_parts(origin, (key for key, value in network.items() if value and key not in _SECTIONS))
    return finished(draft)


def _fields(entry: Any) -> dict[str, Any]:
    """Return an entry with its keys stripped of case, underscores, and the `@` that converters from XML add."""
    return {squeeze(str(key)): value for key, value in entry.items()} if isinstance(entry, Mapping) else {}


def _network(data: Mapping[str, Any]) -> dict[str, Any]:
    network = _fields(data.get("network")) or _fields(data)
    return network | _fields(network.get("networkstructure"))


def _entries(network: Mapping[str, Any], noun: str) -> list[dict[str, Any]]:
    """Return the nodes, links or demands. They may be a list, a mapping from ids, or a list within an element."""
    entries = network.get(f"{noun}s") or []
    if isinstance(entries, Mapping) and noun in entries:
        entries = entries[noun] if isinstance(entries[noun], list) else [entries[noun]]
    elif isinstance(entries, Mapping):
        entries = [
            {"id": key, **entry} if isinstance(entry, Mapping) else entry for key, entry in entries.items()
        ]
    if not isinstance(entries, list) or not all(isinstance(entry, Mapping) for entry in entries):
        raise InputError(f"`{noun}s` must be a list of objects")
    return list(map(_fields, entries))


def _plain(link: Mapping[str, Any]) -> dict[str, Any]:
    """Return a link's attributes, with its capacity and its cost under the usual names."""
    values = {key: value for key, value in link.items() if key not in (*_MODULES, *_FIXED_COSTS)}
    installed = _fields(values.pop("preinstalledmodule", None)).get("capacity", 0)
    values.setdefault("capacity", values.pop("preinstalledcapacity", installed))
    modules = next((link[key] for key in _MODULES if key in link), None) or []
    if isinstance(modules, Mapping):
        modules = _fields(modules).get("addmodule", modules)
    offers = map(_offer, modules if isinstance(modules, list) else [modules])
    values.setdefault("cost", unit_cost(values.pop("routingcost", None), offers))
    return values


def _offer(module: Any) -> tuple[Any, Any]:
    if isinstance(module, list) and len(module) == 2:
        return module[0], module[1]
    fields = {key.removeprefix("module"): value for key, value in _fields(module).items()}
    return fields.get("capacity"), fields.get("cost")
