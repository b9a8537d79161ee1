"""The class `Lab`, through which a Python program runs a lab and asks it for things."""

import asyncio
import math
import warnings
import weakref
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from concurrent.futures import Future
from itertools import count
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self, TypeVar, cast, overload
from unicodedata import normalize

from controller_shared.client.client import Client
from controller_shared.errors import InputError, LabError, nearest, unknown
from controller_shared.network.rules import Names, Rules
from controller_shared.network.topology import Topology
from controller_shared.protocol.topics import Topics
from controller_shared.tabular import Record
from dpim_lab.lab.packets.access import open_forwarders, require_data_plane
from dpim_lab.lab.packets.ping import Ping, probe_count
from dpim_lab.lab.remote import actions
from dpim_lab.lab.remote.documents import Document
from dpim_lab.lab.remote.lookup import find_connection
from dpim_lab.lab.remote.states import connection_document, network_document, node_document
from dpim_lab.lab.remote.watching import MessageFilter
from dpim_lab.scripting.answers import (
    Failure,
    InspectedConnection,
    LabState,
    Maintenance,
    NodeState,
    PingResult,
)
from dpim_lab.scripting.arguments import (
    checked_bandwidth,
    checked_fault,
    checked_number,
    checked_service,
    checked_switch,
    identify,
)
from dpim_lab.scripting.choosing import new_site
from dpim_lab.scripting.events import EventLog, Events
from dpim_lab.scripting.keeper import Job, Keeper
from dpim_lab.scripting.sites import Attached, Site
from scenarios.accounting.connections import Connection
from scenarios.scenario import Fault

_T = TypeVar("_T")
Name = str | int


