"""This module reads the columns of a request file that set rules for a request's paths."""

from collections.abc import Mapping
from typing import Any

from controller_shared.errors import InputError
from controller_shared.network.rules import LIMITS, SEPARATORS, Rules, link_measures
from controller_shared.network.topology import Topology
from scenarios.files.csv_writer import unguard
from scenarios.files.names import NodeNames
from scenarios.files.tables.splitting import ITEM_END
from scenarios.files.tables.table import InputTable
from scenarios.quantities import LENGTHS, TIMES, UNLIMITED_WORDS, convert, split_unit

_UNITS = {"max_km": (LENGTHS, 1.0), "max_delay_ms": (TIMES, 1e-3), "max_hops": ({"hops": 1.0}, 1.0)}


class RuleReader:
    """This class reads each row's rules, and checks them against the topology if there is one."""

    def __init__(self, table: InputTable, topology: Topology | None, nodes: Mapping[str, str]) -> None:
        self._table, self._topology, self._nodes = table, topology, nodes
        self._columns = {name: table.columns[name] for name in Rules._fields if name in table.columns}
        # The limits for which the topology is known to have the lengths or delays.
        self._measurable: set[str] = set()

    def read(self, cells: list[str], source: str, target: str) -> Rules | None:
        rules = Rules.of(
            **{
                name: self._limit(name, cells[at]) if name in LIMITS else self._names(name, cells[at])
                for name, at in self._columns.items()
            }
        )
        if rules and self._topology:
            listed: dict[str, Any] = {
                name: self._by_name(getattr(rules, name), self._topology) for name in SEPARATORS
            }
            rules = Rules(**rules._asdict() | listed)
            for name in LIMITS:
                if name not in self._measurable and getattr(rules, name) is not None:
                    link_measures(self._topology, name)
                    self._measurable.add(name)
            rules.avoided_arcs(self._topology, source, target)
            rules.paths(self._topology, source, target)
        return rules

    def _by_name(self, names: tuple[str, ...], topology: Topology) -> tuple[str, ...]:
        """Return the names with each node's id, as the network's file has it, replaced by the node's name."""
        if not isinstance(self._nodes, NodeNames):
            return names
        known = topology.index, topology.link_index, topology.groups
        return tuple(
            name if any(name in each for each in known) else self._nodes.find_by_id(name) or name
            for name in names
        )

    def _limit(self, name: str, cell: str) -> float | None:
        if cell.strip().casefold() in UNLIMITED_WORDS or self._table.is_empty(cell, name):
            return None
        units, ours = _UNITS[name]
        text, size = split_unit(cell.strip(), units)
        stated = self._table.units.get(name)
        if not size and stated and stated not in units:
            raise InputError(f"{name} is in {stated!r}; the units known are {', '.join(units)}")
        try:
            return convert(self._table.number(text), size or units.get(stated or "", ours), ours)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

    def _names(self, name: str, cell: str) -> str | list[str] | None:
        if ITEM_END in cell:
            return cell.split(ITEM_END)
        text = unguard(cell)
        known = self._topology and (text in self._topology.index or text in self._topology.groups)
        if not known and self._table.is_empty(text, name):
            return None
        # pandas writes whole numbers as 3.0 once a column has a gap.
        return text.removesuffix(".0") if text.removesuffix(".0").isdigit() and not known else text
