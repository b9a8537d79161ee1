"""Shows a scheme what the ingress knows of the spectrum while it routes one request."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from controller_shared.network.grid import blocks, first_slots, members
from controller_shared.network.information import Information
from controller_shared.network.lightpath import Lightpath, Run, run_of
from controller_shared.network.risks import booked_arcs
from controller_shared.network.topology import Path
from controller_shared.protocol.adverts import UNUSABLE
from controller_shared.protocol.fields import LabelSet
from controller_shared.resources.labels import chosen, label_set, narrowed
from controller_shared.routing.most_disjoint import Overlap
from controller_shared.routing.scheme import Demand
from controller_shared.routing.spectrum.candidates import Candidates
from controller_shared.routing.two_way import view_for
from controller_shared.routing.view import View


class Offer(NamedTuple):
    """A lightpath for a backup, with its price: the number of slots that it adds to the pools of its arcs."""

    price: int
    lightpath: Lightpath


class Spectrum:
    """Gives the candidate routes of one request, and the slots on them. A set of slots is a bit mask.

    For a two-way request, "every arc of a path" includes the arcs that lead back.
    """

    def __init__(
        self, view: View, candidates: Candidates, demand: Demand, overlap: Overlap, busy: Iterable[int] = ()
    ) -> None:
        """Prepare for one request. On the `busy` arcs, a backup is to keep off the slots that carry traffic."""
        self._by_arc = view
        self.demand = demand
        self.grid = candidates.grid
        self.asked = 0  # the number of routes whose hops have been asked for an offer
        self._candidates, self._overlap = candidates, overlap
        self._busy = {arc: view.in_use[arc] for arc in busy}
        unusable = tuple([arc for arc, free in enumerate(view.residual) if free == UNUSABLE])
        self._unusable = frozenset(self._booked(unusable))

    @cached_property
    def view(self) -> View:
        """The view of the whole network, which is folded for both directions if the request is two-way."""
        return view_for(self._by_arc, self.demand.bidirectional)

    def routes(self, protecting: Path = ()) -> Sequence[Path]:
        """Return the k shortest routes that the request may take, in the grid's order: by km or by hops.

        With an active path as `protecting`, return the routes for a backup of that path.
        """
        return self._candidates.routes(self.demand, self._unusable, self._overlap, tuple(protecting))

    def length_km(self, path: Path) -> float:
        return self._candidates.length_km(path)

    def width(self, path: Path) -> int:
        """Return how many slots the request takes on a path, the guard included."""
        width = self.grid.width(self.demand.bandwidth, self.length_km(path))
        if width is None:
            raise ValueError(f"no modulation reaches {self.length_km(path):g} km")
        return width

    def free(self, path: Path, protecting: Path = ()) -> int:
        """Return the slots that are free on every arc of a path."""
        return self._on_all(path, [self._by_arc.residual[arc] for arc in self._booked(path)], protecting)

    def idle(self, path: Path) -> int:
        """Return the slots that are reserved for backups on every arc of a path, and carry no traffic."""
        pool, in_use = self._by_arc.backup, self._by_arc.in_use
        return self._on_all(path, [pool[arc] & ~in_use[arc] for arc in self._booked(path)])

    def pools(self, path: Path) -> list[int]:
        """Return the slots that are reserved for backups on each arc of a path, beginning with its first arc."""
        return [self._by_arc.backup[arc] for arc in self._booked(path)]

    def runs(self, path: Path, slots: int) -> Iterator[Run]:
        """Yield each run within `slots` that is as wide as the request needs on `path`, lowest first."""
        width = self.width(path)
        return (Run(first, width) for first in members(first_slots(slots, width)))

    def blocks(self, slots: int) -> list[Run]:
        """Split a set of slots into its longest runs, lowest first."""
        return [Run(*block) for block in blocks(slots)]

    def first_fit(self, path: Path, slots: int) -> Lightpath | None:
        """Return a lightpath on the lowest run within `slots` that is wide enough, or None."""
        run = next(self.runs(path, slots), None)
        return Lightpath(path, run) if run else None

    def perhaps_usable(self, path: Path, protecting: Path) -> int:
        """Return the slots that are free or reserved for backups on every arc of a path."""
        free, pool = self._by_arc.residual, self._by_arc.backup
        return self._on_all(
            path, [free[arc] | pool[arc] & ~self._busy.get(arc, 0) for arc in self._booked(path)], protecting
        )

    def exposed(self, active: Path) -> int:
        """Return the slots that backups hold anywhere against a risk of `active`. Other slots can surely be shared."""
        return self._by_arc.resource.worst([self._by_arc.peak[risk] for risk in self._risks_of(active)])

    def conflicts(self, arc: int, active: Path) -> int | None:
        """Return the slots of an arc that a backup of `active` cannot share, or None if only the arc's node knows."""
        view = self._by_arc
        if view.information is not Information.COMPLETE and view.topology.tail[arc] != self.demand.source:
            return None
        profile = view.backup_profiles.get(arc, {})
        return view.resource.worst([profile.get(risk, 0) for risk in self._risks_of(active)])

    def offer(self, path: Path, active: Path) -> Offer | None:
        """Return the cheapest run on `path` for a backup of `active`, or None. Ties go to the highest run.

        Without complete information the hops are asked, which takes a round trip along the path.
        """
        labels = label_set(self.perhaps_usable(path, active), self.width(path))
        answer = None
        if labels.runs and self._by_arc.information is Information.DPIM:
            self.asked += 1
            answer = self._by_arc.choose_run(tuple(path), tuple(active), labels, self.demand.bidirectional)
        width, runs = answer or self._chosen_here(path, active, labels)
        return next((Offer(price, Lightpath(path, Run(first, width))) for first, price in runs), None)

    def _booked(self, path: Path) -> Path:
        return booked_arcs(path, self.demand.bidirectional)

    def _risks_of(self, active: Path) -> tuple[int, ...]:
        return self._by_arc.risks.exposed(tuple(active), self.demand.bidirectional)

    def _chosen_here(self, path: Path, active: Path, labels: LabelSet) -> LabelSet:
        """Choose without asking the hops, among the runs that the ingress can be sure will fit."""
        for arc in self._booked(path):
            conflicts, pool = self.conflicts(arc, active), self._by_arc.backup[arc]
            usable = self._by_arc.residual[arc] | pool & ~(
                self.exposed(active) if conflicts is None else conflicts
            )
            labels = narrowed(labels, usable, pool)
        return chosen(labels)

    def _on_all(self, path: Path, by_arc: Sequence[int], protecting: Path = ()) -> int:
        """Return the slots that are in all the sets of `by_arc`, or none if the path has an unusable arc.

        A backup that has an arc in common with its active path must take other slots than that path.
        """
        slots = (1 << self.grid.slots) - 1 if self._unusable.isdisjoint(path) else 0
        for each in by_arc:
            slots &= each
        if self._overlap.risks and (run := run_of(protecting)) and not set(path).isdisjoint(protecting):
            slots &= ~run.slots
        return slots
