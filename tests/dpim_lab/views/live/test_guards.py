"""The guards need no lab: the server here waits for a broker on a dead port of the test's own."""

import asyncio
import json
import socket
from contextlib import asynccontextmanager

import pytest

from controller_shared.errors import InputError, LabError
from controller_shared.mqtt.broker import Broker
from dpim_lab.views.live.guards import Access, token_from_environment
from dpim_lab.views.live.server import serving
from tests.support.live_view import View

STOP = {"action": "stop"}


@pytest.fixture
def served(dpim):
    @asynccontextmanager
    async def serve(**options):
        async with serving(Broker.from_url(dpim.dead_url), "default", **{"port": 0} | options) as url:
            yield View(url)

    return serve


async def status(view, *request):
    return (await asyncio.to_thread(view.request, *request))[0]


async def test_only_its_own_host_names_are_answered(served):
    async with served() as view:
        for host in ("localhost", "LOCALHOST:9", "127.0.0.1:8080", "[::1]:8080"):
            assert await status(view, "/api/frame", None, {"Host": host}) == 200
        for host in ("other.test", "localhost.other.test", "127.0.0.1.other.test", "a@localhost", "[::", ""):
            for path in ("/", "/api/frame", "/api/network"):
                assert await status(view, path, None, {"Host": host}) in (400, 403)
        rebound = {"Host": "other.test", "Origin": "http://other.test"}
        assert await status(view, "/api/action", STOP, rebound) == 403


async def test_an_action_must_come_from_the_page_itself(served):
    async with served() as view:
        assert await status(view, "/api/action", STOP) == 200
        own = view.address.netloc
        for origin in (None, "null", "http://other.test", "http://127.0.0.1:1", f"http://{own}.other.test"):
            assert await status(view, "/api/action", STOP, {"Origin": origin}) == 403
        assert await status(view, "/api/action", STOP, {"Content-Type": "text/plain"}) == 415
        assert await status(view, "/api/action") == 405


async def test_read_only_is_the_servers_rule(served):
    async with served(read_only=True) as view:
        assert (await asyncio.to_thread(view.frame))["read_only"]
        for action in ("connect", "release", "fail", "repair", "play", "stop", "release_all"):
            assert await status(view, "/api/action", {"action": action}) == 403


async def test_a_given_token_guards_all_data_and_is_not_in_the_url(served):
    async with served(token="s3cret") as view:
        assert "s3cret" not in view.url
        for given in (None, "Bearer s3cre", "Bearer s3cret2", "s3cret", "Bearer é"):
            for request in (("/api/frame", None), ("/api/network", None), ("/api/action", STOP)):
                assert await status(view, *request, {"Authorization": given}) == 401
        assert await status(view, "/api/action", STOP, {"Authorization": "Bearer s3cret"}) == 200
        health = await asyncio.to_thread(view.request, "/healthz", None, {"Host": "web"})
        assert health[:2] == (200, "ok\n")


async def test_a_name_beyond_loopback_gets_a_token_which_the_url_carries(served):
    async with served(allow_hosts=["Lab.test:443"]) as view:
        proxied = {"Host": "lab.test", "Origin": "https://lab.test"}
        assert await status(view, "/api/action", STOP, proxied) == 401
        proxied["Authorization"] = f"Bearer {view.address.fragment.removeprefix('token=')}"
        assert await status(view, "/api/action", STOP, proxied) == 200
        assert await status(view, "/api/frame", None, proxied | {"Host": "other.test"}) == 403


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "lab.test"])
def test_an_address_beyond_loopback_never_goes_without_a_token(host):
    first, second = (Access.for_server(host, (), False, None).token for _ in range(2))
    assert len(first) >= 32
    assert first != second


async def test_bad_actions_are_told_why(served):
    async with served() as view:
        for body, expected, words in [
            ("{", 400, "JSON"),
            ({"action": "dance"}, 400, "dance"),
            ({"action": "connect", "source": "A", "target": "B", "bandwidth": "1"}, 400, "bandwidth"),
            ({"action": "fail", "kind": "link", "name": "A-B"}, 409, "out of reach"),
        ]:
            answered, text, _ = await asyncio.to_thread(view.request, "/api/action", body)
            assert answered == expected
            assert words in json.loads(text)["error"]
        assert await status(view, "/api/action", " " * 20_000) == 413


async def test_only_the_pages_files_are_served_and_under_a_policy(served):
    async with served() as view:
        _, page, headers = await asyncio.to_thread(view.request, "/")
        assert "live.js" in page
        assert "default-src 'none'" in headers["Content-Security-Policy"]
        for path in ("/server.py", "/../server.py", "/..%2Fserver.py", "/static/live.js"):
            assert await status(view, path) == 404


async def test_a_port_in_use_is_a_clear_error(served):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(LabError, match="already in use"):
        async with served(port=taken.getsockname()[1]):
            pass


def test_the_token_comes_from_the_environment_or_a_file(monkeypatch, tmp_path):
    monkeypatch.delenv("DPIM_WEB_TOKEN_FILE", raising=False)
    monkeypatch.setenv("DPIM_WEB_TOKEN", "")  # as Compose passes an unset variable
    assert token_from_environment() is None
    monkeypatch.setenv("DPIM_WEB_TOKEN", "one")
    assert token_from_environment() == "one"
    monkeypatch.setenv("DPIM_WEB_TOKEN_FILE", str(file := tmp_path / "token"))
    with pytest.raises(InputError, match="cannot read"):
        token_from_environment()
    file.write_text("\n")
    with pytest.raises(InputError, match="is empty"):
        token_from_environment()
    file.write_text("\ufefftwo\r\n", encoding="utf-8")
    assert token_from_environment() == "two"
    with pytest.raises(InputError, match="without spaces"):
        Access.for_server("127.0.0.1", (), False, "two words")
