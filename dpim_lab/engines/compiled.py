"""The `direct` engine on the compiled kernel, for the built-in heuristics."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

from controller_shared import kernel
from controller_shared.network.lightpath import Lightpath, Run
from controller_shared.network.risks import Disjoint, Protect, Risks
from controller_shared.network.service import Service
from controller_shared.protocol.commands import ArcBooks, ArcSlots
from controller_shared.routing.router import Router
from controller_shared.routing.scheme import Demand, Scheme
from dpim_lab.engines.central import CentralController
from dpim_lab.engines.central_run import CentralRun
from dpim_lab.engines.totals import Counts
from scenarios.accounting.ledger import Entry, Outcome
from scenarios.accounting.tally import Tally
from scenarios.accounting.warm_up import warm_up_of
from scenarios.scenario import Request, Scenario
from scenarios.timeline import by_arrival
from scenarios.traffic.generator import Generated

# This names the kernel's class for each scheme that is compiled.
SCHEMES = {
    "ns": "ShortestPair",
    "dpim-spp": "ShortestPair",
    "dpim-spp2": "TwoCosts",
    "dpim-apf": "ActivePathFirst",
    "sr": "ActivePathFirst",
    "ssr": "ActivePathFirst",
    "spi-p": "PotentialBackupCost",
    "dpim-p": "PotentialBackupCost",
    "dpim-probe": "PotentialBackupCost",
    "sci-p": "PotentialBackupCost",
    "spi-pd": "PrimalDual",
    "dpim-plus": "Plus",
    "ksp-ff": "KspFirstFit",
    "ksp-sci": "KspSci",
    "ksp-dpim": "KspDpim",
    "ksp-dpim-plus": "KspDpimPlus",
}


def kernel_serves(scenario: Scenario) -> bool:
    """Return whether the kernel can run a scenario.

    Rules on requests, `--disjoint most` and two-way requests need the router, which exists only in Python.
    """
    settings, requests = scenario.settings, scenario.requests
    return (
        kernel.native is not None
        and settings.scheme in SCHEMES
        and settings.disjoint is Disjoint.FULL
        and (isinstance(requests, Generated) or not any(request.rules for request in requests))
    )


class CompiledRun(CentralRun):
    """A run on the kernel. Any step raises `OverflowError` if an amount is too large for the kernel's integers."""

    def __init__(self, scenario: Scenario, scheme: Scheme, only_totals: bool = False) -> None:
        super().__init__(scenario, scheme, only_totals)
        native, requests, settings = kernel.native, scenario.requests, scenario.settings
        assert native is not None
        self._controller = getattr(native, SCHEMES[settings.scheme])(scenario.risks, scheme).controller()
        if self._forgets and isinstance(requests, Generated):
            arrivals = native.Drawn(requests.recipe)
            tariff = native.Tariff(
                Risks(scenario.topology, Protect.LINK), scenario.rates, settings.class_rates
            )
            self._counting = native.Counting(requests.recipe, warm_up_of(scenario), tariff)
        else:
            arrivals, self._counting = native.Listed(by_arrival(requests), scenario.topology), None
        self._replay = native.Replay(
            self._controller,
            arrivals,
            self._counting,
            self._turns,
            settings.reoptimise,
            scheme.moves_all_backups,
        )

    def _play(self, count: int) -> float:
        self._replay.play(count)
        return float(self._replay.now)

    def _release(self, index: int) -> None:
        self._replay.release(index)

    def _move(self, indices: Iterable[int]) -> bool:
        return bool(self._replay.move(indices))

    def _held(self) -> dict[int, Entry]:
        return {index: self._entry(connection) for index, connection in self._replay.held.items()}

    def _entries(self) -> list[Entry]:
        return list(map(self._entry, sorted(self._replay.connections, key=lambda each: each.index)))

    def _counts(self) -> Counts:
        counting = self._counting
        return Counts(Tally(counting.kinds), round(counting.earnings, 6), counting.blocked_digest)

    def _reports(self) -> list[ArcBooks]:
        arcs = [ArcBooks(arc, **report) for arc, report in enumerate(self._controller.reports())]
        return [arc._replace(slots=ArcSlots(*arc.slots)) if arc.slots else arc for arc in arcs]

    def _backups_moved(self) -> int:
        return int(self._replay.backups_moved)

    def _entry(self, connection: Any) -> Entry:
        request = self._drawn(connection) if self._forgets else self.scenario.requests[connection.index]
        active, backup = connection.paths
        if not active:
            refusal = self._router.why_blocked(Demand(*connection.demand), request.service)
            return Entry(
                request, reason=refusal.reason, refusal_code=refusal.code, setup_ms=connection.setup_ms
            )
        if self.scenario.topology.grid:
            lit = zip((active, backup), connection.runs, strict=True)
            active, backup = (path and Lightpath(path, Run(*run)) for path, run in lit)
        status: Outcome = "up" if connection.up else "released"
        return Entry(
            request, status, "", active, backup, protected=bool(backup), setup_ms=connection.setup_ms
        )

    def _drawn(self, connection: Any) -> Request:
        nodes, (source, target, _) = self.scenario.topology.nodes, connection.demand
        time, bandwidth, duration, service = connection.asked
        name = str(connection.index + 1)
        return Request(
            time,
            nodes[source],
            nodes[target],
            bandwidth,
            duration,
            name,
            Service(service),
            bidirectional=connection.bidirectional or None,
        )

    @cached_property
    def _router(self) -> Router:
        """Return a router for the empty network, which explains the kernel's refusals.

        That is enough, because the reason for a refusal does not depend on the load as long as no link is cut.
        """
        return CentralController(self.scenario.risks, self.scheme).router
