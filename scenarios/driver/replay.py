"""Replays a scenario against a lab. The driver only sends commands and listens to reports; it never routes."""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Iterator, Mapping, Sequence
from contextlib import AsyncExitStack
from functools import partial
from itertools import count, groupby
from math import inf
from typing import Any

from controller_shared.client.client import Client
from controller_shared.client.reading import Reading, read_once_ready
from controller_shared.mqtt.running import task_group
from controller_shared.protocol.commands import Accepted, Blocked
from controller_shared.protocol.fields import MAX_ID_LENGTH
from controller_shared.protocol.refusal_codes import RefusalCode
from controller_shared.routing.moves import Rounds
from controller_shared.routing.scheme import Demand
from scenarios.accounting.bounds import Bounds
from scenarios.accounting.ledger import Entry
from scenarios.accounting.maintenance import MaintenanceReport
from scenarios.accounting.restoration_audit import RestorationAudit
from scenarios.accounting.result import Result
from scenarios.accounting.run_data import Sample
from scenarios.accounting.schema import MaintenanceRecord
from scenarios.accounting.spectrum_use import SpectrumUse
from scenarios.driver.faults import FaultInjector, settle, strikes
from scenarios.driver.inspection import check_restarted, inspect_at_rest
from scenarios.driver.protection_audit import ProtectionAudit
from scenarios.driver.tracker import Key, Tracker
from scenarios.driver.window import Window
from scenarios.progress import Progress, Record, sampling_stride
from scenarios.scenario import Fault, Scenario
from scenarios.timeline import Step, timeline

# The least and the most operations in flight, at `--pace max` and at a numeric pace.
_IN_FLIGHT_AT_MAX = (6, 32)
_IN_FLIGHT_IN_TIME = (32, 1024)
_ID_STEM = MAX_ID_LENGTH - 20  # this much of an id is kept when a suffix is added to make it unique

Work = Coroutine[Any, Any, object]


