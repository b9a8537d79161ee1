"""What a node must not forget. The core hands it out to be written before the messages that rely on it leave."""

from collections.abc import Mapping
from typing import NamedTuple

from controller_shared.protocol.fields import NodeIndex, Stamp
from controller_shared.protocol.signalling import LspKey, LspRecord, Mark

FLUSH_S = 1.0
"""A write survives its process at once, and a power cut after this long."""


class Header(NamedTuple):
    """The part of every write that concerns the whole node."""

    stamp: Stamp  # above all that the node had used
    vouched: tuple[tuple[NodeIndex, Stamp], ...]  # see `Recovery.vouched`
    marks: tuple[Mark, ...]


class Write(NamedTuple):
    """One transaction."""

    header: Header
    lsps: Mapping[LspKey, LspRecord | None]  # None deletes
    flush: bool  # it must survive a power cut before the messages leave


class Stored(NamedTuple):
    """What a node finds in its store when it starts."""

    header: Header
    lsps: Mapping[LspKey, LspRecord]
