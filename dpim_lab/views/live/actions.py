"""Performs the actions that the page asks for. Each is done by an ordinary client, as on the command line."""

import asyncio
from contextlib import AbstractAsyncContextManager
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from controller_shared.client.client import Client
from controller_shared.client.reading import read_lab
from controller_shared.errors import InputError, LabError
from controller_shared.network.service import Service
from controller_shared.protocol.spec import LabSpec
from dpim_lab.engines.dry_run import rehearse_maintenance
from dpim_lab.lab.remote import actions
from dpim_lab.lab.remote.lookup import ANSWER_S, find_connection
from dpim_lab.lab.remote.session import open_client
from dpim_lab.views.live.observing.observer import LiveObserver
from dpim_lab.views.live.packet_stream import PacketStream
from dpim_lab.views.live.player import Player
from dpim_lab.views.page.shapes import Json
from scenarios.scenario import Action, Fault, Kind

_MAX_AT_ONCE = 8
_RELEASES_AT_ONCE = 32


class _Action(BaseModel):
    """The JSON body of a request from the page."""

    model_config = ConfigDict(extra="forbid", strict=True)


class _Connect(_Action):
    """A request to set up a connection."""

    action: Literal["connect"]
    source: str
    target: str
    bandwidth: float
    service: Service = Field(Service.PROTECTED, alias="class")
    bidirectional: bool = False


class _OnConnection(_Action):
    """A request to release one connection, or to send packets through it."""

    action: Literal["release", "ping"]
    id: str
    source: str | None = None


class _Fault(_Action):
    """A request to fail, maintain or repair a link, a node or a risk group, or for a dry run of maintenance."""

    action: Literal[Action, "dry_run"]
    kind: Kind
    name: str


class _Play(_Action):
    """A request to replay a bundled scenario."""

    action: Literal["play"]
    scenario: str
    fast: bool = False


class _Plain(_Action):
    """An action that takes no arguments."""

    action: Literal["stop", "stop_ping", "release_all"]


_AnyAction = _Connect | _OnConnection | _Fault | _Play | _Plain
_ACTIONS: TypeAdapter[_AnyAction] = TypeAdapter(Annotated[_AnyAction, Field(discriminator="action")])


class Dispatcher:
    """Performs the page's actions on the lab, a few at a time."""

    def __init__(self, observer: LiveObserver) -> None:
        self._observer = observer
        self._slots = asyncio.Semaphore(_MAX_AT_ONCE)
        self.player = Player(self._client)
        self.packets = PacketStream()

    async def perform(self, body: bytes) -> Json:
        action = _parse(body)
        if isinstance(action, _Play):
            return self.player.play(self._live_spec(), action.scenario, action.fast)
        if action.action in ("stop", "release_all"):
            await self.player.stop()
        if action.action in ("stop_ping", "release_all"):
            await self.packets.stop()
        if action.action in ("stop", "stop_ping"):
            return {}
        if self._slots.locked():
            raise LabError(f"{_MAX_AT_ONCE} actions are still under way; try again in a moment")
        async with self._slots, self._client() as client:
            match action:
                case _Connect(source=source, target=target, bandwidth=bandwidth):
                    return await actions.connect(
                        client,
                        source,
                        target,
                        bandwidth,
                        service=action.service,
                        bidirectional=action.bidirectional,
                    )
                case _OnConnection(action="ping"):
                    found = await find_connection(client, action.id, action.source)
                    where = self._observer.connection.broker, self._observer.topics.lab
                    return self.packets.start(*where, client.spec, *found)
                case _OnConnection():
                    return await actions.release(client, action.id, action.source)
                case _Fault(action=what, kind=kind, name=name):
                    if what == "dry_run":
                        return await actions.rehearse(
                            client, Fault(0, "maintain", kind, name), rehearse_maintenance
                        )
                    return await actions.apply_fault(client, Fault(0, what, kind, name))
            return await _release_all(client)

    def _live_spec(self) -> LabSpec:
        observer = self._observer
        if not observer.connection.online.is_set():
            raise LabError(f"the broker at {observer.connection.broker.url} is out of reach")
        if not observer.observed or "up" not in observer.conditions():
            raise LabError(f"lab {observer.topics.lab!r} is not up")
        return observer.observed.spec

    def _client(self) -> AbstractAsyncContextManager[Client]:
        """Open a new client for each action, since the lab may have been started again with another network."""
        return open_client(self._observer.connection.broker, self._observer.topics.lab, self._live_spec())


def _parse(body: bytes) -> _AnyAction:
    try:
        return _ACTIONS.validate_json(body)
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        place = f"{first['loc'][-1]}: " if first["loc"] else ""
        raise InputError(f"not an action: {place}{first['msg']}") from None


async def _release_all(client: Client) -> Json:
    reading = await read_lab(client, ANSWER_S)
    held = list(reading.connections)
    released = 0
    for start in range(0, len(held), _RELEASES_AT_ONCE):
        batch = held[start : start + _RELEASES_AT_ONCE]
        released += sum(
            map(bool, await asyncio.gather(*(client.release(*key, only_own=False) for key in batch)))
        )
    if reading.silent or released < len(held):
        raise LabError(f"{released} were released, but not every node answered; some may be left")
    return {"released": released}
