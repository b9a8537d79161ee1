"""This module writes a scenario so that loading it gives the same scenario again."""

import json
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import yaml

from controller_shared.network.rules import Rules
from scenarios.files.csv_writer import write_csv
from scenarios.files.tables.layouts import FAULTS
from scenarios.quantities import bit_rate_name
from scenarios.scenario import Request, Scenario
from scenarios.scheme_file import locate_scheme, scheme_file_digest
from scenarios.topologies.loaded import LoadedTopology

SCENARIO_FILES = ("scenario.yaml", "topology.json", "requests.csv", "faults.csv", "rates.csv")
_REQUEST_COLUMNS = ("time", "source", "target", "bandwidth", "duration", "id", "class")


def save_scenario(scenario: Scenario, directory: str | os.PathLike[str]) -> Path:
    """Write scenario.yaml and the files that it names into `directory`, and return its path."""
    folder = Path(directory)
    folder.mkdir(parents=True, exist_ok=True)
    keys: dict[str, Any] = {"format": 1, "name": scenario.name}
    keys |= {"topology": "topology.json", "requests": "requests.csv"}
    topology = {"format": 1, **scenario.topology.with_grid(None).to_dict()}
    read = scenario.topology.network if isinstance(scenario.topology, LoadedTopology) else None
    if read and read.unit:
        # The unit goes in both files, since the network may be used alone, or the requests replayed on another
        # network.
        keys["capacity_unit"] = topology["capacity_unit"] = bit_rate_name(read.unit)
    (folder / keys["topology"]).write_text(
        json.dumps(topology, ensure_ascii=False, indent=1), encoding="utf-8"
    )
    _write_requests(folder / keys["requests"], scenario.requests)
    if scenario.faults:
        keys["faults"] = "faults.csv"
        write_csv(folder / keys["faults"], FAULTS.order, scenario.faults)
    if scenario.rates:
        keys["rates"] = "rates.csv"
        rates = ((*pair, rate) for pair, rate in scenario.rates.items())
        write_csv(folder / keys["rates"], ("source", "target", "rate"), rates)
    keys |= scenario.settings.model_dump(mode="json")
    keys["scheme"] = locate_scheme(scenario.settings.scheme, Path())
    if digest := scheme_file_digest(keys["scheme"]):
        keys["scheme_digest"] = digest
    path = folder / "scenario.yaml"
    path.write_text(yaml.safe_dump(keys, sort_keys=False), encoding="utf-8")
    return path


def _write_requests(path: Path, requests: Sequence[Request]) -> None:
    """Write the requests. The columns for rules and for two-way requests appear only if some request needs them."""
    header: tuple[str, ...] = _REQUEST_COLUMNS
    rows: Iterable[tuple[object, ...]] = requests
    if any(request.rules for request in requests):
        header += Rules._fields
        rows = ((*request, *(request.rules or Rules()).as_text().values()) for request in requests)
    if any(request.bidirectional for request in requests):
        header += ("bidirectional",)
        rows = (
            (*row, "yes" if each.bidirectional else "no") for row, each in zip(rows, requests, strict=True)
        )
    write_csv(path, header, rows)
