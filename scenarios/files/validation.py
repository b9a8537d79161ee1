"""This module turns pydantic's errors into one plain message with a place and a hint."""

import dataclasses
import re
import typing
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from controller_shared.errors import InputError, unknown
from scenarios.quantities import shorten, with_mark

Model = TypeVar("Model", bound=BaseModel)
Keys = Sequence[str | int]


def _unplaced(message: str, keys: Keys) -> InputError:
    return InputError(message)


def validated(
    model: type[Model], values: Mapping[str, Any], place: Callable[[str, Keys], InputError] = _unplaced
) -> Model:
    """Return `values` as a `model`.

    `place` makes an error from its message and the keys that lead to the bad value.
    """
    try:
        return model.model_validate(values)
    except ValidationError as failure:
        errors = failure.errors()
    except InputError as error:  # a dataclass that checks itself raises this
        raise place(str(error), [key for key in values if key.startswith(str(error).split()[0])]) from None
    keys = _keys(errors[0], values)
    if errors[0]["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
        raise place(_unknown_key(model, keys), keys)
    # A value that may be one of several types fails once for each.
    alternatives = [error for error in errors if _keys(error, values) == keys]
    raise place(f"{_dotted(keys)}: {_complaint(alternatives)}", keys)


def _keys(error: ErrorDetails, values: Any) -> list[str | int]:
    """Return the keys that lead to the error, without the names of union members that pydantic puts among them."""
    keys: list[str | int] = []
    for key in error["loc"]:
        in_list = isinstance(values, list | tuple) and isinstance(key, int) and key < len(values)
        if in_list or (isinstance(values, Mapping) and key in values):
            keys.append(key)
            values = values[key]
    return [*keys, error["loc"][-1]] if error["type"] == "missing" else keys


def _dotted(keys: Keys) -> str:
    return ".".join(str(key + 1) if isinstance(key, int) else key for key in keys)


def _fields(kind: Any) -> dict[str, Any]:
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        return {name: field.annotation for name, field in kind.model_fields.items()}
    if dataclasses.is_dataclass(kind):
        return {field.name: field.type for field in dataclasses.fields(kind)}
    return next((fields for inner in typing.get_args(kind) if (fields := _fields(inner))), {})


def _unknown_key(model: type[BaseModel], keys: Keys) -> str:
    fields = _fields(model)
    for key in keys[:-1]:
        fields = _fields(fields[key]) if isinstance(key, str) else fields
    name = str(keys[-1])
    for section, kind in fields.items():
        if name in _fields(kind):
            return f"the key {name!r} belongs under {section!r}"
    return (f"{_dotted(keys[:-1])}: " if keys[:-1] else "") + unknown("key", name, fields)


def _complaint(errors: Sequence[ErrorDetails]) -> str:
    error = errors[0]
    given = error["input"]
    if error["type"] == "missing":
        return "is missing"
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    if len(errors) == 1 and error["type"] in ("literal_error", "enum") and isinstance(given, str):
        return unknown("value", shorten(given), re.findall(r"'([^']*)'", str(error["ctx"]["expected"])))
    wanted = dict.fromkeys(_wanted(each) for each in errors)
    hint = ""
    if isinstance(given, str) and "," in given and with_mark(given, ",") is not None:
        hint = "; write numbers with a decimal point and no grouping"
    shown = "a list" if isinstance(given, list) else "a mapping" if isinstance(given, dict) else repr(given)
    return f"must be {' or '.join(wanted)}, not {shorten(shown)}{hint}"


def _wanted(error: ErrorDetails) -> str:
    kinds = {
        "float": "a number",
        "int": "a whole number",
        "bool": "true or false",
        "string": "text",
        "tuple": "a list",
        "list": "a list",
        "dict": "a mapping",
        "model": "a mapping",
        "dataclass": "a mapping",
        "too": "a list that is not empty",
    }
    return kinds.get(error["type"].split("_")[0]) or error["msg"].removeprefix("Input should be ")
