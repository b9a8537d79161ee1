"""This module gathers what `dpim validate` reports: which kind of input a file is, and what was understood of it."""

import difflib
import math
import re
import shlex
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from controller_shared.errors import InputError, unknown
from controller_shared.network.risks import Protect
from controller_shared.network.topology import Topology
from controller_shared.routing.registry import BUILT_IN, load_scheme
from scenarios import limits
from scenarios.files.guessing.file_kind import guess_kind
from scenarios.files.names import AnyNames, NodeNames
from scenarios.files.networks.formats import format_names, syntax_of
from scenarios.files.networks.rules import build_network, named_demands, node_names
from scenarios.files.options import TABLE_FORMATS, ReadOptions
from scenarios.files.sources.demands import read_matrix_file
from scenarios.files.sources.networks import read_draft, read_network
from scenarios.files.sources.tables import read_table
from scenarios.files.tables.layouts import DEMANDS, FAULTS, REQUESTS
from scenarios.files.tables.mapping import unused_options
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
from scenarios.quantities import bit_rate_name
from scenarios.scenario import Fault, Request
from scenarios.settings import Settings
from scenarios.topologies.bundled import BUNDLED
from scenarios.topologies.loaded import LoadedNetwork
from scenarios.topologies.survivability import survivability
from scenarios.traffic.model import Entries

KINDS = ("topology", "requests", "faults", "matrix", "scenario")
_NETWORK_KEYS = {"format", "name", "description", "edges"}  # a network's file may have these keys too
_OWN_KEYS = {*ScenarioKeys.model_fields, "count", "load"} - _NETWORK_KEYS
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
    """Return the document that `describe` gives, and the network that the document is about."""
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
    found = told or (guess_kind(content, origin, bool(topology), _OWN_KEYS) if content else "topology")
    if found == "scenario":
        text = content if isinstance(content, str) else None
        return _scenario(source, text, {"topology": topology, **protection, **options})
    if found == "matrix" and not kind and content and _reads_as_requests(content, origin, topology):
        found = "requests"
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
        for other in sorted(network.other_tables, reverse=True) if content else ():
            facts |= _other_table(other, content or "", origin, network)
    else:
        network = read_network(topology, origin) if topology else None
        facts = _table(found, content or read_content(origin, limits.TABLE_BYTES), origin, network)
    if unused := unused_options(origin):
        raise origin.error(unused)
    document = {
        "format": 1,
        "kind": found,
        **facts,
        **_findings(origin, found, bool(content) and not kind),
    }
    return document, network.topology if network else None


def _reads_as_requests(content: Content, origin: Origin, topology: str | None) -> bool:
    """Return whether a list of pairs is headed `bandwidth` and is valid as requests. It is valid as demands too."""
    trial = Origin(origin.name, origin.options.aimed_at("requests"))
    if origin.options.format_of("topology") or origin.options.matrix or not topology:
        return False
    if not isinstance(content, str) or not re.search(r"(?i)\b(?:bandwidth|bw)", content[:2000]):
        return False
    try:
        heading = read_table(content, trial, REQUESTS).headings["bandwidth"]
        return heading.rank < 2 and bool(_table("requests", content, trial, read_network(topology, trial)))
    except InputError:
        return False


def _other_table(kind: str, content: Content, origin: Origin, network: LoadedNetwork) -> dict[str, Any]:
    """Return the facts of the requests or faults in a network's file. The network is valid even if they are not."""
    try:
        facts = _table(kind, content, origin, network)
    except InputError as error:
        origin.warn(f"its {kind} cannot be used: {error}")
        return {}
    return {key: value for key, value in facts.items() if key not in ("pairs", "total")}


def _findings(origin: Origin, kind: str, kind_was_guessed: bool) -> dict[str, Any]:
    """Return the warnings, the unused attributes, and what was guessed as the flags that would say the same."""
    guesses, options = origin.findings.guesses, origin.options
    own = "demands" if kind == "matrix" else kind
    flags = ["--as", kind] if kind_was_guessed else []
    for (flag, file), values in guesses.items():
        told = getattr(options, flag.replace("-", "_"))
        if flag == "columns":
            values = [value for value in values if f"{file}.{value.partition('=')[0]}" not in told]
            values = [value for value in values if value.partition("=")[2] not in told.values()]
        elif (file in told if file else told) or len(values) > 1:  # one flag cannot serve files that differ
            continue
        prefix = (f"{file}." if flag == "columns" else f"{file}=") if file not in ("", own) else ""
        flags += [f"--{flag}", ",".join(prefix + value for value in values)] * bool(values)
    return {"guessed": shlex.join(flags), "unused": origin.decoration, "warnings": origin.warnings}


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
        **_findings(file.origin, "scenario", False),
        "warnings": warnings,
    }, scenario.topology


def _table(kind: str, text: Any, origin: Origin, network: LoadedNetwork | None) -> dict[str, Any]:
    if network is None:
        if kind == "matrix" and not syntax_of(text):
            raise InputError("a matrix is read against a network: give --topology")
        origin.warn("names were not checked; --topology gives the network to check them against")
    topology = network.topology if network else None
    ids = network.node_ids if network else {}
    if kind == "faults":
        return _faults(read_faults(read_table(text, origin, FAULTS), topology, ids=ids))
    if kind == "matrix":
        entries = (
            read_matrix_file(text, origin, network, MatrixUse(DEMANDS))
            if network
            else _own_demands(text, origin)
        )
        values = [value for _, value in entries]
        series = {"matrices": origin.findings.matrices} if origin.findings.matrices else {}
        return {"pairs": len(dict(entries)), "total": math.fsum(values), "values": _span(values), **series}
    table = read_table(text, origin, REQUESTS)
    names = NodeNames(topology.nodes, ids, table.origin) if topology else AnyNames()
    requests = read_requests(table, names, unit=network.unit if network else origin.options.unit)
    pairs, total = (
        {request[1:3] for request in requests},
        math.fsum(request.bandwidth for request in requests),
    )
    return _requests(requests) | {"pairs": len(pairs), "total": total}


def _own_demands(content: Content, origin: Origin) -> Entries:
    """Return the demands of a file that lists its nodes too, and so needs no other network."""
    quiet = Origin(origin.name, origin.options)  # warnings about the file's links do not matter here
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
        "timed_risk_groups": len(topology.group_times),
        "protect": protect.value,
        "pairs": found.pairs,
        "protectable_pairs": found.protectable_pairs,
        "protectable_share": found.protectable_pairs / found.pairs,
        "protectable_exact": found.exact,
        "capacity": _span(link.capacity for link in links),
        "length_km": _span(link.length_km for link in links),
        "delay_ms": _span(link.delay_ms or None for link in links),
        "coordinates": len(topology.coordinates),
        "may_be_on_globe": topology.may_be_on_globe(),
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
        "sources": list(dict.fromkeys(request.source for request in requests)),
        "bidirectional": sum(request.bidirectional for request in requests),
        "rules": dict(
            Counter(
                name for each in requests if each.rules for name, rule in each.rules._asdict().items() if rule
            )
        ),
    }


def _faults(faults: Sequence[Fault]) -> dict[str, Any]:
    return {
        "faults": len(faults),
        "fault_time": _span(fault.time for fault in faults),
        "fault_kinds": dict(Counter(f"{fault.action} {fault.kind}" for fault in faults)),
    }
