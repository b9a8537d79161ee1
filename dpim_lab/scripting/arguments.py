"""Checks the arguments of a call, as far as that is possible before any lab is asked."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, cast, get_args

from controller_shared.errors import InputError, unknown
from controller_shared.network.failures import Kind
from controller_shared.network.service import Service
from controller_shared.network.units import bandwidth_quanta
from scenarios.quantities import plain_number
from scenarios.scenario import Action, Fault


def checked_number(name: str, value: object) -> float:
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(value)
    try:
        return plain_number(str(value))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def checked_bandwidth(value: object, name: str = "bandwidth") -> float:
    bandwidth_quanta(amount := checked_number(name, value))
    return amount


def checked_service(name: str) -> Service:
    if name not in list(Service):
        raise InputError(unknown("class", str(name), [each.value for each in Service]))
    return Service(name)


def checked_switch(name: str, value: object) -> bool:
    """Return a value as True or False. Text is refused, because Python would take "no" as true."""
    if value not in (True, False, None):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def checked_fault(action: Action, kind: str, a: object, b: object) -> Fault:
    if kind not in get_args(Kind):
        raise InputError(unknown("kind of failure", str(kind), get_args(Kind)))
    if a is None:
        raise InputError(f"say which {kind} to {action}")
    return Fault(0, action, cast(Kind, kind), str(a), None if b is None else str(b))


def identify(connection: Mapping[str, Any] | str | int, source: object = None) -> tuple[str, str | None]:
    """Return a connection's id, and its ingress if that is known."""
    if isinstance(connection, Mapping):
        return connection["id"], connection["source"]
    return str(connection), None if source is None else str(source)
