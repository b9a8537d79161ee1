"""The live view's web server. It serves the page and the lab's state, and takes the page's actions."""

import asyncio
import os
import zlib
from collections.abc import AsyncIterator, Callable, Collection
from contextlib import asynccontextmanager
from dataclasses import dataclass

from aiohttp import web
from aiohttp.typedefs import Handler

from controller_shared.errors import InputError, LabError
from controller_shared.mqtt.broker import Broker
from dpim_lab.views.live.actions import Dispatcher
from dpim_lab.views.live.guards import Access, RefusedError
from dpim_lab.views.live.observing.observer import LiveObserver
from dpim_lab.views.page.assets import CONTENT_TYPES, assets
from dpim_lab.views.page.shapes import Json, describe_network

_MAX_BODY_BYTES = 16_384
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


@asynccontextmanager
async def serving(
    broker: Broker,
    lab: str,
    *,
    host: str = "127.0.0.1",
    port: int = 8080,
    read_only: bool = False,
    token: str | None = None,
    allow_hosts: Collection[str] = (),
    find_again: Callable[[], Broker] | None = None,
) -> AsyncIterator[str]:
    """Serve the live view, and yield the page's URL. The URL holds the token only if that was generated here."""
    access = Access.for_server(host, allow_hosts, read_only, token)
    observer = LiveObserver(broker, lab)
    dispatcher = Dispatcher(observer)
    runner = web.AppRunner(_Site(observer, dispatcher, access).app(), access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except (OSError, UnicodeError) as error:
            number = getattr(error, "errno", None) or 0
            cause = os.strerror(number) if number > 0 else error
            raise LabError(f"cannot serve the live view on {host} port {port}: {cause}") from None
        shown = {"0.0.0.0": "127.0.0.1", "::": "[::1]"}.get(host, f"[{host}]" if ":" in host else host)
        # After the #, a token reaches no server and no proxy's log.
        secret = f"#token={access.token}" if access.token != token else ""
        async with observer.listening(find_again):
            yield f"http://{shown}:{runner.addresses[0][1]}/{secret}"
    finally:
        await runner.cleanup()
        await dispatcher.player.stop()
        await dispatcher.packets.stop()


@dataclass(eq=False)
class _Site:
    """The live view's HTTP routes."""

    observer: LiveObserver
    dispatcher: Dispatcher
    access: Access
    # The id of the lab, and the task that lays out its network.
    _network: tuple[str, asyncio.Task[Json]] | None = None

    def app(self) -> web.Application:
        app = web.Application(middlewares=[self._guard], client_max_size=_MAX_BODY_BYTES)
        app.on_response_prepare.append(_add_headers)
        app.router.add_get("/healthz", _health)
        app.router.add_get("/api/network", self._get_network)
        app.router.add_get("/api/frame", self._get_frame)
        app.router.add_post("/api/action", self._post_action)
        app.router.add_get("/{name:[^/]*}", _asset)
        return app

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Apply the access rules, and turn errors into JSON answers.

        The page's own files hold nothing of the lab, so they need no token. The page then asks the user for it.
        """
        route = request.match_info.handler
        try:
            if route is not _health:
                self.access.check_host(request)
            if route not in (_health, _asset):
                self.access.check_token(request)
            if request.method not in ("GET", "HEAD"):
                self.access.check_action(request)
            return await handler(request)
        except RefusedError as error:
            return web.json_response({"error": str(error)}, status=error.status)
        except (InputError, LabError) as error:
            return web.json_response(
                {"error": str(error)}, status=400 if isinstance(error, InputError) else 409
            )

    async def _get_network(self, request: web.Request) -> web.Response:
        if not (observed := self.observer.observed):
            raise LabError(f"lab {self.observer.topics.lab!r} is not up")
        if not self._network or self._network[0] != observed.id:
            drawing = asyncio.to_thread(describe_network, observed.spec.risks, observed.spec.scheme)
            self._network = (observed.id, asyncio.create_task(drawing))
        network = await asyncio.shield(self._network[1])
        return web.json_response(network | {"id": observed.id, "scenarios": self.dispatcher.player.scenarios})

    async def _get_frame(self, request: web.Request) -> web.Response:
        """Answer with the lab's present state, or with status 204 if the page has that state already.

        The page asks whenever it is ready for more, so a slow page holds nothing up and nothing is queued for it.
        """
        observer, query = self.observer, request.query
        progress, observed = self.dispatcher.player.progress, observer.observed
        node, connection = query.get("node", ""), query.get("connection")
        packets = self.dispatcher.packets.progress
        seen = (observer.revision, observed and observed.id, progress, packets, node, connection)
        version = f"{zlib.crc32(ascii(seen).encode()):08x}"
        if query.get("have") == version:
            return web.Response(status=204)
        frame = observer.to_json() | {
            "version": version,
            "read_only": self.access.read_only,
            "playing": progress,
            "data_plane": bool(observed and observed.spec.data_plane),
            "packets": packets,
        }
        if observed and node.isdecimal() and len(node) < 9:
            frame["node"] = observed.node_json(int(node))
        if observed and connection:
            frame["ladder"] = observed.ladders.to_json(connection)
        return web.json_response(frame)

    async def _post_action(self, request: web.Request) -> web.Response:
        return web.json_response(await self.dispatcher.perform(await request.read()))


async def _health(request: web.Request) -> web.Response:
    return web.Response(text="ok\n")


async def _asset(request: web.Request) -> web.Response:
    if (name := request.match_info["name"] or "index.html") not in assets():
        raise web.HTTPNotFound
    return web.Response(text=assets()[name], content_type=CONTENT_TYPES[name.rpartition(".")[2]])


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