class Replay:
    """One run of a scenario's events against a lab, with its ledger and its audits."""

    def __init__(
        self,
        client: Client,
        scenario: Scenario,
        progress: Progress | None = None,
        record: Record | None = None,
        *,
        least_s: Mapping[Step, float] | None = None,
    ) -> None:
        """Prepare the run. `least_s` makes each kind of step last for some seconds, so that people can watch it."""
        self._least_s = least_s or {}
        self._client = client
        self._scenario = scenario
        self._progress = progress
        self._record = record or (lambda entry: None)
        self._pace = scenario.settings.pace
        self._loop = asyncio.get_running_loop()
        self.entries = [Entry(request) for request in scenario.requests]
        self.tracker = Tracker(client, self._now, self._record)
        self._injector = FaultInjector(client, self.tracker)
        self._sim = scenario.settings.sim if scenario.settings.engine == "sim" else None
        bounds = Bounds(client.spec, self._sim, len(self.entries))
        self._protection = ProtectionAudit(client, self.tracker, bounds)
        self._restoration_audit = RestorationAudit(client.spec, bounds)
        least, most = _IN_FLIGHT_AT_MAX if self._pace == "max" else _IN_FLIGHT_IN_TIME
        self._window = Window(least, most, slow_s=client.spec.timers.retransmit_s)
        self._set_ups: dict[int, asyncio.Task[object]] = {}
        self._background: set[asyncio.Task[object]] = (
            set()
        )  # commands that are repeated until they are answered
        self._restart_checks: dict[
            int, asyncio.Task[object]
        ] = {}  # by node, the check after its last restart
        self._time = 0.0
        self._origin: tuple[float, float] | None = (
            None  # the first event's time, on the scenario's and the loop's clock
        )
        self._answered = self._done = 0
        self._series: list[Sample] = []
        self._spectrum = SpectrumUse.of(scenario)
        self._maintenance: list[MaintenanceRecord] = []

    async def run(self, ready_s: float, heal: Callable[[], Awaitable[None]] | None = None) -> Result:
        """Play the scenario, audit the lab, and return the result.

        The nodes get `ready_s` seconds to become ready. `heal` is called between the last event and the audit, to
        end the losses and outages that the engine causes on purpose.
        """
        client, settings = self._client, self._scenario.settings
        self._note_planned_outages()
        first = await read_once_ready(client, ready_s)
        self._adopt(first)
        async with task_group() as self._group, AsyncExitStack() as stack:
            stack.callback(setattr, client, "on_restart", client.on_restart)
            stack.callback(setattr, client, "on_return", client.on_return)
            client.on_restart = self._on_restart
            client.on_return = lambda node: self._restoration_audit.note_return(node, client.clock())
            started = self._loop.time()
            watch = self._group.create_task(self._protection.watch(self._may_have_lapsed))
            reader = self._group.create_task(self._keep_reading_tables())
            if isinstance(self._pace, str):
                # The lab comes to rest after each fault, and is checked there.
                watch.cancel()
                reader.cancel()
            await self._play(timeline(self._scenario.requests, self._scenario.faults))
            replay_s, self._origin = self._loop.time() - started, None
            if heal:
                await heal()
                self._protection.bounds = Bounds(client.spec, settings.sim.healed(), len(self.entries))
            watch.cancel()
            reader.cancel()
            reading, violations = await self._audit(move=bool(client.spec.reoptimise))
            active, backup = sum(a.active for a in reading.arcs), sum(a.backup for a in reading.arcs)
            self._series.append(self.tracker.sample(self._time)._replace(active=active, backup=backup))
            if settings.drain:
                await self._play((self._time, Step.RELEASE, index) for index in range(len(self.entries)))
                reading, after_drain = await self._audit(move=False)
                violations = list(dict.fromkeys(violations + after_drain))
            for task in self._background:
                task.cancel()
        for entry in self.entries:
            if entry.status == "blocked" and not entry.reason and client.errors:
                entry.reason = "not asked for, since a node had failed"
        counters = Counter(messages=0, bytes=0, crankbacks=0, malformed=0)
        counters.update(reading.counted_since(first))
        for unit in ("messages", "bytes"):
            counters[unit] = counters[f"signalling_{unit}"] + counters[f"advert_{unit}"]
        tracker = self.tracker
        outcome = (
            reading.arcs,
            violations,
            replay_s,
            tracker.restorations.reports,
            dict(counters),
            self._series,
        )
        return Result(
            self._scenario,
            self.entries,
            *outcome,
            len(tracker.foreign),
            reading.scheme_failure_since(first),
            self._maintenance,
            self._spectrum,
        )

    def _note_planned_outages(self) -> None:
        """Tell the audit of the outages that the scenario asks of `sim`, whose times count from now."""
        now, topology = self._client.clock(), self._client.spec.topology
        for outage in (*self._sim.crashes, *self._sim.partitions) if self._sim else ():
            start = now + outage.at_s
            for node in map(topology.node, outage.nodes):
                self._restoration_audit.note_outage(node, start, start + outage.for_s)

    def _adopt(self, reading: Reading) -> None:
        """Note the connections that the lab already holds, and rename the requests whose ids they use."""
        self.tracker.reconcile((), reading.connections)
        taken = {name for _, name in reading.connections}
        if clashing := [entry for entry in self.entries if entry.request.id in taken]:
            taken.update(entry.request.id for entry in self.entries)
            run = next(
                n for n in count(2) if all(f"{entry.request.id}~{n}" not in taken for entry in clashing)
            )
            for entry in clashing:
                entry.lab_id = f"{entry.request.id}~{run}"
            ours = {entry.request.id for entry in clashing}
            for held in self.tracker.live.values():
                if held.request.id in ours:
                    held.lab_id = held.request.id
                    held.request = held.request._replace(id=f"{held.request.id} (already held)")

    async def _keep_reading_tables(self) -> None:
        """Read the tables' logs after faults, before the nodes drop them, but never during a switch-over."""
        while True:
            await asyncio.sleep(2 * self._protection.bounds.poll_s)
            if self._injector.tables.wanted_since and self._protection.is_undisturbed:
                await self._read_tables(
                    go_on=self.tracker.restorations.switching or self.tracker.has_degraded()
                )

    async def _read_tables(self, *, go_on: bool = False) -> None:
        """Read what the tables have done since the last faults, and measure the outages that this shows."""
        tables = self._injector.tables
        await tables.read(timeout_s=self._protection.bounds.poll_s, go_on=go_on)
        self.tracker.restorations.measure_outages(tables.history, tables.unbroken_since)

    def _may_have_lapsed(self) -> bool:
        """Return whether protection may have lapsed. Any cut counts, since an ingress may not know of it."""
        return self._injector.any_unavailable or self.tracker.has_degraded()

    def _now(self) -> float:
        """Return the scenario's time, which runs on between events only at a numeric pace."""
        if self._origin is None or isinstance(self._pace, str):
            return self._time
        return self._origin[0] + (self._loop.time() - self._origin[1]) * self._pace

    async def _play(self, events: Iterable[tuple[float, Step, int]]) -> None:
        for time, step, indices in _with_faults_together(events):
            if not isinstance(self._pace, str):
                self._origin = self._origin or (time, self._loop.time())
                if time > self._now():
                    await asyncio.sleep((time - self._now()) / self._pace)
            if self._client.errors:
                break
            self._time, next_at = time, self._loop.time() + self._least_s.get(step, 0)
            if step is Step.FAULT:
                faults = [self._scenario.faults[index] for index in indices]
                for together in strikes(self._scenario.topology, faults):
                    await self._strike(together)
                self._count_done(len(faults))
            elif step is Step.ARRIVE:
                await self._start(partial(self._arrive, indices[0]), indices[0])
            elif self.entries[index := indices[0]].held or index in self._set_ups:
                await self._start(partial(self._release, index))
            if step in self._least_s:
                await asyncio.sleep(next_at - self._loop.time())
        await self._window.empty()

    async def _start(self, work: Callable[[], Work], set_up: int | None = None) -> None:
        """Start a set-up or a release. In lockstep, also wait for it. `set_up` is the index of a set-up's request."""
        if self._pace == "lockstep":
            await work()
            return
        await self._window.room()
        self._window.add(task := self._group.create_task(work()))
        if set_up is not None:
            self._set_ups[set_up] = task
            task.add_done_callback(lambda _: self._set_ups.pop(set_up))

    def _in_background(self, work: Work) -> asyncio.Task[object]:
        """Run work beside the replay. The audit waits a while for it, and the end of the run cancels it."""
        task = self._group.create_task(work)
        self._background.add(task)
        task.add_done_callback(self._background.discard)
        return task

    def _on_restart(self, node: int) -> None:
        self._protection.restart_clocks()
        self._restoration_audit.note_return(node, self._client.clock())
        self._in_background(self._injector.inject(self._injector.reminder(node), timeout_s=inf))
        self._restart_checks[node] = self._in_background(check_restarted(self._client, self.tracker, node))

    def _key(self, entry: Entry) -> Key:
        return self._scenario.topology.index[entry.request.source], entry.id_in_lab

    async def _arrive(self, index: int) -> None:
        client, entry, in_step = self._client, self.entries[index], self._pace == "lockstep"
        request, (source, name) = entry.request, self._key(entry)
        demand = Demand.of(
            self._scenario.topology,
            request.source,
            request.target,
            request.bandwidth,
            request.rules,
            request.bidirectional,
        )
        self.tracker.live[source, name] = entry
        started = client.clock()
        answer = await client.connect(name, demand, request.service, request.duration, in_step=in_step)
        # Another client may have taken the id since `_adopt` looked, at the start of the run.
        taken = isinstance(answer, Blocked) and answer.code is RefusalCode.ID_IN_USE
        if taken and name != (unique := f"{request.id[:_ID_STEM]}~{client.number:x}"):
            self.tracker.forget((source, name))
            entry.lab_id = unique
            await self._arrive(index)
            return
        entry.setup_ms = (client.clock() - started) * 1000
        if not isinstance(answer, Accepted):
            self.tracker.forget((source, name))
            entry.status, entry.active, entry.backup = "blocked", (), ()
            entry.refusal_code = answer.code if answer else None
            entry.reason = (
                answer.reason
                if answer
                else f"node {request.source} gave no answer within {client.timeout_s:g} s"
            )
            self._record(entry)
            if not (answer and answer.undone):
                self._in_background(client.release(source, name, only_own=True, timeout_s=inf))
        elif in_step and client.spec.reoptimise:
            await client.settle(source, move=True)
        self._answered += 1
        self._sample()
        self._count_done()

    def _sample(self) -> None:
        """Sample the bandwidth in use, if a sample is due. The last sample comes from the audit's reading."""
        is_last = self._answered == len(self.entries)
        if is_last or self._answered % sampling_stride(len(self.entries)) == 0:
            if not is_last:
                self._series.append(self.tracker.sample(self._time))
            if self._spectrum:
                held = (entry for entry in self.tracker.live.values() if entry.held)
                self._spectrum.note_connections(self._answered, held)

    def _count_done(self, events: int = 1) -> None:
        self._done += events
        if self._progress:
            self._progress(self._done)

    async def _release(self, index: int) -> None:
        if index in self._set_ups:
            await asyncio.wait([self._set_ups[index]])
        client, entry, tracker = self._client, self.entries[index], self.tracker
        key = self._key(entry)
        if (check := self._restart_checks.get(key[0])) and not check.done():
            await asyncio.wait([check], timeout=client.timeout_s)
        if tracker.live.get(key) is not entry:
            return
        tracker.forget(key)
        entry.status = "released"
        self._record(entry)
        if not await client.release(*key, only_own=True):
            self._in_background(client.release(*key, only_own=True, timeout_s=inf))
        elif self._pace == "lockstep" and self._scenario.faults and tracker.has_degraded():
            await settle(client, tracker)

    async def _strike(self, faults: Sequence[Fault]) -> None:
        """Inject faults that strike together and, unless the pace is a number, wait until the lab is at rest.

        Only a numeric pace lets a fault fall among other events. At `max`, its repair would follow unnoticed.
        """
        if isinstance(self._pace, str):
            await self._window.empty()
            await self._injector.await_steady_traffic()
        self._protection.restart_clocks()
        self._restoration_audit.note_fault(self._client.clock())
        maintenance = [self._injector.expect_moves(fault) for fault in faults if fault.action == "maintain"]
        marks, reports = self._injector.prepare(*faults)
        injection = self._in_background(self._injector.inject(marks, timeout_s=inf))
        if isinstance(self._pace, str):
            await asyncio.wait([injection], timeout=self._client.timeout_s)
            if reports:
                await self._injector.await_switch_over()
            await settle(self._client, self.tracker)
            if self.tracker.restorations.switching:
                await self._protection.wait_out_lapses(partial(settle, self._client, self.tracker))
            self.tracker.restorations.conclude()
            await self._read_tables()
        for moves in maintenance:
            self._maintenance.append(moves.record)
            if isinstance(self._pace, str):
                moves.conclude()
            else:
                self._in_background(self._follow_moves(injection, moves))

    async def _follow_moves(self, injection: asyncio.Task[object], moves: MaintenanceReport) -> None:
        """Complete the report of maintenance once the nodes are at rest, while a replay at a numeric pace goes on."""
        await asyncio.wait([injection], timeout=self._client.timeout_s)
        await settle(self._client, self.tracker, reverted=False)
        moves.conclude()

    async def _audit(self, move: bool) -> tuple[Reading, list[str]]:
        """Bring the lab to rest, and return a reading with all violations. With `move`, re-optimise it first."""
        client = self._client
        if self._background:
            await asyncio.wait(self._background, timeout=2 * client.timeout_s)
        await settle(client, self.tracker)
        if (hold_down_s := client.spec.timers.hold_down_s) and self.tracker.has_degraded():
            await asyncio.sleep(hold_down_s)  # the advert of the last repair may still be held down
            await settle(client, self.tracker)
        if move:
            await self._reoptimise()
        await self._protection.wait_out_lapses(partial(settle, client, self.tracker))
        restorations, tables = self.tracker.restorations, self._injector.tables
        restorations.conclude()  # a connection that only the drain makes room for was not restored
        reading, violations = await inspect_at_rest(client, self.tracker, tables, self._protection.bounds)
        restorations.measure_outages(tables.history)
        return reading, [
            *client.errors.values(),
            *dict.fromkeys(self._protection.violations.values()),
            *self._restoration_audit.violations(restorations.timed(), restorations.hits_by_time()),
            *violations,
        ]

    async def _reoptimise(self) -> None:
        """Give the ingresses turns at re-optimisation, until each has looked at all its backups since the last move."""
        client, live = self._client, self.tracker.live
        backups = Counter(key[0] for key, entry in live.items() if entry.request.service.shares_backup)
        rounds = Rounds(max(backups.values(), default=0), client.spec.reoptimise)
        while rounds:
            before = self.tracker.backup_changes
            for node in sorted(backups):
                if not await client.settle(node, move=True):
                    return
            rounds.count(before != self.tracker.backup_changes)


def _with_faults_together(
    events: Iterable[tuple[float, Step, int]],
) -> Iterator[tuple[float, Step, list[int]]]:
    """Yield each arrival and each release by itself, and all faults that have the same time as one event."""
    for (time, step), group in groupby(events, key=lambda event: event[:2]):
        if step is Step.FAULT:
            yield time, step, [index for *_, index in group]
        else:
            yield from ((time, step, [index]) for *_, index in group)
