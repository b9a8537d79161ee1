"""The third step of loading a scenario reads the files that its keys name, and draws the traffic."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from controller_shared.errors import InputError, unknown
from controller_shared.network.risks import Protect
from controller_shared.network.topology import Topology
from controller_shared.protocol.equipment import equipment_of
from controller_shared.protocol.timers import Timers
from scenarios import limits
from scenarios.files.names import NodeNames
from scenarios.files.sources.demands import read_matrix_file
from scenarios.files.sources.inline import frame_table, inline_table, is_frame
from scenarios.files.sources.matrices import inline_matrix
from scenarios.files.sources.networks import read_network
from scenarios.files.sources.tables import read_table
from scenarios.files.tables.columns import Layout
from scenarios.files.tables.layouts import DEMANDS, FAULTS, RATES, REQUESTS
from scenarios.files.tables.mapping import unused_options
from scenarios.files.tables.table import InputTable
from scenarios.files.text import Origin, PlacedError, exists, locate
from scenarios.files.traffic.faults import read_faults
from scenarios.files.traffic.matrices import MatrixUse
from scenarios.files.traffic.requests import read_requests
from scenarios.files.traffic.times import TimeReader
from scenarios.files.workbooks import Content, read_content
from scenarios.files.yaml_reader import places_of
from scenarios.loading.check import ScenarioKeys
from scenarios.loading.read import ScenarioFile
from scenarios.scenario import Fault, Request, Scenario
from scenarios.scheme_file import scheme_file_digest
from scenarios.settings import GRID_KEYS, Settings
from scenarios.topologies.loaded import LoadedNetwork, LoadedTopology
from scenarios.traffic.generator import count_wider, generate
from scenarios.traffic.model import Entries, Pair, Traffic
from scenarios.traffic.sweeps import SWEEPS, sweep
from scenarios.traffic.two_way import merge_opposite_demands

_GIGABIT = 1e9


def build_scenario(file: ScenarioFile, keys: ScenarioKeys) -> Scenario:
    _aim_options(file, keys)
    key = next((key for key in GRID_KEYS if getattr(keys, key) is not None), "slots")
    try:
        keys.slot_grid()
        key = "topology"
        network = read_network(keys.topology, file.origin_of(key), file.folder_of(key))
        if keys.slots:
            network = _with_slots(file, keys, network)
        topology = LoadedTopology.of(network) if network.unit else network.topology
        if keys.traffic.kind == "demands" and _has_only_requests(keys, network):
            file, keys = _with_own_requests(file, keys)
        key = "demands"
        demands = _demands(file, keys, network)
        key = "traffic" if keys.requests is None else "requests"
        requests, clock = _requests(file, keys, network, demands)
        key = "faults"
        faults = _faults(file, keys.faults, network, requests, clock)
        key = "rates"
        rates = _rates(file, keys.rates, network)
        key = "equipment"
        equipment_of(keys.equipment, topology)
        key = "sim"
        for outage in (*keys.sim.crashes, *keys.sim.partitions, *keys.sim.observers):
            for node in outage.nodes:
                topology.node(node)
    except PlacedError:
        raise
    except InputError as error:
        raise file.error(error, key) from None
    _warn_of_likely_mistakes(file, keys, topology, requests)
    name, settings, noted = keys.name or file.name, keys.part(Settings), tuple(file.origin.warnings)
    return Scenario(name, topology, requests, settings, tuple(faults), rates, noted, keys.model_fields_set)


def _aim_options(file: ScenarioFile, keys: ScenarioKeys) -> None:
    """If only one file is given, apply --format, --table, --columns and the like to that file."""
    given = {key: getattr(keys, key) for key in ("topology", "requests", "faults", "demands", "rates")}
    files = [
        key
        for key, name in given.items()
        if isinstance(name, str | os.PathLike) and name != "" and exists(locate(name, file.folder_of(key)))
    ]
    if len(files) == 1:
        file.origin.options = file.origin.options.aimed_at(files[0])


def _has_only_requests(keys: ScenarioKeys, network: LoadedNetwork) -> bool:
    """Return whether the only traffic on offer is a table of requests in the network's own file."""
    named = keys.requests is not None or keys.demands is not None
    return "requests" in network.other_tables and not named and not network.demands


