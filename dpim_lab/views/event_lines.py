"""Formats a decoded message as one line of text, as `dpim watch` prints it."""

import time
from collections.abc import Callable
from typing import Any

from scenarios.accounting.connections import bandwidth_cell, condition

Document = dict[str, Any]


def time_of_day(time_s: float) -> str:
    return f"{time.strftime('%H:%M:%S', time.localtime(time_s))}.{int(time_s % 1 * 1000):03}"


def as_line(event: Document) -> str:
    when, between, kind, about, details = as_cells(event)
    return f"{when}  {between:<13} {kind:<9} {about:<7} {details}".rstrip()


def as_cells(event: Document) -> tuple[str, str, str, str, str]:
    """Return the message's time, its sender and receiver, its type, its connections, and what it says."""
    sender = "client" if event["channel"] == "command" else event["from"]
    receiver = event["to"] or ("all" if event["channel"] == "advert" else "clients")
    details = _DETAILS.get(event["type"], _fields)(event["message"])
    about = ", ".join(event["connections"])
    return time_of_day(event["time"]), f"{sender} > {receiver}", event["type"], about, details


def _fields(message: Document) -> str:
    said = {name: value for name, value in message.items() if value not in (None, [], {})}
    plumbing = ("ticket", "receipt", "after", "key", "version", "connection", "number", "stamp", "only_own")
    return ", ".join(
        f"{name} {len(value) if isinstance(value, list | dict) else value}"
        for name, value in said.items()
        if name not in plumbing
    )


def _connect(message: Document) -> str:
    return f"to {message['target']}, bandwidth {bandwidth_cell(message)}, {message['service']}"


def _signal(message: Document) -> str:
    lsp = message["leg"]
    role = "backup" if lsp["is_backup"] else "active"
    carry = ", to carry traffic" if message["carry"] else ""
    return f"{role} {'>'.join(lsp['path'])}, bandwidth {bandwidth_cell(lsp)}{carry}"


def _ack(message: Document) -> str:
    place = f" at {message['refused_at']}" if message["refused_at"] else ""
    return f"{message['verdict'].replace('_', ' ')}{place}"


def _scalars(message: Document) -> str:
    def arc(scalars: Document) -> str:
        if scalars["down"] or not scalars["usable"]:
            return f"{scalars['arc']} {'down' if scalars['down'] else 'unusable'}"
        residual = "inf" if scalars["residual"] is None else scalars["residual"]
        return f"{scalars['arc']} R={residual} B={scalars['shared']}"

    risks = (f"{scalars['risk']} P={scalars['peak']}" for scalars in message.get("risks", ()))
    return ", ".join([*map(arc, message["arcs"]), *risks])


def _state(message: Document) -> str:
    state, taken_ms = message["state"], message.get("restoration_ms")
    paths = (f"{role} {'>'.join(state[role])}" for role in ("active", "backup") if state[role])
    return ", ".join([condition(state) + ("" if taken_ms is None else f" after {taken_ms:.1f} ms"), *paths])


_DETAILS: dict[str, Callable[[Document], str]] = {
    "Signal": _signal,
    "Ack": _ack,
    "Advert": _scalars,
    "Refresh": _scalars,
    "Notice": _scalars,
    "Accepted": _state,
    "Changed": _state,
    "Connect": _connect,
    "Blocked": lambda message: message["reason"],
    "Inject": lambda message: ", ".join(
        f"link {mark['link']} {'cut' if mark['down'] else 'repaired'}" for mark in message["marks"]
    ),
    "Injected": lambda message: f"links down: {', '.join(message['down']) or 'none'}",
    "Status": lambda message: "ready" if message["ready"] else "starting" if message["online"] else "offline",
}
