"""The stream of packets that the page has asked for on one connection, and its counts so far."""

import asyncio

from controller_shared.errors import DpimError
from controller_shared.mqtt.broker import Broker
from controller_shared.protocol.commands import ConnectionState
from controller_shared.protocol.spec import LabSpec
from dpim_lab.lab.packets.access import open_forwarders, require_data_plane
from dpim_lab.lab.packets.ping import Ping
from dpim_lab.views.page.shapes import Json

_RATE = 1000  # At this rate, each lost packet is a millisecond of outage.
_DURATION_S = 300  # The stream ends by itself, in case the page has been closed.
_GAPS_SHOWN = 50


class PacketStream:
    """Runs one ping at a time, as `dpim ping` does. A new stream replaces the last."""

    def __init__(self) -> None:
        self.progress: Json | None = None
        self._task: asyncio.Task[None] | None = None

    def start(self, broker: Broker, lab: str, spec: LabSpec, ingress: int, state: ConnectionState) -> Json:
        require_data_plane(spec)
        if self._task and not self._task.cancelling():
            self._task.cancel()
        self.progress = progress = {
            "key": f"{ingress}:{state.connection}",
            "state": "sending",
            "counts": None,
        }
        self._task = asyncio.create_task(_send(broker, lab, spec, state, progress))
        return progress

    async def stop(self) -> None:
        if self._task and self.progress and self._task.cancel():
            self.progress["state"] = "ended"
            await asyncio.wait([self._task])


async def _send(broker: Broker, lab: str, spec: LabSpec, state: ConnectionState, progress: Json) -> None:
    def show() -> None:
        counts = ping.document(under_way=True)
        progress["counts"] = counts | {"gaps": counts["gaps"][-_GAPS_SHOWN:]}

    try:
        async with open_forwarders(broker, lab, spec) as forwarders:
            ping = Ping(forwarders, state, _RATE, _DURATION_S)
            await ping.run(show)
    except DpimError as error:
        progress.update(state="failed", error=str(error))
    else:
        progress.update(state="ended")
