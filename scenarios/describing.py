"""What `dpim validate` says: which kind of input something is, and what was understood of it."""

import difflib
import json
import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from controller_shared.errors import InputError, unknown
from controller_shared.network.risks import Protect
from controller_shared.network.topology import Topology
from controller_shared.routing.registry import BUILT_IN, load_scheme
from scenarios import limits
from scenarios.files.guessing.contents import Contents
from scenarios.files.names import AnyNames, NodeNames
from scenarios.files.networks.containerlab import is_containerlab
from scenarios.files.networks.formats import format_names, syntax_of
from scenarios.files.networks.rules import build_network, named_demands, node_names
from scenarios.files.options import TABLE_FORMATS, ReadOptions
from scenarios.files.sources.matrices import parse_demands
from scenarios.files.sources.networks import read_draft, read_network
from scenarios.files.tables.columns import squeeze
from scenarios.files.tables.layouts import DEMANDS, FAULTS, REQUESTS
from scenarios.files.tables.mapping import unused_columns
from scenarios.files.tables.splitting import split_line
from scenarios.files.tables.table import read_table
from scenarios.files.text import Origin, exists
from scenarios.files.traffic.faults import read_faults
from scenarios.files.traffic.matrices import MatrixUse
from scenarios.files.traffic.requests import read_requests
from scenarios.files.validation import validated
from scenarios.files.workbooks import Content, read_content
from scenarios.lab_spec import require_same_resource
from scenarios.loading.build import build_scenario
from scenarios.loading.check import ScenarioKeys, check_keys
from scenarios.loading.read import bundled_scenarios, read_scenario
from scenarios.quantities import bit_rate_name, is_number
from scenarios.scenario import Fault, Request
from scenarios.settings import Settings
from scenarios.topologies.bundled import BUNDLED
from scenarios.topologies.loaded import LoadedNetwork
from scenarios.topologies.survivability import survivability
from scenarios.traffic.model import Entries

KINDS = ("topology", "requests", "faults", "matrix", "scenario")
_NETWORK_KEYS = {"format", "name", "description", "edges"}  # a network's file may have these too
_OWN_KEYS = {*ScenarioKeys.model_fields, "count", "load"} - _NETWORK_KEYS
_PANDAS_KEYS = ("source", "src", "from", "columns", "schema")  # with which it starts a table in JSON
_NETWORK_FORMATS = {*format_names()} - {*TABLE_FORMATS, "json", "yaml"}


