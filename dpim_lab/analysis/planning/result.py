"""A finished plan, with the capacity of its links, its paths, and the scenario that sets it up."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

from controller_shared.errors import InputError
from controller_shared.network.display import Drawing
from controller_shared.network.information import Information
from controller_shared.network.risks import apart_from, booked_arcs
from controller_shared.network.rules import path_names
from controller_shared.network.topology import Link, Topology, arcs_of_link
from controller_shared.network.units import MAX_AMOUNT, to_units
from controller_shared.protocol.commands import ArcBooks
from controller_shared.resources.books import Bookkeeper
from controller_shared.routing.scheme import Route
from controller_shared.tabular import Record, Rows, Table
from dpim_lab.analysis.planning.needs import Need
from dpim_lab.analysis.planning.prices import Prices
from scenarios.files.text import counted
from scenarios.questions import PlanOptions
from scenarios.scenario import Request, Scenario
from scenarios.settings import Settings
from scenarios.topologies.loaded import LoadedTopology

_DIRECTIONS = ("", "reverse_")
_COST_OF = {"hop": "1 a hop", "km": "its length in km", "file": "what the network's file says"}


class Costs(NamedTuple):
    """The costs that a plan is compared with, and whether the search for the plan ran out of time."""

    lower_bound: float
    unprotected: float
    dedicated: float
    timed_out: bool


class CapacityPlan(Record):
    """The capacities and paths to build, as `plan` returns them.

    Its attributes are the keys of `dpim plan --json`, in the user's units. `cost` is what this plan costs, and no
    plan costs less than `lower_bound`. `links` gives the `working`, `spare` and installed `capacity` from each
    link's source to its target. The same keys with `reverse_` in front give the way back. `connections` gives the
    paths.
    """

    def __init__(
        self,
        scenario: Scenario,
        options: PlanOptions,
        needs: Sequence[Need],
        routes: Sequence[Route],
        costs: Costs,
        preemptible: int,
    ) -> None:
        topology, settings, held = scenario.topology, scenario.settings, _booked(needs, routes)
        prices = Prices.of(topology, options)
        links = Rows(
            _link_record(link, (held[forth], held[back]), float(prices.by_arc[forth]), prices.module)
            for link, (forth, back) in zip(topology.links, map(arcs_of_link, count()), strict=False)
        )
        connections = Rows(map(_connection_record, needs, routes))
        cost = _figure(math.fsum(link.cost for link in links))
        bound = min(cost, _figure(math.floor(costs.lower_bound * 1e6) / 1e6))
        warnings = list(scenario.warnings)
        if preemptible:
            warnings.append(
                f"{counted(preemptible, 'preemptible request')} left out: that class holds no capacity"
            )
        if exposed := sum(bool(each.shared_risks) for each in connections):
            warnings.append(
                f"the two paths of {exposed} of {len(needs)} demands must share a risk; see shared_risks"
            )
        super().__init__(
            format=1,
            scenario=scenario.name,
            topology=topology.name,
            protect=settings.protect.value,
            disjoint=settings.disjoint.value,
            cost_by=options.cost,
            module=options.module and _figure(options.module),
            cost=cost,
            lower_bound=bound,
            gap_pct=round(100 * (cost / bound - 1), 4) if bound else None if cost else 0,
            unprotected_cost=_figure(costs.unprotected),
            dedicated_cost=_figure(costs.dedicated),
            timed_out=costs.timed_out,
            working=to_units(sum(arc.active for arc in held)),
            spare=to_units(sum(arc.backup for arc in held)),
            links=links,
            connections=connections,
            warnings=warnings,
        )
        self._scenario = Scenario(
            f"{topology.name} as planned",
            _built(topology, links),
            list(map(_pinned, needs, routes)),
            Settings(
                protect=settings.protect,
                disjoint=settings.disjoint,
                timers=settings.timers,
                equipment=settings.equipment,
            ),
        )

    def rows(self) -> list[dict[str, Any]]:
        """Return the links and their capacities as flat dictionaries, for `pandas.DataFrame` or `csv.DictWriter`."""
        return [link.to_dict() for link in self.links]

    def as_scenario(self) -> Scenario:
        """Return a scenario that has the planned capacities, and a request with explicit paths for each demand."""
        return self._scenario

    def draw(self) -> Drawing:
        """Return a map of the network that shows each link's capacity."""
        from controller_shared.network.drawing import draw_svg

        sizes = {link.id: dict.fromkeys((link.capacity, link.reverse_capacity)) for link in self.links}
        labels = {name: " / ".join(f"{size:.6g}" for size in both) for name, both in sizes.items()}
        weights = {name: max(both) for name, both in sizes.items()}
        return Drawing(draw_svg(self._scenario.topology, labels=labels, weights=weights))

    def about(self) -> str:
        """Return a line that says what was planned for, and at what prices."""
        modules = f", in modules of {self.module:g}" if self.module else ""
        return (
            f"{counted(len(self.connections), 'demand')} on {self.topology}, with {self.protect} protection. "
            f"A unit of capacity costs {_COST_OF[self.cost_by]}{modules}."
        )

    def cost_table(self) -> Table:
        """Return a table of the plan's cost, its lower bound, and the costs of no protection and of 1+1."""
        gap = "" if self.gap_pct is None else f"{self.gap_pct:.1f}% above the bound"
        rows = [
            (
                "shared protection (this plan)",
                self.cost,
                gap + "; the best within the time limit" * self.timed_out,
            ),
            ("lower bound", self.lower_bound, ""),
            ("no protection", self.unprotected_cost, ""),
            ("dedicated protection (1+1)", self.dedicated_cost, ""),
        ]
        return Table(("", "cost", ""), [(name, _shown(cost), note) for name, cost, note in rows], "Cost")

    def link_table(self) -> Table:
        """Return a table with a row for each direction of a link that needs capacity."""
        amounts = ("working", "spare", "capacity", *["modules"] * bool(self.module))
        rows = [
            (
                *ends,
                link.id,
                *(link[way + key] for key in amounts),
                _shown(link.unit_cost * link[way + "capacity"]),
            )
            for link in self.links
            for way, ends in zip(
                _DIRECTIONS, [(link.source, link.target), (link.target, link.source)], strict=True
            )
            if link[way + "capacity"]
        ]
        return Table(("from", "to", "link", *amounts, "cost"), rows, "Capacity to build")

    def path_table(self) -> Table:
        """Return a table with the paths of each demand."""
        shares = any(each.shared_risks for each in self.connections)
        rows = [
            (
                c.id,
                c["class"],
                *map(" > ".join, (c.active, c.backup)),
                *[", ".join(c.shared_risks)] * shares,
                c.bandwidth,
            )
            for c in self.connections
        ]
        return Table(
            ("id", "class", "active", "backup", *["shared risks"] * shares, "bandwidth"), rows, "Paths"
        )

    def _tables(self) -> Iterable[Table]:
        return [self.cost_table()._replace(title=self.about()), self.link_table()]

    def _repr_html_(self) -> str:
        return super()._repr_html_() + f'<div class="tex2jax_ignore mathjax_ignore">{self.draw()}</div>'

    def __repr__(self) -> str:
        return (
            f"<CapacityPlan of {self.topology}: cost {self.cost:.10g}, lower bound {self.lower_bound:.10g}>"
        )


