"""The answers that a `Lab` gives. Each is the JSON of the matching command, with its keys as attributes."""

from collections.abc import Iterable, Mapping
from typing import Any

from controller_shared.network.display import map_html
from controller_shared.network.topology import Topology
from controller_shared.tabular import Record, Rows, Table
from dpim_lab.views.lab_tables import (
    brief_node_tables,
    link_condition,
    maintenance_tables,
    network_tables,
    path_table,
)
from dpim_lab.views.slot_tables import run_table
from scenarios.accounting.connections import Connection, Connections
from scenarios.accounting.overview import subject


class Failure(Record):
    """The outcome of a failure or a repair. Its attributes are the keys of `dpim fail --json` and `dpim repair --json`.

    Attributes:
        action: What was asked, with `kind`, `a` and `b`.
        hit: The ids of the connections that the failure struck. Each is then in `restored` or in `down`.
        preempted: The preemptible connections whose bandwidth a backup took.
        restoration_ms: The `median` and the `worst` time of the restored connections.
        outage_ms: The `median` and the `worst` time for which their packets were lost.
        outage_parts_ms: The worst outage, divided into `detection`, `notification`, `queueing`, `signalling` and
            `cross_connection`. It is None if no outage was measured.
        outcomes: The `id`, the `outcome` (`switched`, `rerouted` or `down`) and the `outage_ms` of each connection hit.
        back_up: The connections that were down before and are up now.
        on_backup: The connections that now run on a backup.
        links: Each link's `id`, `source`, `target`, `was_down` and `down` (None if neither end answered).
        silent: Nodes that did not answer, whose connections are not counted.
        notes: The warnings.
    """

    def __init__(self, document: Mapping[str, Any], topology: Topology) -> None:
        super().__init__(document, links=Rows(map(Record, document["links"])))
        for key in ("restoration_ms", "outage_ms", "outage_parts_ms"):
            if self.get(key):
                self[key] = Record(self[key])
        if "outcomes" in self:
            self["outcomes"] = Rows(map(Record, self["outcomes"]))
        self._topology = topology

    def _tables(self) -> Iterable[Table]:
        rows: list[tuple[str, object]] = [(f"link {link.id}", link_condition(link)) for link in self.links]
        rows += [(label, ids) for label, ids in self.groups().items()]
        rows += self.times().items()
        rows += [("note", note) for note in self.notes]
        return [Table((), rows, f"{self.action} {subject(self)}")]

    def _repr_html_(self) -> str:
        return super()._repr_html_() + map_html(self._topology, down=self)

    def times(self) -> dict[str, str]:
        """Return the restoration times, the outages and the parts of the worst outage, in words."""
        words = {
            label: f"{times['median']:.1f} ms (median), {times['worst']:.1f} ms at worst"
            for label in ("restoration", "outage")
            if (times := self[f"{label}_ms"])["worst"] is not None
        }
        parts = self["outage_parts_ms"] or {}
        if told := [f"{part.replace('_', '-')} {ms:.1f}" for part, ms in parts.items() if ms]:
            words["worst outage"] = f"{' + '.join(told)} ms"
        return words

    def groups(self) -> dict[str, list[str]]:
        """Return the ids of the affected connections, grouped by what became of them."""
        if self.action == "repair":
            keys = {"up again": "back_up", "still on a backup": "on_backup"}
        else:
            keys = {who: who for who in ("hit", "restored", "down", "preempted")}
        rerouted = [each["id"] for each in self["outcomes"] if each["outcome"] == "rerouted"]
        groups = {label: self[key] for label, key in keys.items()} | {"restored on a new path": rerouted}
        return {label: ids for label, ids in groups.items() if ids}


class PingResult(Record):
    """What became of a stream of numbered packets. Its attributes are the keys of `dpim ping --json`.

    Attributes:
        sent: The packets that the source sent, at `rate` a second. Each was either `received` or `lost`.
        duplicated: The extra copies that the target received.
        misdelivered: The packets that came out of another connection.
        outage_ms: The lost packets divided by the rate.
        gaps: Each run of lost packets, with the second `at_s` of the first, the number `lost` and its `outage_ms`.
    """

    def __init__(self, document: Mapping[str, Any]) -> None:
        super().__init__(document, gaps=Rows(map(Record, document["gaps"])))

    def _tables(self) -> Iterable[Table]:
        rows: list[tuple[str, object]] = [(key, self[key]) for key in ("sent", "received", "lost")]
        rows += [(key, self[key]) for key in ("duplicated", "misdelivered") if self[key]]
        rows.append(("outage", f"{self.outage_ms:g} ms"))
        yield Table((), rows, f"{self.id}: {self.source} to {self.target}, {self.rate:g} packets a second")
        if self.gaps:
            yield Table(["at s", "lost", "ms"], [list(gap.values()) for gap in self.gaps], "Gaps")


class Maintenance(Record):
    """The outcome of maintenance or, after a `dry_run`, the outcome that it would have.

    `moved` has each connection's `id`, the `path` that had to leave, and its new `active` and `backup`.
    `stayed` has the `id`, `path` and `reason` of those that could not leave. `unprotected` lists the ids of
    those that moved, but have no backup or cannot switch to it at present.
    """

    def __init__(self, document: Mapping[str, Any], topology: Topology) -> None:
        lists = {key: Rows(map(Record, document[key])) for key in ("moved", "stayed", "links")}
        super().__init__(document, **lists)

    def _tables(self) -> Iterable[Table]:
        return maintenance_tables(self)


class LabState(Record):
    """A whole lab: its `connections`, `arcs` and `nodes`, and totals such as `backup_bandwidth`."""

    def __init__(self, document: Mapping[str, Any], topology: Topology) -> None:
        connections = Connections(Connection(each, topology) for each in document["connections"])
        lists = {key: Rows(map(Record, document[key])) for key in ("arcs", "nodes")}
        super().__init__(document, connections=connections, **lists)

    def _tables(self) -> Iterable[Table]:
        return network_tables(
            self
            | {
                "arcs": [
                    arc for arc in self.arcs if arc.active or arc.backup or arc.down or arc.get("maintenance")
                ]
            }
        )


class NodeState(Record):
    """One node's state, such as its `arcs` with their backup profiles and its `risks` with their active profiles."""

    def __init__(self, document: Mapping[str, Any], topology: Topology) -> None:
        connections = Connections(Connection(each, topology) for each in document["connections"])
        lists = {
            key: Rows(map(Record, document[key])) for key in ("arcs", "risks", "reservations", "history")
        }
        super().__init__(document, connections=connections, **lists)

    def _tables(self) -> Iterable[Table]:
        return brief_node_tables(self)


class InspectedConnection(Connection):
    """A connection, with the books of the `arcs` on its paths."""

    def __init__(self, document: Mapping[str, Any], topology: Topology) -> None:
        super().__init__({**document, "arcs": Rows(map(Record, document["arcs"]))}, topology)

    def _tables(self) -> Iterable[Table]:
        return [table for table in (*super()._tables(), path_table(self.arcs), run_table(self)) if table.rows]

    def _links_down(self) -> list[str]:
        return [arc.link for arc in self.arcs if arc.down]