def describe(
    source: str,
    kind: str | None = None,
    topology: str | None = None,
    protect: str | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Read `source` as a run would. `topology` is the network that its node names must belong to."""
    return examine(source, kind, topology, protect, **options)[0]


def examine(
    source: str, kind: str | None, topology: str | None, protect: str | None, **options: Any
) -> tuple[dict[str, Any], Topology | None]:
    """What `describe` gives, and the network that it is about."""
    protection = {"protect": protect, "disjoint": options.pop("disjoint", None)}
    origin = Origin(source, validated(ReadOptions, options))
    content = None
    if source in bundled_scenarios() or (exists(Path(source)) and Path(source).is_dir()):
        kind = kind or "scenario"
    elif exists(Path(source)):
        content = read_content(origin, limits.TABLE_BYTES)
    elif source not in BUNDLED and (
        close := difflib.get_close_matches(source, bundled_scenarios(), n=1, cutoff=0.7)
    ):
        raise InputError(unknown("file or scenario", source, close))
    told = kind or (
        "topology" if origin.options.format_of("topology") in _NETWORK_FORMATS and not topology else None
    )
    found = told or (_kind_of(content, origin, bool(topology)) if content else "topology")
    if found == "scenario":
        text = content if isinstance(content, str) else None
        return _scenario(source, text, {"topology": topology, **protection, **options})
    origin.options = origin.options.aimed_at("demands" if found == "matrix" else found)
    draft = read_draft(content, origin) if content and found == "topology" else None
    if draft and draft.demands and not draft.edges and not kind:
        found = "matrix"
    if found == "topology":
        with origin.at():
            network = build_network(draft, origin) if draft else None
        network = network or read_network(source, origin)
        if topology:
            raise InputError(
                f"{source} was read as a topology, so --topology has no use; --as names its kind"
            )
        settings = validated(Settings, {key: value for key, value in protection.items() if value})
        facts = _network(network, settings.protect) | {"disjoint": settings.disjoint.value}
    else:
        network = read_network(topology, origin) if topology else None
        facts = _table(found, content or read_content(origin, limits.TABLE_BYTES), origin, network)
    if unused := unused_columns(origin):
        raise origin.error(unused)
    document = {"format": 1, "kind": found, **facts, "warnings": origin.warnings}
    return document, network.topology if network else None


def _is_scenario_in_json(text: str) -> bool:
    try:
        data = json.loads(text) if len(text) <= limits.SCENARIO_BYTES else None
    except (ValueError, RecursionError):  # whichever reader gets it says what is wrong
        data = dict.fromkeys(re.findall(r'"(\w+)"\s*:', text.partition('"topology"')[0]))
        data |= {"topology": None} if '"topology"' in text else {}
    if not isinstance(data, dict) or next(iter(data), "") in _PANDAS_KEYS or is_containerlab(data):
        return False
    keys = {key.lower() for key in data}
    listed = keys & {"nodes", "links", "elements"} or isinstance(data.get("edges"), list)
    return bool(keys & _OWN_KEYS) and not listed and "networkstructure" not in keys


def _kind_of(text: Content, origin: Origin, has_network: bool) -> str:
    syntax, name = (
        None if origin.options.format_of("topology") in TABLE_FORMATS else syntax_of(text),
        origin.name,
    )
    if not isinstance(text, str):
        return "topology" if syntax else _kind_of_table(text, origin, has_network)
    head = text[:100_000]
    if syntax == "json":
        return "scenario" if _is_scenario_in_json(text) else "topology"
    if syntax:
        return "topology"
    keys = {
        key.lower()
        for key in re.findall(r"(?:^|[\r{])[ \t]*[\"']?(\w+)[\"']?\s*:(?:\s|$)", head, re.MULTILINE)
    }
    if "topology" in keys or len(keys & _OWN_KEYS) > 1 or name.lower().endswith((".yaml", ".yml")):
        return "scenario"
    return _kind_of_table(text, origin, has_network)


def _kind_of_table(content: Content, origin: Origin, has_network: bool) -> str:
    """By the headers. What is checked against a network is hardly a network itself."""
    contents = Contents(content, origin, "topology")
    blocks = [contents.choose()] if origin.options.table_of("topology") else contents.blocks
    kinds = {kind for block in blocks for kind in block.kinds}
    order = ("requests", "faults", "demands", "rates") if has_network else ("topology", "requests", "faults")
    if kind := next((kind for kind in order if kind in kinds), None):
        return "matrix" if kind in ("demands", "rates") else kind
    if kinds or len(blocks) != 1 or not blocks[0].top:
        return "topology"
    last = split_line(blocks[0].top[-1][1], blocks[0].separator)
    if len(last) > 3 and squeeze(last[1]) in ("fail", "repair", "maintain"):
        return "faults"
    has_time = len(last) > 3 and is_number(last[0]) and not is_number(last[2]) and is_number(last[3])
    return "requests" if has_time else "matrix" if has_network else "topology"


def _scenario(source: str, text: str | None, overrides: Mapping[str, Any]) -> tuple[dict[str, Any], Topology]:
    file = read_scenario(source, overrides, text)
    scenario = build_scenario(file, check_keys(file))
    settings = scenario.settings
    warnings = list(scenario.warnings)
    # Checking a file must not run code that it names.
    if not re.search(r":|\.py$", settings.scheme):
        try:
            scheme = load_scheme(settings.scheme, settings.params)
        except InputError as error:
            raise file.error(error, "params" if settings.scheme in BUILT_IN else "scheme") from None
        try:
            require_same_resource(scenario, scheme)
        except InputError as error:
            raise file.error(error, "scheme") from None
    else:
        warnings.append(
            f"the scheme {settings.scheme} is Python code: a run executes it, and it is not checked here"
        )
    return {
        "format": 1,
        "kind": "scenario",
        **_shape(scenario.topology, settings.protect),
        "disjoint": settings.disjoint.value,
        "name": scenario.name,
        "topology": scenario.topology.name,
        **_requests(scenario.requests),
        **_faults(scenario.faults),
        "rates": len(scenario.rates),
        "settings": settings.model_dump(mode="json"),
        "warnings": warnings,
    }, scenario.topology


def _table(kind: str, text: Any, origin: Origin, network: LoadedNetwork | None) -> dict[str, Any]:
    if network is None:
        if kind == "matrix" and not syntax_of(text):
            raise InputError("a matrix is read against a network: give --topology")
        origin.warn("names were not checked; --topology gives the network to check them against")
    topology = network.topology if network else None
    if kind == "faults":
        return _faults(read_faults(read_table(text, origin, FAULTS), topology))
    if kind == "matrix":
        entries = (
            parse_demands(text, origin, topology.nodes, MatrixUse(DEMANDS))
            if topology
            else _own_demands(text, origin)
        )
        values = [value for _, value in entries]
        return {"pairs": len(dict(entries)), "total": math.fsum(values), "values": _span(values)}
    names = NodeNames(topology.nodes) if topology else AnyNames()
    table = read_table(text, origin, REQUESTS)
    return _requests(read_requests(table, names, unit=network.unit if network else origin.options.unit))


def _own_demands(content: Content, origin: Origin) -> Entries:
    """Those of a file that lists its nodes too, and so needs no network."""
    quiet = Origin(origin.name, origin.options)  # what it says of links does not matter here
    draft = read_draft(content, quiet)
    if entries := named_demands(draft, node_names(draft, quiet), origin):
        return entries
    raise origin.error(f"was read as {draft.format}, and holds no demands")


def _span(values: Iterable[float | None]) -> dict[str, float] | None:
    given = [value for value in values if value is not None and value < math.inf]
    return {"min": min(given), "max": max(given), "count": len(given)} if given else None


def _network(network: LoadedNetwork, protect: Protect) -> dict[str, Any]:
    return {
        "name": network.topology.name,
        "file_format": network.format,
        **_shape(network.topology, protect),
        "capacity_unit": bit_rate_name(network.unit) if network.unit else None,
        "demands": len(dict(network.demands)),
    }


def _shape(topology: Topology, protect: Protect) -> dict[str, Any]:
    links = topology.links
    found = survivability(topology, protect)
    return {
        "nodes": len(topology.nodes),
        "links": len(links),
        "parallel_links": len(links) - len({frozenset((link.source, link.target)) for link in links}),
        "components": found.components,
        "bridges": len(found.bridges),
        "bridge_links": [[link.source, link.target] for link in found.bridges],
        "cut_nodes": found.cut_nodes,
        "risk_groups": len(topology.groups),
        "protect": protect.value,
        "pairs": found.pairs,
        "protectable_pairs": found.protectable_pairs,
        "protectable_share": found.protectable_pairs / found.pairs,
        "protectable_exact": found.exact,
        "capacity": _span(link.capacity for link in links),
        "length_km": _span(link.length_km for link in links),
        "delay_ms": _span(link.delay_ms or None for link in links),
        "coordinates": len(topology.coordinates),
        "node_names": list(topology.nodes),
    }


def _requests(requests: Sequence[Request]) -> dict[str, Any]:
    return {
        "requests": len(requests),
        "ends": len({request.source for request in requests} | {request.target for request in requests}),
        "time": _span(request.time for request in requests),
        "bandwidth": _span(request.bandwidth for request in requests),
        "duration": _span(request.duration for request in requests),
        "classes": dict(Counter(request.service.value for request in requests)),
    }


def _faults(faults: Sequence[Fault]) -> dict[str, Any]:
    return {
        "faults": len(faults),
        "fault_time": _span(fault.time for fault in faults),
        "fault_kinds": dict(Counter(f"{fault.action} {fault.kind}" for fault in faults)),
    }
