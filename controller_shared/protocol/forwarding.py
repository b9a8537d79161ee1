"""The entries of a node's forwarding table, and the changes that its core makes to them.

A packet crosses a link with a label, which the node at the far end has given out for that link. That node looks the
link and the label up in its table, and finds a *cross-connect*. This either names the link and the label with which
the packet goes on, or says that the packet has arrived. A packet that finds no cross-connect is lost.
"""

from enum import IntEnum
from typing import NamedTuple

from controller_shared.protocol.fields import ConnectionId, Label, LinkIndex, NodeIndex


class Port(NamedTuple):
    """A label on one of a node's links."""

    link: LinkIndex
    label: Label


class ConnectionKey(NamedTuple):
    """Identifies a connection in the whole lab. Two ingresses may each have a connection with the same id."""

    ingress: NodeIndex
    id: ConnectionId


class Copy(IntEnum):
    """Says whether a cross-connect carries one of the two copies of a 1+1 connection's traffic.

    The sending end puts every packet on both paths. The receiving end delivers the copy from the active path, and
    selects the other copy once it notices that the active path is cut. That takes no signalling.
    """

    ONLY = 0
    ACTIVE = 1
    BACKUP = 2


class CrossConnect(NamedTuple):
    """One entry of a forwarding table, for one direction of a connection."""

    # A transit node switches on the label alone. The connection matters only where packets enter or leave it.
    connection: ConnectionKey
    incoming: Port | None  # This is None for the packets that enter the connection at this node.
    outgoing: tuple[Port, ...]  # A packet is sent on each of these. If there are none, it is delivered here.
    copy: Copy = Copy.ONLY

    @property
    def key(self) -> "EntryKey":
        """Return what the entry is looked up by. A table has at most one entry for each key."""
        return self.incoming or self.connection


EntryKey = Port | ConnectionKey


class TableChange(NamedTuple):
    """A change to a forwarding table, which takes effect as a whole."""

    removed: tuple[CrossConnect, ...]
    added: tuple[CrossConnect, ...]  # Each of these replaces any entry that has the same key.
    # If this is true, `added` is the whole table, and every other entry goes. A node says this once, when it has
    # rebuilt its books after a start. Entries that stay the same must not stop working in between.
    whole: bool = False
