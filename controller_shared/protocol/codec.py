"""Encodes envelopes as msgpack, and decodes them. This is the one place where a message's form is checked."""

from collections.abc import Callable, Sequence
from enum import Enum
from functools import cache, partial
from itertools import takewhile
from types import NoneType, UnionType
from typing import Annotated, Any, NamedTuple, TypeVar, Union, get_args, get_origin

import msgpack
from pydantic_core import SchemaValidator, ValidationError, core_schema

from controller_shared.errors import InputError
from controller_shared.network.failures import cause_count
from controller_shared.network.lightpath import Lightpath, Run
from controller_shared.network.risks import Risks
from controller_shared.network.rules import link_measures
from controller_shared.network.topology import Topology
from controller_shared.network.units import UNLIMITED
from controller_shared.protocol import commands, signalling
from controller_shared.protocol.fields import Arcs, BookedArcs, IndexOf, QuantityFrom, Slot, Stamp, Width

MAX_MESSAGE_BYTES = 1 << 20
VERSION = 1
_WIDE_INTEGER = 1  # the msgpack extension type of a set of slots that needs more than 64 bits

# A message's tag on the wire is its index in this tuple, so new kinds go at the end.
KINDS: tuple[type[Any], ...] = (
    signalling.Signal,
    signalling.Tear,
    signalling.Ack,
    signalling.Probe,
    signalling.Gathered,
    signalling.Notice,
    signalling.Noted,
    signalling.Hello,
    signalling.Doubt,
    signalling.Disown,
    signalling.Recover,
    signalling.Recovery,
    signalling.Advert,
    signalling.Refresh,
    commands.Connect,
    commands.Release,
    commands.Inject,
    commands.Settle,
    commands.Query,
    commands.Accepted,
    commands.Blocked,
    commands.Released,
    commands.Injected,
    commands.Settled,
    commands.Books,
    commands.Changed,
    commands.Lost,
    commands.Alive,
    commands.Failed,
    commands.ReadTable,
    commands.TablePage,
)
_TAGS = {kind: tag for tag, kind in enumerate(KINDS)}

Message = tuple[Any, ...]
_T = TypeVar("_T")


class MalformedMessageError(Exception):
    """A peer sent something that is not a valid message. The receiver counts it and drops it."""


class Envelope(NamedTuple):
    """The messages that travel together in one payload."""

    epoch: int  # the sending node's epoch or, in a client's envelope, the receiving node's
    sequence: int  # the first message's number; the sender keeps one number free for each further message
    messages: Sequence[Message]


def pack(value: object) -> bytes:
    """Return a value as msgpack. Any record in the value must have been passed through `trimmed`."""
    packed: bytes = msgpack.packb(value, default=_packable)
    return packed