def _with_own_requests(file: ScenarioFile, keys: ScenarioKeys) -> tuple[ScenarioFile, ScenarioKeys]:
    path = locate(keys.topology, file.folder_of("topology"))
    keys = keys.model_copy(update={"requests": path, "traffic": Traffic(count=keys.traffic.count)})
    return file._replace(overrides={**file.overrides, "requests": path}), keys


def _with_slots(file: ScenarioFile, keys: ScenarioKeys, network: LoadedNetwork) -> LoadedNetwork:
    """Return the network for a run with slots, where the links' capacities do not count and bandwidth is in
    Gbit/s.
    """
    if idle := [key for key in ("capacity", "default_capacity") if key in file.overrides]:
        raise InputError(
            f"--{idle[0].replace('_', '-')} has no meaning with slots: --slots says what an arc has"
        )
    if keys.unit not in (None, _GIGABIT):
        raise InputError(f"with slots, bandwidth is in Gbit/s, not in {keys.capacity_unit}")
    network.topology.with_grid(keys.slot_grid())
    notes = file.origin.findings.notes
    for key in [key for key, tally in notes.items() if not tally and "capacit" in str(key[1])]:
        del notes[key]
    if keys.capacity and keys.capacity < math.inf:
        file.origin.warn("capacity is ignored, since slots says what an arc has")
    return network._replace(topology=network.topology.with_capacity(math.inf), unit=_GIGABIT)


def _open(file: ScenarioFile, key: str, given: object) -> tuple[Content, Origin] | None:
    """Return the content of the file that `key` names, or None if the key holds the data itself."""
    if not isinstance(given, str | os.PathLike):
        return None
    origin = file.origin.sibling(locate(given, file.folder_of(key)))
    return read_content(origin, limits.TABLE_BYTES), origin


def _table(file: ScenarioFile, key: str, given: object, layout: Layout) -> InputTable:
    if opened := _open(file, key, given):
        return read_table(*opened, layout)
    if is_frame(given):
        return frame_table(given, file.origin_of(key), layout)
    if isinstance(given, Mapping) or not isinstance(given, Iterable):
        raise InputError(f"{key} must be the name of a file, or a list")
    entries = given if isinstance(given, list) else list(given)
    return inline_table(entries, places_of(entries, "entry"), file.origin_of(key), layout)


def _matrix(
    file: ScenarioFile, key: str, given: object, network: LoadedNetwork, use: MatrixUse
) -> tuple[Entries, Origin]:
    if opened := _open(file, key, given):
        return read_matrix_file(*opened, network, use), opened[1]
    if not isinstance(given, Mapping | list | tuple):
        raise InputError(f"{key} must be the name of a file, a list or a mapping")
    return inline_matrix(given, file.origin_of(key), network.topology.nodes, use), file.origin_of(key)


def _requests(
    file: ScenarioFile, keys: ScenarioKeys, network: LoadedNetwork, demands: Entries | None
) -> tuple[Sequence[Request], TimeReader | None]:
    if keys.requests is None:
        if demands and keys.bidirectional and keys.traffic.kind == "demands":
            demands = _as_two_way(demands, file.origin)
        return generate(network.topology, keys.traffic, keys.seed, demands, keys.bidirectional), None
    if idle := sorted(keys.traffic.model_fields_set - {"count"}) or (
        [] if keys.demands is None else ["demands"]
    ):
        raise InputError(f"{idle[0]} is for generated traffic, but the requests are given")
    table = _table(file, "requests", keys.requests, REQUESTS)
    clock, names = TimeReader(table), NodeNames(network.topology.nodes, network.node_ids, table.origin)
    count, two_way = keys.traffic.count, keys.bidirectional
    return read_requests(table, names, count, network.unit, clock, network.topology, two_way), clock


def _as_two_way(demands: Entries, origin: Origin) -> Entries:
    merged = merge_opposite_demands(demands)
    if pairs := len(demands) - len(merged):
        origin.warn(
            f"{2 * pairs} demands form pairs in opposite directions; with --bidirectional each pair becomes one "
            "two-way connection, at the larger of its two values"
        )
    return merged


