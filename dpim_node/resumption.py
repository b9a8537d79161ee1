"""Decides whether a lab may resume from stores that were written under other settings.

The network and the kind of protection must be the same, since the stored paths depend on them. The scheme may
change, because a node works its books out anew from the stored paths at every start.
"""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import replace

from controller_shared.errors import InputError
from controller_shared.network.information import Information
from controller_shared.network.lightpath import amount_on
from controller_shared.network.risks import Disjoint, apart_from, booked_arcs
from controller_shared.network.rules import link_measures
from controller_shared.protocol.signalling import Lsp, LspRecord
from controller_shared.protocol.spec import LabSpec
from controller_shared.resources.books import Bookkeeper


def describe_lab(spec: LabSpec) -> str:
    """Return a few words that tell a user which lab a store belongs to."""
    topology = spec.topology
    size = f"{len(topology.nodes)} nodes, {len(topology.links)} links"
    size += f", {topology.grid.slots} slots" if topology.grid else ""
    most = ", --disjoint most" * (spec.disjoint is Disjoint.MOST)
    return f"{topology.name} ({size}, {spec.protect} protection{most}, {spec.information} information)"


def lab_digest(spec: LabSpec) -> str:
    """Return a hash of all that the books depend on. The timers, the map and the scheme's name are left out."""
    topology = spec.topology
    network = (topology.nodes, topology.tail, topology.capacity, list(topology.groups.items()))
    most = [spec.disjoint] * (spec.disjoint is Disjoint.MOST)  # so that older stores keep their digest
    # The width of a stored run of slots follows from the grid and from the length of its path. The number of
    # candidate paths, `k`, matters only to new connections.
    lengths = [link.length_km for link in topology.links]
    spectrum = [topology.grid.to_dict() | {"k": None}, lengths] if topology.grid else []
    parts = [*network, spec.protect, spec.information, *most, *spectrum]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def stored_information(spec: LabSpec, description: str, digest: str) -> Information:
    """Return the information model under which a store was written. Raise InputError if it is another lab's."""
    labs = [replace(spec, information=information) for information in Information]
    for lab in labs:
        if lab_digest(lab) == digest:
            return lab.information
    held = "settings of the spectrum" if spec.topology.grid else "capacities"
    other = f" with other links or {held}" if description in map(describe_lab, labs) else ""
    raise InputError(
        f"holds a lab on {description}{other}, and this one is on {describe_lab(spec)}; "
        "start that lab, or give another folder"
    )


def require_all_kept(spec: LabSpec, before: Information, node: int, records: Iterable[LspRecord]) -> None:
    """Raise InputError unless the node can keep every stored LSP under the lab's present settings."""
    lsps = [record.lsp for record in records if not record.closing]
    for lsp in lsps:
        try:
            for limit in lsp.constraints.limits if lsp.constraints else ():
                link_measures(spec.topology, limit)
        except InputError as error:
            raise InputError(f"holds connection {lsp.connection!r}, whose {error}") from None
    # Sharing never takes more room than not sharing, so only a change in the other direction can fail.
    stops_sharing = spec.information is Information.RESIDUAL and before is not Information.RESIDUAL
    if stops_sharing and (obstacle := _obstacle_to_dedicating(spec, node, lsps)):
        raise InputError(
            f"holds shared backups, and the scheme {spec.scheme} shares none: {obstacle}; "
            "start with a scheme that shares backups and release connections first, or give another folder"
        )


def resumed(spec: LabSpec, record: LspRecord) -> LspRecord:
    """Return a stored record as the present scheme must see it: only SPI books the estimate that an LSP carries."""
    if record.lsp.claim and spec.information is not Information.SPI:
        return record._replace(lsp=record.lsp._replace(claim=0))
    return record


def _obstacle_to_dedicating(spec: LabSpec, node: int, lsps: Iterable[Lsp]) -> str | None:
    """Say why the node's arcs cannot give each backup bandwidth of its own, or return None if they can."""
    books = Bookkeeper(spec.risks, spec.information, node)
    for lsp in lsps:
        if lsp.service.is_preemptible:
            return f"the preemptible connection {lsp.connection!r} runs on their idle bandwidth"
        protects = lsp.other_path if lsp.is_backup else ()
        booking = books.booking(
            lsp.service, amount_on(lsp.path, lsp.bandwidth), protects, 0, lsp.bidirectional
        )
        for arc in books.arcs.keys() & booked_arcs(apart_from(protects, lsp.path), lsp.bidirectional):
            if not books.arcs[arc].fits(booking):
                return f"{spec.topology.arc_name(arc)} has no room for all of them in full"
            books.arcs[arc].add(booking)
    return None
