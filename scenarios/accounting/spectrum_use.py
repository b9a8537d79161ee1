"""Measures how much of the spectrum is in use, and how fragmented the rest is."""

from collections.abc import Iterable, Sequence
from statistics import fmean

from controller_shared.network.lightpath import run_of
from controller_shared.protocol.commands import ArcBooks
from scenarios.accounting.ledger import Entry
from scenarios.accounting.warm_up import any_ends, warm_up_of
from scenarios.scenario import Scenario


class SpectrumUse:
    """Averages samples that are taken after the warm-up. If no request ever ends, only the last sample counts."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.topology.grid is not None
        self._slots, self._arcs = scenario.topology.grid.slots, len(scenario.topology.tail)
        self._warm_up, self._is_steady = warm_up_of(scenario), any_ends(scenario.requests)
        self._samples: list[tuple[float, float]] = []

    @classmethod
    def of(cls, scenario: Scenario) -> "SpectrumUse | None":
        return cls(scenario) if scenario.topology.grid else None

    @property
    def utilisation_pct(self) -> float:
        """Return the percentage of all arcs' slots that active paths or backups hold, guard slots included."""
        return 100 * fmean([taken for taken, _ in self._samples] or [0])

    @property
    def fragmentation_pct(self) -> float:
        """Return the percentage of an arc's free slots outside its largest free block. Full arcs are left out."""
        return 100 * fmean([scattered for _, scattered in self._samples] or [0])

    def note_arcs(self, arrived: int, arcs: Sequence[ArcBooks]) -> None:
        """Take a sample from the books of the arcs, at the moment when `arrived` requests have been answered."""
        self._note(arrived, [use.active | use.dedicated | use.shared for arc in arcs if (use := arc.slots)])

    def note_connections(self, arrived: int, held: Iterable[Entry]) -> None:
        """Take a sample from the connections' paths, which spares a driver from asking the nodes for their books."""
        taken = [0] * self._arcs
        for entry in (each for each in held if not each.request.service.is_preemptible):
            for path in entry.active, entry.backup:
                for arc in entry.arcs_taken(path):
                    taken[arc] |= run.slots if (run := run_of(path)) else 0
        self._note(arrived, taken)

    def _note(self, arrived: int, taken: Sequence[int]) -> None:
        if arrived <= self._warm_up:
            return
        if not self._is_steady:
            self._samples.clear()
        slots = self._slots
        scattered = [
            1 - max(map(len, f"{mask:0{slots}b}".split("1"))) / free
            for mask in taken
            if (free := slots - mask.bit_count())
        ]
        self._samples.append((fmean(map(int.bit_count, taken or [0])) / slots, fmean(scattered or [0])))