def _packable(value: Any) -> Any:
    if isinstance(value, int):
        return msgpack.ExtType(_WIDE_INTEGER, value.to_bytes((value.bit_length() + 7) // 8))
    return value.to_wire()


def _unpack(packed: bytes) -> Any:
    return msgpack.unpackb(packed, use_list=False, max_map_len=0, ext_hook=_wide_integer)


def _wide_integer(code: int, data: bytes) -> int:
    if code != _WIDE_INTEGER:
        raise ValueError(f"unknown extension type {code}")
    return int.from_bytes(data)


def trimmed(record: Any) -> Any:
    """Return a record's fields as they go on the wire, without the trailing optional fields that are None.

    Because of this, a new optional field at the end of a message changes no bytes until it is used.
    """
    optional, nested, paths = _layout(record.__class__)
    if not (optional or nested or paths):
        return record
    fields = list(record)
    for place in nested:
        part = fields[place]
        fields[place] = list(map(trimmed, part)) if type(part) is tuple else part and trimmed(part)
    for place in paths:
        if type(path := fields[place]) is Lightpath:
            fields[place] = (*path, path.run)
    while len(fields) > len(record) - optional and fields[-1] is None:
        del fields[-1]
    return fields


def field_types(kind: type) -> dict[str, Any]:
    """Return the annotated type of each field of a kind of record, by the field's name."""
    return kind.__annotations__  # from Python 3.14 on, only the class has this, and not its instances


@cache
def _layout(kind: Any) -> tuple[int, list[int], list[int]]:
    """Return a record type's number of trailing optional fields, and the indices of its records and its paths."""
    # The bounds inside an `Annotated` type have `_fields` too, but they are instances and not kinds of record.
    if not (isinstance(kind, type) and hasattr(kind, "_field_defaults")):
        return 0, [], []
    optional = len(list(takewhile(lambda default: default is None, reversed(kind._field_defaults.values()))))
    parts = [(part, *get_args(part)) for part in field_types(kind).values()]
    nested = [place for place, types in enumerate(parts) if any(any(_layout(each)) for each in types)]
    return optional, nested, [place for place, types in enumerate(parts) if types[0] == BookedArcs]


def encode(envelope: Envelope, most_messages: int = MAX_MESSAGE_BYTES) -> list[bytes]:
    """Return an envelope's payload, or several where one would pass the size limit or hold over `most_messages`."""
    epoch, sequence, messages = envelope
    if len(messages) <= most_messages:
        tagged = [(_TAGS[type(message)], trimmed(message)) for message in messages]
        payload = pack((VERSION, epoch, sequence, tagged))
        if len(payload) <= MAX_MESSAGE_BYTES or len(messages) == 1:
            return [payload]
        most_messages = max(1, len(messages) * MAX_MESSAGE_BYTES // (2 * len(payload)))
    return [
        payload
        for start in range(0, len(messages), most_messages)
        for payload in encode(Envelope(epoch, sequence + start, messages[start : start + most_messages]))
    ]


class Decoder:
    """Decodes and checks the messages of one lab.

    Every index in a message is checked against the lab's network, so no handler needs to check it again.
    """

    def __init__(self, risks: Risks) -> None:
        topology = risks.topology
        self._sizes = {
            "nodes": len(topology.nodes),
            "links": len(topology.links),
            "arcs": len(topology.tail),
            "risks": risks.count,
            "causes": cause_count(topology),
            "slots": topology.grid.slots if topology.grid else 0,
        }
        self._most = max(UNLIMITED, (1 << self._sizes["slots"]) - 1)
        tag = core_schema.int_schema(ge=0, lt=len(KINDS), strict=True)
        tagged = core_schema.list_schema(core_schema.tuple_schema([tag, core_schema.any_schema()]))
        header = [core_schema.literal_schema([VERSION]), self._schema(Stamp), self._schema(Stamp)]
        self._envelope = SchemaValidator(core_schema.tuple_schema([*header, tagged])).validate_python
        schemas = {kind: self._schema(kind) for kind in KINDS}
        schemas[commands.Connect] = core_schema.no_info_after_validator_function(
            partial(_require_measurable, topology), schemas[commands.Connect]
        )
        self._messages = [SchemaValidator(schema).validate_python for schema in schemas.values()]

    def decode(self, payload: bytes) -> Envelope:
        if len(payload) > MAX_MESSAGE_BYTES:
            raise MalformedMessageError(f"{len(payload)} bytes, above the limit of {MAX_MESSAGE_BYTES}")
        try:
            _, epoch, sequence, tagged = self._envelope(_unpack(payload))
            return Envelope(epoch, sequence, [self._messages[tag](fields) for tag, fields in tagged])
        except ValidationError as error:
            first = error.errors(include_input=False)[0]
            raise MalformedMessageError(f"field {first['loc']}: {first['msg']}") from None
        except (ValueError, TypeError, OverflowError, msgpack.UnpackException) as error:
            raise MalformedMessageError(f"not msgpack: {error or type(error).__name__}") from None

    def reader(self, kind: type[_T]) -> Callable[[bytes], _T]:
        """Return a function that decodes one packed record of this kind, and raises ValueError for anything else."""
        validate = SchemaValidator(self._schema(kind)).validate_python
        return lambda packed: validate(_unpack(packed))

    def _schema(self, kind: Any) -> core_schema.CoreSchema:
        """Build pydantic's schema for a field's type annotation."""
        origin, parts = get_origin(kind), get_args(kind)
        if kind == BookedArcs:
            return self._lightpath_schema() if self._sizes["slots"] else self._schema(Arcs)
        if origin is Annotated:
            base, bound = parts
            if isinstance(bound, QuantityFrom):
                bound = bound.least, self._most
            least, most = (0, self._sizes[bound.what] - 1) if isinstance(bound, IndexOf) else bound
            if base is str:
                return core_schema.str_schema(min_length=least, max_length=most, strict=True)
            number = core_schema.int_schema(ge=least, le=most, strict=True)
            return number if base is int else core_schema.no_info_after_validator_function(base, number)
        if origin in (Union, UnionType):
            return core_schema.nullable_schema(
                self._schema(next(part for part in parts if part is not NoneType))
            )
        if origin is tuple:
            items = [self._schema(part) for part in parts if part is not ...]
            return core_schema.tuple_schema(
                items, variadic_item_index=len(items) - 1 if ... in parts else None
            )
        if issubclass(kind, Enum):
            return core_schema.enum_schema(kind, list(kind))
        if issubclass(kind, tuple):
            items = [self._schema(part) for part in field_types(kind).values()]
            for place in range(len(items) - _layout(kind)[0], len(items)):
                items[place] = core_schema.with_default_schema(items[place], default=None)
            return core_schema.no_info_after_validator_function(kind._make, core_schema.tuple_schema(items))
        if hasattr(kind, "from_wire"):
            first, more = kind.WIRE
            flat = core_schema.tuple_schema(
                [*map(self._schema, (*first, more))], variadic_item_index=len(first)
            )
            return core_schema.no_info_after_validator_function(kind.from_wire, flat)
        return _PLAIN[kind]

    def _lightpath_schema(self) -> core_schema.CoreSchema:
        """Build the schema of a path with slots. On the wire, its run of slots follows its arcs."""
        read_arcs = SchemaValidator(self._schema(Arcs)).validate_python
        read_run = SchemaValidator(self._schema(tuple[Slot, Width])).validate_python

        def lightpath(flat: tuple[Any, ...]) -> tuple[int, ...]:
            if not flat:
                return ()
            arcs, run = read_arcs(flat[:-1]), Run(*read_run(flat[-1]))
            if not arcs or run.first + run.width > self._sizes["slots"]:
                raise ValueError("a run has no path, or goes beyond the grid")
            return Lightpath(arcs, run)

        return core_schema.no_info_after_validator_function(lightpath, _ANY_TUPLE)


def _require_measurable(topology: Topology, request: commands.Connect) -> commands.Connect:
    """Refuse a limit on length or delay where the links have none, since no search could keep to it."""
    try:
        for limit in request.constraints.limits if request.constraints else ():
            link_measures(topology, limit)
    except InputError as error:
        raise ValueError(str(error)) from None
    return request


_ANY_TUPLE = core_schema.tuple_schema([core_schema.any_schema()], variadic_item_index=0)
_PLAIN: dict[type, core_schema.CoreSchema] = {
    bool: core_schema.bool_schema(strict=True),
    str: core_schema.str_schema(strict=True),
    float: core_schema.float_schema(strict=True, allow_inf_nan=False, ge=0),
}
