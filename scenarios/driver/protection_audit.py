"""The audit of protection during a run: no connection may stay down or unprotected for longer than its bound."""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable

from controller_shared.client.client import Client
from controller_shared.client.reading import read_lab
from scenarios.accounting.bounds import Bounds
from scenarios.accounting.lapses import Lapse
from scenarios.accounting.ledger import Entry
from scenarios.accounting.slot_lapses import snapshot_of
from scenarios.driver.tracker import Tracker


class ProtectionAudit:
    """Reads the nodes' books while the ledger shows trouble, and times each lapse that it finds in them.

    A controller that does not answer a reading counts as away. A fault or a restart starts all clocks again.
    This finds the lapses that last. A lapse that ends between two readings, or while the nodes are too busy to
    answer, is left to `RestorationAudit`.
    """

    def __init__(self, client: Client, tracker: Tracker, bounds: Bounds) -> None:
        self._client = client
        self._tracker = tracker
        self.bounds = bounds
        self._loop = asyncio.get_running_loop()
        self._since: dict[Lapse, float] = {}
        self._disturbed_at = 0.0
        self.violations: dict[Lapse, str] = {}

    def restart_clocks(self) -> None:
        self._disturbed_at = self._loop.time()

    @property
    def is_undisturbed(self) -> bool:
        """Return whether the last fault or restart is long enough ago for its switch-over to be over."""
        return self._loop.time() - self._disturbed_at >= self.bounds.poll_s

    async def watch(self, may_have_lapsed: Callable[[], bool]) -> None:
        """Look for lapses beside a replay at a numeric pace, but never just after a fault, to spare the switch-over."""
        while True:
            await asyncio.sleep(self.bounds.poll_s)
            if self.is_undisturbed and may_have_lapsed():
                await self._time_lapses()
            else:
                self._since.clear()

    async def wait_out_lapses(self, settle: Callable[[], Awaitable[None]]) -> None:
        """Wait, while the replay stands still, until each lapse has ended or has outlasted its bound."""
        self._since.clear()
        while await self._time_lapses():
            await asyncio.sleep(self.bounds.poll_s)
            await settle()

    async def _time_lapses(self) -> bool:
        """Read the books, record the lapses that are overdue, and return whether another is still within its bound."""
        spec, started = self._client.spec, self._loop.time()
        reading = await read_lab(self._client, self.bounds.poll_s)
        held = {key: Entry.reported(spec.topology, state) for key, state in reading.connections.items()}
        lapses = snapshot_of(spec, list(held.values()), reading.arcs, reading.silent).lapses()
        self._since = {lapse: self._since.get(lapse, self._loop.time()) for lapse in lapses}
        at_ingress = Counter(each.request.source for each in held.values())
        hit = sum(bool(each.failed_at) for each in held.values())
        for lapse, since in self._since.items():
            bound_s = self.bounds.seen_from_outside_s(lapse.flaw, at_ingress[lapse.source], hit)
            if started - max(since, self._disturbed_at) > bound_s:
                self.violations[lapse] = lapse.in_words(bound_s)
        with_remedy = {(lapse.source, lapse.id) for lapse in self._since}
        for key, entry in held.items():
            stranded = entry.status == "down" and (entry.request.source, entry.request.id) not in with_remedy
            if stranded and (tracked := self._tracker.live.get(key)):
                self._tracker.restorations.note_no_remedy(tracked.request.id)
        return any(lapse not in self.violations for lapse in self._since)