class Lab:
    """A live lab, to set up connections in and to break.

        with Lab(topology="kl15") as lab:
            video = lab.connect("0", "12", 4)
            print(lab.fail("link", *video.active[:2]))

    It is up inside `with`, or from `start` to `close`, and leaves nothing running. Under `async with`, await each
    call but `events`. Calls but `ping` are served one at a time, and each returns once the lab has answered.

    Args:
        scenario: A YAML file or a bundled name. The lab takes its network and settings, and starts empty.
        engine: `mqtt` runs a broker and a process for each node. `sim` runs them here, on virtual time.
        attach: Use a lab that is up, as the commands do, and leave it up.
        lab: The lab's name, by which commands find it.
        broker: The URL of a broker to use in place of one of the lab's own.
        state: A folder to keep the nodes' stores in, and to resume from.
        per_process: Nodes in each process.
        events: Whether to listen to the lab's messages, for `events`. On a busy machine that slows the nodes.
        **overrides: Scenario keys, such as `topology`, `capacity`, `scheme`, `protect`, `disjoint`, `slots` or `sim`.
            With `data_plane=True` the lab forwards real packets, which `ping` needs.
    """

    def __init__(
        self,
        scenario: str | Path | None = None,
        *,
        engine: str = "mqtt",
        attach: bool = False,
        lab: str = "default",
        broker: str | Sequence[str] | None = None,
        state: str | PathLike[str] | None = None,
        per_process: int = 1,
        events: bool = True,
        **overrides: Any,
    ) -> None:
        overrides = {key: value for key, value in overrides.items() if value is not None}
        self.name = Topics(lab).lab
        self._site: Site
        if attach:
            if scenario or overrides or state or engine != "mqtt" or per_process != 1:
                raise InputError(
                    "a lab that is up has its own network and settings: give only lab and broker"
                )
            self._site = Attached(lab, broker)
        else:
            self._site, assumed = new_site(scenario, overrides, engine, lab, broker, state, per_process)
            for warning in assumed:
                warnings.warn(warning, stacklevel=2)
        # Commands draw random ids from c10000 up, so the program that started the lab can simply count from c1.
        self._ids = None if attach else (f"c{number}" for number in count(1))
        self._listens = events
        self._log = EventLog()
        self._keeper: Keeper | None = None
        self._awaited = False

    @property
    def topology(self) -> Topology:
        """The lab's network."""
        if not hasattr(self._site, "spec"):
            raise _not_started()
        return self._site.spec.topology

    @property
    def url(self) -> str | None:
        """The broker's URL, for `dpim web --broker` or any MQTT client. None on `sim`."""
        return self._site.broker.url if self._site.broker else None

    def start(self) -> Self:
        """Bring the lab up, as `with` does, for use across a notebook's cells. It ends with `close`, or with Python."""
        keeper = self._begin(awaited=False)
        try:
            keeper.started.result()
        except BaseException:
            keeper.close()
            raise
        return self

    def close(self) -> None:
        """End what the lab started, and wait until it is gone. A lab that was only attached to stays up."""
        if self._keeper:
            self._keeper.close()

    def __enter__(self) -> Self:
        return self if self._is_up else self.start()

    def __exit__(self, *_: object) -> None:
        self.close()

    async def __aenter__(self) -> Any:
        """Start the lab and return it. The result is untyped, because the methods now return awaitables."""
        keeper = self._begin(awaited=True)
        try:
            await asyncio.wrap_future(keeper.started)
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        assert self._keeper
        self._keeper.stop()
        await asyncio.wrap_future(self._keeper.ended)

    def connect(
        self,
        source: Name,
        target: Name,
        bandwidth: float,
        *,
        id: Name | None = None,
        service: str = "protected",
        bidirectional: bool = False,
        max_km: float | None = None,
        max_delay_ms: float | None = None,
        max_hops: int | None = None,
        avoid: Names | None = None,
        active_path: Names | None = None,
        backup_path: Names | None = None,
    ) -> Connection:
        """Ask for a connection. One that is blocked comes back with that `status`, and a `reason`.

        Args:
            source: The ingress.
            target: The egress.
            bandwidth: In the unit of the links' capacity; with `slots`, in Gbit/s.
            id: The connection's id, which the lab must not hold yet. By default it gets a new one.
            service: Its class: `protected`, `dedicated`, `unprotected` or `preemptible`.
            bidirectional: Whether it takes its bandwidth in both directions, on the same links.
            max_km: The greatest length that either path may have.
            max_delay_ms: The greatest delay that either path may have.
            max_hops: The most links that either path may have.
            avoid: Nodes, link ids or risk groups that neither path may touch.
            active_path: The nodes of the active path, in place of the scheme's choice. An explicit path never moves.
            backup_path: The nodes of the backup, which then never moves either. It needs an `active_path`.
        """
        ends, name, ids = (str(source), str(target)), None if id is None else str(id), self._ids
        amount, kind = checked_bandwidth(bandwidth), checked_service(service)
        two_way = checked_switch("bidirectional", bidirectional)
        limits = {"max_km": max_km, "max_delay_ms": max_delay_ms, "max_hops": max_hops}
        rules = Rules.of(**limits, avoid=avoid, active_path=active_path, backup_path=backup_path)
        return self._ask(
            Connection,
            lambda client: actions.connect(
                client, *ends, amount, name, kind, rules=rules, bidirectional=two_way, ids=ids
            ),
        )

    def release(self, connection: Connection | Name, *, source: Name | None = None) -> Connection:
        """Release a connection, given itself or its id. `source` tells equal ids apart."""
        name, ingress = identify(connection, source)
        return self._ask(Connection, lambda client: actions.release(client, name, ingress))

    def fail(self, kind: str, a: Name, b: Name | None = None) -> Failure:
        """Cut a `link`, named by its two ends or its id, or all links of a `node` or an `srlg`.

        It returns once the connections have switched over, and have found new backups where they can.
        """
        return self._apply(checked_fault("fail", kind, a, b))

    def maintain(self, kind: str, a: Name, b: Name | None = None, *, dry_run: bool = False) -> Maintenance:
        """Move all paths off a `link`, a `node` or an `srlg`, with no gap, and keep new ones off until `repair`.

        It returns once all that can move have moved. With `dry_run` it only tells what would happen.
        """
        fault = checked_fault("maintain", kind, a, b)
        if dry_run:
            from dpim_lab.engines.dry_run import rehearse_maintenance

            return self._ask(
                Maintenance, lambda client: actions.rehearse(client, fault, rehearse_maintenance)
            )
        return self._ask(Maintenance, lambda client: actions.apply_fault(client, fault))

    def repair(
        self, kind: str | Failure | Maintenance, a: Name | None = None, b: Name | None = None
    ) -> Failure:
        """End a failure or maintenance. Name it as it was named then, or give what that call returned."""
        named = (kind.kind, kind.a, kind.b) if isinstance(kind, Failure | Maintenance) else (kind, a, b)
        return self._apply(checked_fault("repair", *named))

    @overload
    def ping(
        self,
        connection: Connection | Name,
        *,
        rate: float = ...,
        duration: float = ...,
        source: Name | None = ...,
    ) -> PingResult: ...

    @overload
    def ping(
        self,
        connection: Connection | Name,
        *,
        rate: float = ...,
        duration: float = ...,
        source: Name | None = ...,
        wait: Literal[False],
    ) -> Future[PingResult]: ...

    def ping(
        self,
        connection: Connection | Name,
        *,
        rate: float = 1000,
        duration: float = 5,
        source: Name | None = None,
        wait: bool = True,
    ) -> PingResult | Future[PingResult]:
        """Send numbered packets through a connection, and count what arrives. Other calls can be made meanwhile.

        Args:
            connection: The connection, or its id.
            rate: Packets a second.
            duration: For how many seconds to send.
            source: The connection's ingress, should two have the same id.
            wait: If False, return a `concurrent.futures.Future` at once, whose `result()` gives the counts.
        """
        name, ingress = identify(connection, source)
        rate, duration, lab = checked_number("rate", rate), checked_number("duration", duration), self.name
        probe_count(rate, duration)

        async def send(site: Site) -> PingResult:
            require_data_plane(site.spec)
            assert site.broker
            async with site.client() as client:
                _, state = await find_connection(client, name, ingress)
            async with open_forwarders(site.broker, lab, site.spec) as forwarders:
                await (stream := Ping(forwarders, state, rate, duration)).run()
            return PingResult({"format": 1, **stream.document()})

        if self._keeper and not checked_switch("wait", wait):
            return self._keeper.submit(send, alongside=True)
        return self._do(send, alongside=True)

    def inspect(
        self,
        what: Connection | Name | None = None,
        *,
        connection: Connection | Name | None = None,
        source: Name | None = None,
    ) -> Record:
        """Return the present state of the whole lab, of a node given by name, or of a connection given by itself or id.

        A name that both a node and a connection have means the node: give the other as `connection`.
        """
        if what is not None and connection is not None:
            raise InputError("inspect one thing at a time")
        lab, subject = self.name, connection if what is None else what
        may_be_node = connection is None and source is None and not isinstance(what, Connection)
        name, ingress = (None, None) if subject is None else identify(subject, source)

        async def read(site: Site) -> Record:
            topology = site.spec.topology
            if name is not None and may_be_node and topology.index.keys() & {name, normalize("NFC", name)}:
                [state] = await site.states([topology.own_spelling(name)])
                return NodeState(node_document(state), topology)
            where: Document = site.broker.to_json() if site.broker else {"broker": None, "brokers": []}
            network = network_document(lab, where, site.spec, await site.states(topology.nodes))
            if name is None:
                return LabState(network, topology)
            if found := connection_document(network, name, ingress and topology.own_spelling(ingress)):
                return InspectedConnection(found, topology)
            ids = [each["id"] for each in network["connections"]]
            if may_be_node and not nearest(name, ids):
                raise InputError(f"{unknown('node', name, topology.nodes)} (nor has a connection that id)")
            raise InputError(unknown("connection", name, ids))

        return self._do(read)

    def events(
        self,
        *,
        node: Name | None = None,
        connection: Connection | Name | None = None,
        types: str | Collection[str] = (),
        past: bool = True,
        timeout: float | None = 0.25,
    ) -> Events:
        """Return the lab's messages as `dpim watch` shows them, to loop over or print. The last 100,000 are kept.

        Args:
            node: Only what this node sends or is sent.
            connection: Only what concerns this connection.
            types: Only messages of these types, such as `Signal` or `Changed`.
            past: Begin where this object began to listen. Otherwise begin now.
            timeout: A loop ends when nothing has come for this many seconds; with None, when the lab is closed.
        """
        if not self._listens:
            raise InputError("this Lab was made with events=False")
        if not self._keeper:
            raise _not_started()
        wanted = MessageFilter(
            [] if node is None else [self.topology.own_spelling(str(node))],
            [] if connection is None else [identify(connection)[0]],
            types=[types] if isinstance(types, str) else list(types),
        )
        return Events(self._log, 0 if past else self._log.count, wanted.takes, timeout)

    def wait(self, seconds: float) -> None:
        """Let time pass. On `sim` it is virtual, and passes only during calls."""
        if not 0 <= seconds < math.inf:
            raise InputError(f"the time to wait must be a number from 0, not {seconds!r}")

        async def wait(site: Site) -> None:
            async with site.client():
                # Sleeping in steps lets Ctrl-C stop virtual time.
                for left in range(math.ceil(seconds), 0, -1):
                    await asyncio.sleep(min(1, seconds - left + 1))

        return self._do(wait)

    def __repr__(self) -> str:
        about = f" of {self.topology.name}" if hasattr(self._site, "spec") else ""
        state = (
            f"up on {self.url or 'the sim engine'}"
            if self._is_up
            else "closed"
            if self._keeper
            else "not started"
        )
        return f"<Lab {self.name!r}{about}: {state}>"

    @property
    def _is_up(self) -> bool:
        return self._keeper is not None and not self._keeper.ended.done()

    def _begin(self, awaited: bool) -> Keeper:
        if self._is_up:
            raise LabError("this Lab is up already")
        self._awaited, self._log = awaited, EventLog()
        self._keeper = keeper = Keeper(self._site, self._log.add if self._listens else None)
        keeper.ended.add_done_callback(self._log.close)
        weakref.finalize(self, keeper.close)  # this also runs when Python exits
        return keeper

    def _apply(self, fault: Fault) -> Failure:
        return self._ask(Failure, lambda client: actions.apply_fault(client, fault))

    def _ask(
        self,
        kind: Callable[[Mapping[str, Any], Topology], _T],
        question: Callable[[Client], Awaitable[Document]],
    ) -> _T:
        async def ask(site: Site) -> _T:
            async with site.client() as client:
                return kind({"format": 1, **await question(client)}, site.spec.topology)

        return self._do(ask)

    def _do(self, job: Job[_T], alongside: bool = False) -> _T:
        """Run a job in the lab's thread, and return its result or, under `async with`, an awaitable of the result."""
        if not self._keeper:
            raise _not_started()
        if self._awaited:
            return cast(_T, _awaiting(self._keeper, job, alongside))
        answer = self._keeper.submit(job, alongside)
        try:
            return answer.result()
        finally:
            answer.cancel()  # after Ctrl-C, what was begun is undone


async def _awaiting(keeper: Keeper, job: Job[_T], alongside: bool) -> _T:
    return await asyncio.wrap_future(keeper.submit(job, alongside))


def _not_started() -> LabError:
    return LabError("the lab is not up: use it in `with`, or call its `start`")