def _booked(needs: Sequence[Need], routes: Sequence[Route]) -> list[ArcBooks]:
    """Return what each arc holds, as counted by the code that will admit the connections and not by the search."""
    books = Bookkeeper(needs[0].risks, Information.DPIM)
    for need, route in zip(needs, routes, strict=True):
        two_way = need.demand.bidirectional
        books.hold(booked_arcs(route.active, two_way), books.booking(need.service, need.bandwidth))
        on_backup = books.booking(need.service, need.bandwidth, route.active, bidirectional=two_way)
        books.hold(booked_arcs(apart_from(*route), two_way), on_backup)
    return books.reports()


def _link_record(link: Link, held: Sequence[ArcBooks], unit_cost: float, module: int) -> Record:
    record, total = Record(id=link.id, source=link.source, target=link.target), 0.0
    for way, arc in zip(_DIRECTIONS, held, strict=True):
        modules = -(-(arc.active + arc.backup) // (module or 1))
        if (capacity := to_units(modules * (module or 1))) > MAX_AMOUNT:
            raise InputError(
                f"link {link.id!r} would need a capacity of {capacity:g}, above the limit of {MAX_AMOUNT:g}; "
                "give the demands in a larger unit"
            )
        amounts = {"working": to_units(arc.active), "spare": to_units(arc.backup), "capacity": capacity}
        record.update({way + key: amount for key, amount in amounts.items()})
        record.update({way + "modules": modules} if module else {})
        total += capacity
    record.update(unit_cost=_figure(unit_cost), cost=_figure(unit_cost * total))
    return record


def _connection_record(need: Need, route: Route) -> Record:
    risks, request = need.risks, need.request
    record = Record(id=request.id, source=request.source, target=request.target, bandwidth=request.bandwidth)
    record.update({"class": request.service.value, "bidirectional": request.bidirectional})
    for role, path in route._asdict().items():
        record.update({role: risks.topology.node_names(path), f"{role}_links": risks.topology.link_ids(path)})
    record["shared_risks"] = list(map(risks.name, risks.shared(*route)))
    return record


def _pinned(need: Need, route: Route) -> Request:
    """Return the demand as a lasting request that names its planned paths."""
    active, backup = (path_names(need.risks.topology, path) for path in route)
    return need.request._replace(time=0, duration=None, active_path=active, backup_path=backup)


def _built(topology: Topology, links: Sequence[Record]) -> Topology:
    built = topology.with_links(
        replace(
            link,
            capacity=new.capacity,
            reverse_capacity=None if new.reverse_capacity == new.capacity else new.reverse_capacity,
        )
        for link, new in zip(topology.links, links, strict=True)
    )
    # Keep what its file said, such as the unit of capacity.
    if isinstance(topology, LoadedTopology) and topology.network:
        return LoadedTopology.of(topology.network._replace(topology=built))
    return built


def _figure(amount: float) -> float:
    """Return `amount` without floating-point noise, and as an integer if it is whole."""
    amount = float(f"{amount:.13g}")
    return int(amount) if amount.is_integer() else amount


def _shown(cost: float) -> float:
    return _figure(round(cost, 2) if cost >= 10 else float(f"{cost:.4g}"))
