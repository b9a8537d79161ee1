"""Builds the Compose file of a lab."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from controller_shared.errors import InputError
from controller_shared.mqtt.credentials import BRIDGE, DRIVER, PASSWORD, USER, login_file, node_accounts
from dpim_lab.lab.access.policy import AccessPolicy, bridge_login
from dpim_lab.lab.compose.image import Image, digest_of, write_folder
from dpim_lab.lab.compose.inputs import FOLDER, SPEC_FILE, ContainerInputs
from dpim_lab.lab.compose.syntax import Template, block, fits_inline, inline_files, path_from
from dpim_lab.lab.launch.mosquitto_settings import bridge_settings, mosquitto_settings

FIRST_LINE = "# Written by `dpim compose`, which replaces it: keep changes in docker-compose.override.yml.\n"
_ABOUT = """\
#
#   docker-compose up      start the lab, replay its scenario once, and stay up
#   docker-compose down    remove it and its connections, which outlast a restart
#
# Variables: DPIM_PORT and DPIM_WEB_PORT (both on 127.0.0.1), DPIM_WEB_TOKEN,
# DPIM_PYTHON_IMAGE, DPIM_MOSQUITTO_IMAGE, DPIM_IMAGE; with two brokers, DPIM_PORT_2.
"""
_FIRST, _SECOND = "broker", "broker-2"
_BROKER_PORTS = {_FIRST: "${DPIM_PORT:-1883}", _SECOND: "${DPIM_PORT_2:-1884}"}
_READY_FILE = "/tmp/ready"
# An anonymous volume is mounted here, so no container sees its files after `down`. In every image, any user may write
# to this folder.
_KEPT = "/var/tmp"
# This script runs a command unless the file $0 already holds its exit status. An interrupted command counts as failed.
_ONCE = (
    'if [ -e "$0" ]; then echo "The replay has run before; docker-compose down starts afresh."; '
    'else echo 1 > "$0"; "$@"; echo $? > "$0"; fi; exit $(cat "$0")'
)
# This script starts a controller again when a signal has killed it, so that the container and its forwarder live on.
_RESTARTING = (
    "trap 'kill $!; wait; exit' TERM INT; "
    'while :; do "$@" & wait $!; status=$?; [ $status -gt 128 ] || exit $status; done'
)
_WEB_PORT = "${DPIM_WEB_PORT:-8080}"
_CONFINED = {
    "init": True,  # otherwise the program would be process 1, which cannot be killed from inside
    "read_only": True,
    "cap_drop": ["ALL"],
    "security_opt": ["no-new-privileges:true"],
    "restart": "unless-stopped",  # this also starts the lab after a reboot
}


@dataclass(frozen=True)
class ComposeFile:
    """A lab as Compose services: brokers, a container for each node, the replay and the web view."""

    inputs: ContainerInputs
    lab: str
    image: Image
    policy: AccessPolicy
    out: Path | None  # None means standard output, which is assumed to be saved in the working folder

    def text(self) -> str:
        ours = {
            "image": Template(f"${{DPIM_IMAGE:-{self.image.tag}}}"),
            "pull_policy": "never",
            **_as_user(65534),
            "depends_on": self._brokers,
        }
        # Looking up a dead broker's name must fail at once. An outside DNS server could be slow to say so, and that
        # would stall the other broker.
        no_dns = {"dns": ["127.0.0.1"]} if self.policy.bridged else {}
        shared = [
            block("x-confined", _CONFINED | no_dns, anchor="confined"),
            block("x-dpim", ours, anchor="dpim", base="confined"),
            block("x-node", self._any_node(), anchor="node", base="dpim"),
        ]
        services = [
            *(block(name, self._broker(name), base="confined", depth=1) for name in self._brokers),
            *(block(name, values, base="node", depth=1) for name, values in self._nodes()),
            block("replay", self._replay(), base="dpim", depth=1),
            block("web", self._web(), base="dpim", depth=1),
        ]
        return "\n".join([FIRST_LINE + _ABOUT, *shared, "services:\n" + "\n".join(services)])

    @property
    def _home(self) -> Path:
        return self.out.parent if self.out else Path()

    @property
    def _lab_id(self) -> str:
        """Return what tells this lab's kept files from another's. Forwarders keep nothing, so they do not count."""
        return replace(self.inputs.spec, data_plane=False).digest

    @property
    def _accounts(self) -> dict[str, str]:
        return node_accounts(self.inputs.spec.topology.nodes)

    @property
    def _brokers(self) -> list[str]:
        return [_FIRST, _SECOND] if self.policy.bridged else [_FIRST]

    @property
    def _urls(self) -> str:
        return ",".join(f"mqtt://{name}:1883" for name in self._brokers)

    def _login(self, account: str) -> dict[str, Any]:
        """Return the setting that gives a service its login.

        Compose itself reads the file, so the container's user needs no access to it.
        """
        folder = self.policy.credentials
        return {"env_file": [path_from(self._home, login_file(folder, account))]} if folder else {}

    def _broker(self, name: str) -> dict[str, Any]:
        logs = [f"log_type {kind}" for kind in ("error", "warning", "information")]
        settings = ["listener 1883", *self.policy.mosquitto_access(), *logs, *mosquitto_settings()]
        steps, login = list[str](), {}
        if self.policy.bridged and name == _FIRST:
            settings += bridge_settings(_SECOND, 1883)
            if login := self._login(BRIDGE):  # the container adds the login, so this file holds no password
                lines = " ".join(f'"{line}"' for line in bridge_login(f"${USER}", f"${PASSWORD}"))
                steps = [f'printf "%s\\n" {lines} >> mosquitto.conf']
        return {
            "image": Template("${DPIM_MOSQUITTO_IMAGE:-eclipse-mosquitto:2.0}"),
            # The image declares these two as volumes, which would be left behind.
            **_as_user(1883, "/mosquitto/data", "/mosquitto/log"),
            "ports": [Template(f"127.0.0.1:{_BROKER_PORTS[name]}:1883")],
            "command": ["mosquitto", "-c", "mosquitto.conf"],
            **_carrying({"mosquitto.conf": "\n".join(settings) + "\n", **self.policy.files}, then=steps),
            **login,
        }

    def _any_node(self) -> dict[str, Any]:
        """Return the settings that the services of all nodes share."""
        # Docker starts a process in the container for each check, so a larger lab checks less often.
        interval_s = max(5, len(self._accounts) * 2 // 3)
        check = {"test": ["CMD", "test", "-e", _READY_FILE], "interval": f"{interval_s}s", "retries": 2}
        program = ["python", "-P", "-m", "dpim_node", f"--spec={FOLDER}/{SPEC_FILE}", *self._where()]
        program += ["--wait=600", f"--ready-file={_READY_FILE}"]
        # `up` hands the volume on when the file changes, and another lab must not meet this one's stores.
        program += [f"--state={_KEPT}/{self._lab_id}"]
        if self.inputs.spec.data_plane:
            program = [
                "sh",
                "-c",
                _RESTARTING,
                "sh",
                *program,
                "--forwarders=/tmp/forwarders",
                "--in-container",
            ]
        health = {"healthcheck": check | {"start_period": "10m"}}
        return {**health, "volumes": [_KEPT], **_carrying(self.inputs.node_files, program)}

    def _nodes(self) -> Iterator[tuple[str, dict[str, Any]]]:
        build = {
            "context": path_from(self._home, self.image.context),
            "args": {"PYTHON_IMAGE": Template("${DPIM_PYTHON_IMAGE:-python:3.11-slim}")},
        }
        for number, (node, account) in enumerate(self._accounts.items()):
            # One service builds for all, and it is the first: Compose 1.29 goes through them in order.
            builder = {} if number else {"build": build}
            yield account, {**builder, "command": [f"--node={node}"], **self._login(account)}

    def _replay(self) -> dict[str, Any]:
        files, values = self.inputs.replay_files, dict[str, Any]()
        if not fits_inline(files):
            if not self.out:
                raise InputError("the scenario is too large to go inside a Compose file: give --out FILE")
            folder = write_folder(
                self._home, "scenario", {name: text.encode() for name, text in files.items()}
            )
            mount = {"type": "bind", "source": path_from(self._home, folder), "target": FOLDER}
            values = {"tmpfs": ["/tmp"], "volumes": [mount | {"read_only": True}]}
        elif files:
            values = _carrying(files)
        values["environment"] = {"DPIM_BROKER": self._urls, **values.get("environment", {})}
        # `restart` and a second `up` start every service, but the lab still holds the first replay's traffic.
        replayed = repr((self._lab_id, self.inputs.replay_arguments, files)).encode()
        status_file = f"{_KEPT}/replay-{digest_of({'replay': replayed})}"
        values["entrypoint"] = [*values.get("entrypoint", ()), "sh", "-c", _ONCE, status_file]
        values["volumes"] = [*values.get("volumes", ()), _KEPT]
        return {
            "restart": "no",
            "command": ["dpim", "run", *self.inputs.replay_arguments, "--attach", *self._where()],
            "depends_on": {account: {"condition": "service_healthy"} for account in self._accounts.values()},
            **self._login(DRIVER),
            **values,
        }

    def _web(self) -> dict[str, Any]:
        # The port is the same inside and outside, so that the address which `dpim web` prints is right.
        return {
            "command": ["dpim", "web", *self._where(), "--host=0.0.0.0", Template(f"--port={_WEB_PORT}")],
            "environment": {"DPIM_WEB_TOKEN": Template("${DPIM_WEB_TOKEN:-}")},
            "ports": [Template(f"127.0.0.1:{_WEB_PORT}:{_WEB_PORT}")],
            **self._login(DRIVER),
        }

    def _where(self) -> list[str]:
        return [f"--broker={self._urls}", f"--lab={self.lab}"]


def _as_user(user: int, *scratch: str) -> dict[str, Any]:
    """Return the settings that run a service as this user, with writable folders in memory.

    The lab's folder needs an owner, because on a restart Docker resets a tmpfs to the mode of its mount point.
    """
    return {"user": f"{user}:{user}", "tmpfs": ["/tmp", f"{FOLDER}:uid={user},mode=755", *scratch]}


def _carrying(files: dict[str, str], program: Sequence[str] = (), then: Sequence[str] = ()) -> dict[str, Any]:
    """Return the settings with which a container writes these files at its start, and then runs the program."""
    if not fits_inline(files):
        raise InputError("the network is too large for a container per node; use `dpim up --per-process`")
    entrypoint, environment = inline_files(FOLDER, files, *then)
    return {"entrypoint": [*entrypoint, *program], "environment": environment}