def _faults(
    file: ScenarioFile,
    given: object,
    network: LoadedNetwork,
    requests: Sequence[Request],
    clock: TimeReader | None,
) -> list[Fault]:
    if given is None:
        return []
    if isinstance(given, str):
        if given in SWEEPS:
            return sweep(network.topology, SWEEPS[given], requests)
        if given.startswith("every") and not exists(locate(given, file.folder_of("faults"))):
            raise InputError(unknown("file or sweep", given, SWEEPS))
    return read_faults(_table(file, "faults", given, FAULTS), network.topology, clock, network.node_ids)


def _demands(file: ScenarioFile, keys: ScenarioKeys, network: LoadedNetwork) -> Entries | None:
    from_matrix = keys.traffic.ends == "matrix" or keys.traffic.kind == "demands"
    if keys.demands is None and not from_matrix:
        return None
    if keys.traffic.ends not in (None, "matrix"):
        if "demands" in file.overrides or "ends" not in file.overrides:
            raise InputError(f"demands are given, but the ends of requests are {keys.traffic.ends}")
        return None
    if keys.demands is None or (isinstance(keys.demands, str) and keys.demands == "topology"):
        if not network.demands:
            raise InputError(f"{network.topology.name} holds no demands; name a matrix file with --demands")
        return network.demands
    use = (
        MatrixUse(DEMANDS, booked=True, unit=network.unit)
        if keys.traffic.kind == "demands"
        else MatrixUse(DEMANDS)
    )
    return _matrix(file, "demands", keys.demands, network, use)[0]


def _rates(file: ScenarioFile, given: object, network: LoadedNetwork) -> dict[Pair, float]:
    if given is None:
        return {}
    entries, origin = _matrix(file, "rates", given, network, MatrixUse(RATES))
    rates = dict(entries)
    pairs = len(network.topology.nodes) * (len(network.topology.nodes) - 1)
    if 0 < len(rates) < pairs:
        origin.warn(
            f"gives rates for {len(rates)} of {pairs} ordered pairs; the others earn the default rate"
        )
    return rates


def _warn_of_likely_mistakes(
    file: ScenarioFile, keys: ScenarioKeys, topology: Topology, requests: Sequence[Request]
) -> None:
    origin = file.origin
    if unused := unused_options(origin):
        origin.warn(unused)
    if keys.protect is Protect.SRLG and not topology.groups:
        origin.warn("the topology has no risk groups, so --protect srlg is the same as link")
    if keys.engine == "direct" and (keys.pace != "lockstep" or keys.timers != Timers()):
        origin.warn("the direct engine sends no messages, so pace and timers have no effect")
    if keys.engine == "direct" and keys.equipment:
        origin.warn("the direct engine sends no messages, so the equipment's times have no effect")
    if keys.engine != "mqtt" and file.overrides.get("data_plane"):
        origin.warn(f"the {keys.engine} engine forwards no real packets, so data_plane has no effect")
    if "seed" in file.overrides and keys.requests is not None and keys.engine != "sim":
        origin.warn("the requests are given, so the seed does not change them")
    if (
        keys.scheme_digest
        and "scheme" not in file.overrides
        and scheme_file_digest(keys.scheme) not in (None, keys.scheme_digest)
    ):
        origin.warn(f"{keys.scheme} has changed since this scenario was saved")
    own_file = isinstance(keys.topology, str | Path) and Path(keys.topology).suffix
    if (
        own_file
        and keys.capacity
        and not keys.slots
        and "topology" in file.overrides
        and "capacity" not in file.overrides
    ):
        origin.warn(f"sets every capacity to {keys.capacity:g}, whatever {keys.topology} says")
    widest = max(
        (max(link.capacity, link.reverse_capacity or 0) for link in topology.links), default=math.inf
    )
    if widest < math.inf and (too_wide := count_wider(requests, widest)):
        origin.warn(
            f"{too_wide} of {len(requests)} requests are wider than any link ({widest:g}); "
            "are bandwidth and capacity in the same unit?"
        )
