"""Connections as a program gets them, from a result or from a running lab."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from controller_shared.network.display import map_html
from controller_shared.network.topology import Topology
from controller_shared.tabular import Record, Rows, Table

_PATHS = ("active", "backup", "active_links", "backup_links", "active_path", "backup_path")
_RUNS = ("active_slots", "backup_slots")
# The JSON leaves out the keys that do not apply to a connection. Their attributes then have these values.
_ABSENT: dict[str, Any] = {"reason": "", "carried_on": None, "protected": False, "setup_ms": None}
_ABSENT |= {"active_links": (), "backup_links": (), "shared_risks": (), "rules": None, "stays": None}
_ABSENT |= {"bidirectional": False, **dict.fromkeys(_RUNS)}


class Connection(Record):
    """A connection as it stood when it was read. Its attributes are the keys of its JSON, in the user's units.

    Attributes:
        id: The request's id. `source`, `target` and `bandwidth` are as requested too.
        service: The service class, whose key in the JSON is `class`.
        bidirectional: Whether it takes its bandwidth in both directions. Its paths are listed from `source`.
        status: `up`, `down`, `released`, or `blocked` with a `reason`.
        carried_on: The path that carries the traffic: `active` or `backup`.
        protected: Whether a backup stands ready.
        active: The active path, as nodes. `active_links` has its link ids, which tell parallel links apart.
        backup: The backup path, as nodes. `backup_links` has its link ids.
        setup_ms: How long its set-up took.
        time: When the request arrived. Only a result has `time`, `duration` and `earnings`.
        rules: The limits and explicit paths of its request, if it had any.
        shared_risks: With `--disjoint most`, the risks that both paths are exposed to.
        warm_up: Present only if the request was replayed as part of the warm-up, and so not counted.
        lab_id: The id that was used in an attached lab, such as `7~2`. Present only if another client's
            connection there had the request's id.
    """

    def __init__(self, document: Mapping[str, Any], topology: Topology) -> None:
        super().__init__(document)
        self._topology = topology

    def __getattr__(self, name: str) -> Any:
        if name in _ABSENT:
            return self.get(name, _ABSENT[name])
        return super().__getattr__("class" if name == "service" else name)

    def row(self) -> dict[str, Any]:
        """Return the connection as a flat row. As in a request file, paths are joined by `>` and other lists by `|`."""
        return {
            key: (">" if key in _PATHS else "|").join(map(str, value)) if isinstance(value, list) else value
            for key, value in (self | (self.rules or {})).items()
            if key != "rules"
        } | {"reason": self.reason}

    def _tables(self) -> Iterable[Table]:
        rows = [("bandwidth", bandwidth_cell(self)), ("class", self.service), ("state", condition(self))]
        rows += [(role, " > ".join(self[role])) for role in ("active", "backup") if self[role]]
        rows += remarks(self)
        if self.reason:
            rows.append(("reason", self.reason))
        return [Table((), rows, f"Connection {self.id}: {ends_in_words(self)}")]

    def _repr_html_(self) -> str:
        return super()._repr_html_() + (
            map_html(self._topology, self, self._links_down()) if self.active else ""
        )

    def _links_down(self) -> list[str]:
        return []


class Connections(Rows[Connection]):
    """A list of connections that prints as a table."""

    def rows(self) -> list[dict[str, Any]]:
        """Return a flat dictionary for each connection, for `pandas.DataFrame` or `csv.DictWriter`."""
        return [connection.row() for connection in self]

    def _tables(self) -> Iterable[Table]:
        columns = ["id", "source", "target", "bandwidth", "class", "state", "active", "backup"]
        rows = [
            (
                c.id,
                c.source,
                c.target,
                bandwidth_cell(c),
                c.service,
                condition(c),
                *map(" > ".join, (c.active, c.backup)),
            )
            for c in self
        ]
        return [Table(columns, rows)]


def ends_in_words(connection: Mapping[str, Any]) -> str:
    back = " and back" if connection.get("bidirectional") else ""
    return f"{connection['source']} to {connection['target']}{back}"


def bandwidth_cell(holder: Mapping[str, Any]) -> object:
    """Return the bandwidth of a connection or of one of its paths for a table, with a mark if it is two-way."""
    return f"{holder['bandwidth']} each way" if holder.get("bidirectional") else holder["bandwidth"]


def remarks(connection: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return a label and a text for each detail that only some connections have, such as slots or rules."""
    found = {
        **{key.replace("_", " "): in_words(key, connection.get(key)) for key in (*_RUNS, "shared_risks")},
        "rules": "; ".join(rules_in_words(connection.get("rules") or {})),
        "cannot move": connection.get("stays"),
    }
    return [(label, text) for label, text in found.items() if text]


def in_words(key: str, values: Sequence[Any] | None) -> str:
    """Return one of the lists in a connection's JSON as text. A run is given by its first and last slot."""
    if values and key in _RUNS:
        first, count = values
        return f"{first}-{first + count - 1}" if count > 1 else str(first)
    return ", ".join(values or ())


def rules_in_words(rules: Mapping[str, Any]) -> list[str]:
    limits = {"max_km": "km", "max_delay_ms": "ms", "max_hops": "hop" + "s" * (rules.get("max_hops") != 1)}
    words = [f"at most {rules[name]:,.10g} {unit}" for name, unit in limits.items() if rules.get(name)]
    if rules.get("avoid"):
        words.append(f"avoids {', '.join(rules['avoid'])}")
    return words + [f"explicit {role} path" for role in ("active", "backup") if rules.get(f"{role}_path")]


def condition(connection: Mapping[str, Any]) -> str:
    """Return a connection's state in a few words."""
    if connection["status"] != "up":
        return "DOWN" if connection["status"] == "down" else str(connection["status"])
    if connection["carried_on"] == "backup":
        return "on its backup"
    return "up" if connection["protected"] else "up, unprotected"
