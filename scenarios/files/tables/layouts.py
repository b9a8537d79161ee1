"""This module lists the columns of each kind of table, and the headings that they go by."""

from controller_shared.network.rules import LIMITS, SEPARATORS, Rules
from scenarios.files.tables.columns import SOURCE, TARGET, Layout, Vocabulary

_LENGTHS = " ".join(
    f"{kind}_{noun}"
    for kind in (
        "route",
        "cable",
        "span",
        "physical",
        "measured",
        "total",
        "computed",
        "calculated",
        "estimated",
    )
    for noun in ("length", "distance")
)
EDGE_WORDS = Vocabulary(
    {
        "source": f"{SOURCE} start",
        "target": f"{TARGET} end",
        "capacity": "cap link_capacity LinkSpeedRaw bandwidth bw speed rate bit_rate gbps mbps wavelengths",
        "reverse_capacity": "capacity_reverse",
        "length": f"distance dist len link_length fiber_length fibre_length km miles | {_LENGTHS}",
        "delay": "latency propagation_delay",
        "srlg": "srlgs srg srgs srlg_id srlg_ids risk_group risk_groups shared_risk_group shared_risk_link_group"
        " | duct ducts duct_id conduit conduits conduit_id trench",
        "id": "link_id edge_id name link_name link",
        "weight": "metric value",
        "directed": "is_directed",
        "cost": "link_cost unit_cost",
        "mtbf": "mean_time_between_failures",
        "mttr": "mean_time_to_repair repair_time",
    }
)
NODE_WORDS = Vocabulary(
    {
        "label": "name",
        "longitude": "lon long lng",
        "latitude": "lat",
        "x": "x_coord",
        "y": "y_coord",
        "pos": "position coordinates coords graphics location",
    }
)
LINKS = Layout(
    "topology",
    EDGE_WORDS,
    required=("source", "target"),
    numeric=("capacity", "reverse_capacity", "length", "length_km", "delay", "delay_ms", "weight"),
    order=("source", "target", "capacity", "length_km", "srlg", "delay_ms", "id"),
    further=("cost", "mtbf_h", "mttr_h"),
)
# How a warning names the meaning that was assumed for a third column without a heading.
THIRD_COLUMN = {"length": "length in km, not as capacity", "capacity": "capacity, not as length in km"}
NODES = Layout(
    "nodes",
    Vocabulary(
        {
            "id": "node_id node site_id site code",
            **NODE_WORDS.synonyms,
            "label": "name node_name site_name city | location_name city_name place_name",
        }
    ),
    required=(),
    numeric=(),
    order=("id", "label", "longitude", "latitude", "x", "y"),
)
REQUESTS = Layout(
    "requests",
    Vocabulary(
        {
            "time": "arrival_time arrival arrive arrives arrival_at start_time start timestamp at t setup_time",
            "source": SOURCE,
            "target": TARGET,
            "bandwidth": "bw w demand bit_rate rate size volume capacity traffic amount gbps mbps",
            "duration": "holding_time holding hold_time hold lifetime service_time dur",
            "end": "end_time departure_time departure depart release_time release stop stop_time teardown_time",
            "id": "request_id connection_id req_id demand_id name request connection"
            " | service_id circuit_id service_name",
            "class": "service_class service protection",
            "max_km": "max_length max_distance",
            "max_delay_ms": "max_delay max_latency max_latency_ms",
            "max_hops": "hop_limit",
            "avoid": "",
            "active_path": "working_path primary_path",
            "backup_path": "protection_path",
            "bidirectional": "| two_way both_ways bidir duplex directionality",
        }
    ),
    required=("source", "target", "bandwidth"),
    numeric=("time", "bandwidth", "duration", "end", *LIMITS),
    order=("time", "source", "target", "bandwidth", "duration", "id", "class"),
    further=(*Rules._fields, "bidirectional"),
    lists=tuple(SEPARATORS),
)
FAULTS = Layout(
    "faults",
    Vocabulary(
        {
            "action": "event operation op",
            "kind": "type element_type what",
            "time": "timestamp at t when",
            "a": f"{SOURCE} element node link name id",
            "b": TARGET,
        }
    ),
    required=("action", "kind", "time", "a"),
    numeric=("time",),
    order=("time", "action", "kind", "a", "b"),
)


def _by_pair(file: str, values: str) -> Layout:
    vocabulary = Vocabulary({"source": SOURCE, "target": TARGET, "value": values})
    return Layout(file, vocabulary, vocabulary.meanings, ("value",), vocabulary.meanings)


DEMANDS = _by_pair(
    "demands", "demand traffic volume bandwidth bw load gbps mbps amount rate weight earning_rate price"
)
RATES = _by_pair(
    "rates", "earning_rate price rate weight amount demand traffic volume bandwidth bw load gbps mbps"
)
LAYOUTS = {layout.file: layout for layout in (LINKS, REQUESTS, FAULTS, DEMANDS, RATES, NODES)}
