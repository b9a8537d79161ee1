"""Keeps the ledger up to date with what the ingresses report."""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from controller_shared.client.client import Client
from controller_shared.network.information import Information
from controller_shared.network.risks import apart_from
from controller_shared.network.service import Use, use_of
from controller_shared.protocol.commands import Changed, ConnectionState, Lost
from scenarios.accounting.ledger import Entry
from scenarios.accounting.rules_audit import broken_rules
from scenarios.accounting.run_data import Sample
from scenarios.driver.restorations import RestorationLog
from scenarios.progress import Record

Key = tuple[int, str]
"""A connection's ingress, and its id in the lab."""


class _Load(NamedTuple):
    """The bandwidth that some connections take, in quanta, summed over the arcs of their paths."""

    active: int = 0
    dedicated: int = 0
    unshared: int = 0  # what all of their backups would take without sharing


class Tracker:
    """The connections that a client has asked for or found in a lab, each as its ingress last reported it."""

    def __init__(self, client: Client, now: Callable[[], float], record: Record) -> None:
        self._client = client
        self._topology = client.spec.topology
        self._now = now  # returns the scenario's time
        self._record = record
        self.live: dict[Key, Entry] = {}  # the connections that are being set up, or that the lab holds
        self.foreign: set[Key] = set()  # the connections that the lab holds for other clients
        self.lost: list[Entry] = []
        self.broken_rules: dict[str, None] = {}  # what any path that was ever reported did against its rules
        self.backup_changes = 0  # how often a connection has been reported with another backup
        self._degraded: set[Key] = set()
        self._loads: dict[Key, _Load] = {}
        self._total = _Load()
        self.restorations = RestorationLog(client.spec, client.clock)
        self.on_change: Callable[[], None] = lambda: None
        client.on_event = self._on_event

    def forget(self, key: Key) -> None:
        self.live.pop(key, None)
        self.foreign.discard(key)
        self._degraded.discard(key)
        self._set_load(key, None)

    def reconcile(self, nodes: Collection[int], states: Mapping[Key, ConnectionState]) -> None:
        """Take on the `states` that a reading of the lab gave, since the reports of changes can be lost.

        A connection that starts at one of `nodes`, and is missing from `states`, is taken to be gone.
        """
        for key, entry in list(self.live.items()):
            if key[0] in nodes and key not in states and entry.held:
                self.vanished(key)
        for key, state in states.items():
            if key not in self.live and state.owner != self._client.number:
                self.live[key] = Entry.reported(self._topology, state)
                self.foreign.add(key)
            self._on_event(key[0], Changed(state))

    def vanished(self, key: Key) -> None:
        """Note that an ingress no longer holds a connection. Another client may have released its own."""
        if key in self.foreign:
            self.forget(key)
        else:
            self._lose(key, self.live[key], "its ingress no longer holds it")

    def has_degraded(self) -> bool:
        """Return whether any connection is in trouble that bandwidth which has come free could end."""
        return bool(self._degraded)

    def sample(self, time: float) -> Sample:
        """Return the bandwidth in use, for charts. The audit cannot use it, since the pools are as last advertised."""
        pools = sum(pool for _, pool in self._client.shared_pools.values())
        return Sample(time, self._total.active, self._total.dedicated + pools, self._total.unshared)

    def _load_of(self, entry: Entry) -> _Load:
        shares, service = self._client.spec.information is not Information.RESIDUAL, entry.request.service
        on_active = entry.size_on(entry.active) * len(entry.active) * entry.request.directions
        on_backup = (
            entry.size_on(entry.backup)
            * len(apart_from(entry.active, entry.backup))
            * entry.request.directions
        )
        return _Load(
            active=on_active * (use_of(service, False, shares) is Use.ACTIVE),
            dedicated=on_backup * (use_of(service, True, shares) is Use.DEDICATED),
            unshared=on_backup,
        )

    def _set_load(self, key: Key, load: _Load | None) -> None:
        """Keep the total up to date with one connection's load, so that a sample need not visit every connection."""
        old, new = self._loads.pop(key, _Load()), load or _Load()
        if load:
            self._loads[key] = load
        if new != old:
            self._total = _Load(
                *(total - was + now for total, was, now in zip(self._total, old, new, strict=True))
            )

    def _on_event(self, node: int, event: Changed | Lost) -> None:
        key = (node, event.connection if isinstance(event, Lost) else event.state.connection)
        if (entry := self.live.get(key)) is None:
            return
        if isinstance(event, Lost):
            if entry.held:
                self._lose(key, entry, event.reason)
        elif key in self.foreign or event.state.owner == self._client.number:
            self._follow(key, entry, event.state)
        self.on_change()

    def _follow(self, key: Key, entry: Entry, state: ConnectionState) -> None:
        before = (entry.status, entry.active, entry.backup, entry.on_backup)
        self.backup_changes += entry.backup != state.backup
        entry.follow(state, self._now())
        (self._degraded.add if _is_degraded(entry) else self._degraded.discard)(key)
        self._set_load(key, self._load_of(entry))
        self.broken_rules.update(dict.fromkeys(broken_rules(self._topology, entry)))
        self.restorations.follow(entry.request.id, state, was_up=before[0] == "up")
        if key not in self.foreign and before != (entry.status, entry.active, entry.backup, entry.on_backup):
            self._record(entry)

    def _lose(self, key: Key, entry: Entry, reason: str) -> None:
        entry.went_down(self._now())
        entry.reason, entry.protected, entry.on_backup = reason, False, False
        if key not in self.foreign:
            self.lost.append(entry)
            self._record(entry)
        self.forget(key)


def _is_degraded(entry: Entry) -> bool:
    """Return whether a connection is down, is stuck on a link under maintenance, or lacks a usable backup."""
    unprotected = entry.request.service.has_backup and not entry.protected and not entry.on_backup
    return entry.status == "down" or bool(entry.reason_not_moved) or unprotected
