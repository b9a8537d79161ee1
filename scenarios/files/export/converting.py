"""This module saves a network in another format. It reads the result back, and writes nothing if that differs."""

import tempfile
from dataclasses import fields
from pathlib import Path

from controller_shared.errors import InputError, unknown
from scenarios.files.export.writers import WRITERS
from scenarios.files.sources.networks import read_network
from scenarios.files.text import Origin, counted, writing
from scenarios.topologies.loaded import LoadedNetwork


def save_network(network: LoadedNetwork, origin: Origin, form: str | None = None) -> None:
    """Write the network to the file that `origin` names, and warn of whatever the format cannot hold.

    The format is `form`, or else the one that the file's ending names.
    """
    path = Path(origin.name)
    if not form and path.suffix[1:].lower() not in WRITERS:
        raise origin.error(f"does not end in .{', .'.join(WRITERS)}; --to names the format")
    form = (form or path.suffix[1:]).lower()
    if form not in WRITERS:
        raise InputError(f"--to: {unknown('format', form, WRITERS)}")
    with writing(path), tempfile.TemporaryDirectory() as folder:
        trial = Path(folder) / "network"
        with origin.at():
            WRITERS[form](network, trial)
        try:
            again = read_network(trial, Origin(origin.name))
            difference = _difference(network, again)
        except InputError as error:
            difference = str(error).removeprefix(str(trial)).lstrip(",: ")
        if difference:
            advice = "" if form == "json" else "; write JSON instead"
            raise origin.error(
                f"is not written, since it would not read back the same ({difference}){advice}"
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(trial.read_bytes())
    if lost := _lost(network, again):
        origin.warn(f"a list of links does not hold {', nor '.join(lost)}; JSON and GraphML do")


def _difference(network: LoadedNetwork, again: LoadedNetwork) -> str | None:
    """Describe the first difference between the two networks' nodes and links, or return None if there is none."""
    before, after = network.topology, again.topology
    if missing := [node for node in before.nodes if node not in after.index]:
        return f"the node {missing[0]!r} is lost"
    if (len(before.nodes), len(before.links)) != (len(after.nodes), len(after.links)):
        return f"it has {counted(len(after.nodes), 'node')} and {counted(len(after.links), 'link')}"
    for old, new in zip(before.links, after.links, strict=True):
        for field in fields(old) if old != new else ():
            if (was := getattr(old, field.name)) != (now := getattr(new, field.name)):
                return f"link {old.id!r}: {field.name} {was!r} becomes {now!r}"
    return None


def _lost(network: LoadedNetwork, again: LoadedNetwork) -> list[str]:
    before, after = network.topology, again.topology
    parts = {
        "the nodes' coordinates": (before.coordinates, after.coordinates),
        "the unit of a capacity that is unlimited": (network.unit, again.unit),
        "the risk groups' failure times": (before.group_times, after.group_times),
        "the demands": (network.demands, again.demands),
        "the order of the nodes, on which generated traffic depends": (before.nodes, after.nodes),
    }
    return [what for what, (was, now) in parts.items() if was != now]
