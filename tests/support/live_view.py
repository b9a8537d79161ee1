"""The live view's server for tests, and a browser to open it in."""

import http.client
import json
import shutil
from contextlib import contextmanager
from urllib.parse import urlencode, urlsplit

import pytest

from tests.support.labs import PATIENCE_S, until

MARKUP = '</script><img src=x onerror="document.title=1">'
# Two parallel links, and names that mean something to HTML or MQTT.
ODD_NAMES = "source,target,capacity\n{0},a/b #,9\n{0},a/b #,9\na/b #,東京,9\n東京,{0},9\n".format(
    '"' + MARKUP.replace('"', '""') + '"'
)


class View:
    """Asks as the page does, unless other headers are given; None leaves one out."""

    def __init__(self, url, server=None):
        self.url, self.server = url, server
        self.address = urlsplit(url)

    @classmethod
    def start(cls, dpim, *flags, env=None):
        server = dpim.start("web", "--port=0", "--json", *flags, env=env)
        return cls(server.until_says('"url"').documents()[0]["url"], server)

    def request(self, path, body=None, headers=None):
        """The status, the body as text, and the headers."""
        usual = {"Origin": f"http://{self.address.netloc}", "Content-Type": "application/json"}
        given = {name: value for name, value in (usual | (headers or {})).items() if value is not None}
        connection = http.client.HTTPConnection(self.address.hostname, self.address.port, timeout=PATIENCE_S)
        try:
            data = json.dumps(body) if isinstance(body, dict) else body
            connection.request("GET" if body is None else "POST", path, data, given)
            response = connection.getresponse()
            return response.status, response.read().decode(), response.headers
        finally:
            connection.close()

    def act(self, action, status=200, **fields):
        answered, text, _ = self.request("/api/action", {"action": action, **fields})
        assert answered == status, text
        return json.loads(text)

    def frame(self, **query):
        return json.loads(self.request(f"/api/frame?{urlencode(query)}")[1])

    def until(self, condition, **query):
        return until(lambda: (frame := self.frame(**query))["network"] and condition(frame) and frame)

    def until_live(self):
        return self.until(lambda frame: set(frame["nodes"]) == {"up"} and all(frame["arcs"]))


@contextmanager
def chromium():
    """The system's, or else the one that `playwright install chromium` fetched."""
    from playwright.sync_api import Error, expect, sync_playwright

    expect.set_options(timeout=PATIENCE_S * 1000)
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=program)
        except Error:
            if program:
                raise
            pytest.skip("Chromium is not installed")
        yield browser
        browser.close()


@contextmanager
def opened(browser, url, width=1366, height=768):
    """The page must throw nothing, break no rule of its own policy, and ask no other server for anything."""
    page, faults = browser.new_page(viewport={"width": width, "height": height}), []
    page.set_default_timeout(PATIENCE_S * 1000)
    own = (url.partition("#")[0], "data:")
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("console", lambda said: "Failed to load resource" in said.text or faults.append(said.text))
    page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    page.on("requestfailed", lambda request: print("failed:", request.url[:100], request.failure))
    page.goto(url)
    try:
        yield page
    finally:
        print("faults:", faults)  # pytest shows this if the test has failed for another reason
        page.close()
    assert faults == []
