"""For `dpim validate`, this module guesses if a file is a topology, a scenario, requests, faults or a matrix."""

import json
import re
from collections.abc import Set

from scenarios import limits
from scenarios.files.guessing.contents import Contents, sheets_of
from scenarios.files.names import squeeze
from scenarios.files.networks.containerlab import is_containerlab
from scenarios.files.networks.formats import syntax_of
from scenarios.files.options import TABLE_FORMATS
from scenarios.files.tables.splitting import split_line
from scenarios.files.text import Origin
from scenarios.files.workbooks import Content
from scenarios.quantities import is_number

_PANDAS_KEYS = (
    "source",
    "src",
    "from",
    "columns",
    "schema",
)  # pandas starts a table in JSON with one of these
_SMALLEST_SERIES = 9  # the values of a matrix of three nodes, which is more than any list has columns


def _is_scenario_in_json(text: str, scenario_keys: Set[str]) -> bool:
    try:
        data = json.loads(text) if len(text) <= limits.SCENARIO_BYTES else None
    except (ValueError, RecursionError):  # the reader that gets the file will say what is wrong with it
        data = dict.fromkeys(re.findall(r'"(\w+)"\s*:', text.partition('"topology"')[0]))
        data |= {"topology": None} if '"topology"' in text else {}
    if not isinstance(data, dict) or next(iter(data), "") in _PANDAS_KEYS or is_containerlab(data):
        return False
    keys = {key.lower() for key in data}
    listed = keys & {"nodes", "links", "elements"} or isinstance(data.get("edges"), list)
    return bool(keys & scenario_keys) and not listed and "networkstructure" not in keys


def guess_kind(text: Content, origin: Origin, has_network: bool, scenario_keys: Set[str]) -> str:
    """Return which of the values of --as fits a file. `scenario_keys` are the keys that only a scenario has."""
    syntax, name = (
        None if origin.options.format_of("topology") in TABLE_FORMATS else syntax_of(text),
        origin.name,
    )
    if not isinstance(text, str):
        return "topology" if syntax else _kind_of_table(text, origin, has_network)
    head = text[:100_000]
    if syntax == "json":
        return "scenario" if _is_scenario_in_json(text, scenario_keys) else "topology"
    if syntax:
        return "topology"
    keys = {
        key.lower()
        for key in re.findall(r"(?:^|[\r{])[ \t]*[\"']?(\w+)[\"']?\s*:(?:\s|$)", head, re.MULTILINE)
    }
    if "topology" in keys or len(keys & scenario_keys) > 1 or name.lower().endswith((".yaml", ".yml")):
        return "scenario"
    return _kind_of_table(text, origin, has_network)


def _kind_of_table(content: Content, origin: Origin, has_network: bool) -> str:
    """Return the kind that a table's headers suggest.

    A file that is checked against a network is seldom a network.
    """
    if has_network and _is_series(content, origin):
        return "matrix"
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


def _is_series(content: Content, origin: Origin) -> bool:
    block = next(sheets_of(content, origin, "topology"), None)
    cells = split_line(block.top[0][1], block.separator) if block and block.top else []
    return len(cells) >= _SMALLEST_SERIES and all(map(is_number, cells))
