"""Describes a node's state in names and the user's units, for `dpim inspect` and any other observer."""

from itertools import islice
from typing import Any

from controller_shared.network.information import Information
from controller_shared.network.lightpath import run_of
from controller_shared.network.topology import link_of
from controller_shared.network.units import UNLIMITED, to_units
from controller_shared.protocol.adverts import MAINTAINED, UNUSABLE
from controller_shared.protocol.describe import (
    describe_arc_slots,
    describe_connection,
    describe_cross_connect,
    describe_slots,
)
from controller_shared.protocol.spec import LabSpec
from controller_shared.resources.books import resource_of
from dpim_node.core.node import Node
from dpim_node.core.reservation import Reservation

FORMAT = 1


class StateWriter:
    """Writes the JSON of a node's retained `state` topic."""

    def __init__(self, spec: LabSpec) -> None:
        self._topology = topology = spec.topology
        self._size = resource_of(topology).size
        self._arc_names = [topology.arc_name(arc) for arc in range(len(topology.tail))]
        self._risk_names = [spec.risks.name(risk) for risk in range(spec.risks.count)]

    def document(self, node: Node, most: int | None = None) -> dict[str, Any]:
        """Return the node's state. With `most`, list at most that many reservations, and as many connections."""
        context, names = node.context, self._topology.nodes
        established = (each for each in node.ingress.connections.values() if each.established)
        return {
            "format": FORMAT,
            "node": names[context.me],
            "epoch": context.epoch,
            "stamp": context.stamp(),
            "ready": node.ready,
            "error": node.error or None,
            "waiting_for": [names[neighbour] for neighbour in node.restart.awaited],
            "silent": [names[neighbour] for neighbour in node.neighbours.silent],
            "arcs": [self._own_arc(node, arc) for arc in node.books.arcs],
            "risks": [
                {
                    "risk": self._risk_names[risk],
                    "peak": self._units(book.peak),
                    "exposed": to_units(book.load),
                    **self._profile("active_profile", book.profile, self._arc_names),
                }
                for risk, book in node.books.risks.items()
            ],
            "remote": self._remote(node),
            "reservations": [
                self._reservation(each) for each in islice(node.transit.reservations.values(), most)
            ],
            "cross_connects": [
                describe_cross_connect(self._topology, each)
                for each in islice(node.transit.forwarding.table.values(), most)
            ],
            "connections": [
                describe_connection(context.spec.risks, each.describe()) for each in islice(established, most)
            ],
            "counters": dict(context.counters),
            "history": [
                {"time": round(at, 3), "subject": who, "event": what} for at, who, what in context.history
            ],
        }

    def _own_arc(self, node: Node, arc: int) -> dict[str, Any]:
        topology, book = self._topology, node.books.arcs[arc]
        report, limited = book.report(arc), topology.capacity[arc] != UNLIMITED
        return {
            "arc": arc,
            "source": topology.nodes[topology.tail[arc]],
            "target": topology.nodes[topology.head[arc]],
            "link": topology.links[link_of(arc)].id,
            "capacity": to_units(topology.capacity[arc]) if limited else None,
            "active": to_units(report.active),
            "backup": to_units(report.backup),
            "residual": self._units(book.scalars()[0]) if limited else None,
            "shared": to_units(report.shared),
            "backup_without_sharing": to_units(report.unshared),
            "carried": to_units(report.carried),
            "preemptible": to_units(report.preemptible),
            "down": arc in node.books.down_since,
            "maintenance": arc in node.books.maintained,
            **self._profile("backup_profile", book.profile, self._risk_names),
            **({"slots": describe_arc_slots(report.slots)} if report.slots else {}),
        }

    def _remote(self, node: Node) -> dict[str, Any]:
        """Describe what the node knows from adverts about the arcs and risks of other nodes."""
        view, capacity = node.context.view, self._topology.capacity
        arcs = [
            {
                "arc": arc,
                "name": self._arc_names[arc],
                "residual": None if capacity[arc] == UNLIMITED else self._units(max(0, residual)),
                "shared": self._units(view.backup[arc]),
                "usable": residual not in (UNUSABLE, MAINTAINED),
                **self._slots(residual_slots=max(0, residual), shared_slots=view.backup[arc]),
            }
            for arc, residual in enumerate(view.residual)
            if arc not in node.books.arcs
        ]
        peaks = {risk: peak for risk, peak in enumerate(view.peak) if risk not in node.books.risks}
        remote = {"arcs": arcs, **self._profile("peaks", peaks, self._risk_names)}
        if view.information is Information.COMPLETE:
            remote["backup_profiles"] = {
                self._arc_names[arc]: self._named(profile, self._risk_names)
                for arc, profile in view.backup_profiles.items()
                if arc not in node.books.arcs
            }
        return remote

    def _reservation(self, reservation: Reservation) -> dict[str, Any]:
        lsp = reservation.lsp
        return {
            "key": [self._topology.nodes[reservation.ingress], lsp.serial],
            "connection": lsp.connection,
            "role": "backup" if lsp.is_backup else "active",
            "class": lsp.service.value,
            "bandwidth": to_units(lsp.bandwidth),
            "path": self._topology.node_names(lsp.path),
            "arc": reservation.arc,
            **({"bidirectional": True, "back_arc": reservation.back_arc} if lsp.bidirectional else {}),
            "state": _stage(reservation),
            **({"slots": list(run)} if (run := run_of(lsp.path)) else {}),
        }

    def _units(self, quantity: int) -> float:
        return to_units(self._size(quantity))

    def _named(self, quantities: dict[int, int], names: list[str]) -> dict[str, float]:
        return {names[index]: self._units(quantities[index]) for index in sorted(quantities)}

    def _profile(self, key: str, quantities: dict[int, int], names: list[str]) -> dict[str, Any]:
        """Describe a profile by the size of each entry and, where arcs have slots, also by the slots themselves."""
        profile: dict[str, Any] = {key: self._named(quantities, names)}
        if self._topology.grid:
            profile[f"{key}_slots"] = self._slots(
                **{names[index]: quantities[index] for index in sorted(quantities)}
            )
        return profile

    def _slots(self, /, **masks: int) -> dict[str, Any]:
        return {key: describe_slots(mask) for key, mask in masks.items()} if self._topology.grid else {}


def _stage(reservation: Reservation) -> str:
    if reservation.closing:
        return "closing"
    return "carrying" if reservation.priority else "held" if reservation.confirmed_at else "pending"
