"""A Compose project of a test's own. DPIM_TEST_COMPOSE chooses the Compose command."""

import json
import os
import secrets
import shlex
import shutil
import subprocess
from contextlib import ExitStack, contextmanager

from dpim_lab.lab.launch.ports import reserved_port


def compose_command():
    found = "docker-compose" if shutil.which("docker-compose") else "docker compose"
    return shlex.split(os.environ.get("DPIM_TEST_COMPOSE") or found)


def output_of(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL, **options)
    assert done.returncode == 0, f"{command}\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return done.stdout


def docker(*arguments):
    return output_of("docker", *arguments)


class Project:
    def __init__(self, files, variables, port, second_port, web_port):
        self.name = f"dpimtest{secrets.token_hex(4)}"
        self.network = f"{self.name}_default"
        self.port, self.web_port = port, web_port
        self.url = f"mqtt://127.0.0.1:{port}"
        self.urls = [self.url, f"mqtt://127.0.0.1:{second_port}"]
        self._command = [*compose_command(), "-p", self.name, *(f"--file={file}" for file in files)]
        own = {"DPIM_PORT": str(port), "DPIM_WEB_PORT": str(web_port), "COMPOSE_HTTP_TIMEOUT": "300"}
        self._environment = {
            name: value for name, value in os.environ.items() if not name.startswith("DPIM_")
        }
        self._environment |= own | {"DPIM_PORT_2": str(second_port)} | variables

    def compose(self, *arguments):
        return output_of(*self._command, *arguments, env=self._environment)

    def containers(self):
        """By service, what `docker inspect` says."""
        ids = docker("ps", "-aq", f"--filter=label=com.docker.compose.project={self.name}").split()
        found = json.loads(docker("inspect", *ids))
        return {each["Config"]["Labels"]["com.docker.compose.service"]: each for each in found}

    def id(self, service):
        return self.containers()[service]["Id"]

    def state(self, service):
        return self.containers()[service]["State"]

    def log(self, service):
        return subprocess.check_output(
            ["docker", "logs", self.id(service)], stderr=subprocess.STDOUT, text=True
        )

    def is_ready(self, node):
        """The health check's own test, without the wait for its next turn."""
        check = self.containers()[node]["Config"]["Healthcheck"]["Test"][1:]
        return subprocess.run(["docker", "exec", self.id(node), *check], capture_output=True).returncode == 0

    def replayed(self):
        """The log of the replay, which must have ended with status 0."""
        status = docker("wait", self.id("replay")).strip()
        assert status == "0", self.log("replay")
        return self.log("replay")


@contextmanager
def project(files, variables):
    with ExitStack() as stack:
        made = Project(files, variables, *(stack.enter_context(reserved_port("127.0.0.1")) for _ in range(3)))
    try:
        yield made
    except BaseException:
        print(made.compose("logs", "--no-color", "--tail=20"))
        raise
    finally:
        made.compose("down", "--volumes", "--remove-orphans", "--timeout=5")
