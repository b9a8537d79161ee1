"""Writes a node's retained state message, at a cost that stays bounded however many connections the node holds."""

import json
import os
import time
from math import inf
from typing import Any

from controller_shared.clock import clock
from controller_shared.protocol.codec import MAX_MESSAGE_BYTES
from dpim_node.core.node import Node
from dpim_node.core.state import StateWriter
from dpim_node.forwarder_link import ForwarderLink

_WANTED_S = 0.05  # a client's pages of books come in a row, and one state message serves them all
# Each entry takes at least this many bytes, so a count shows when the lists cannot fit into one message.
_RESERVATION_BYTES, _CONNECTION_BYTES = 130, 220
_LISTED_IF_CUT = 1500
# The pause after a state message, as a multiple of the CPU time that the message took.
_PAUSE_IF_WANTED, _PAUSE_IF_CHANGED = 4, 30


class StateMessages:
    """Decides when one node's next state message is due, and writes it."""

    def __init__(self, node: Node, writer: StateWriter, forwarder: ForwarderLink | None = None) -> None:
        self.due_at = inf
        self._node = node
        self._writer = writer
        self._forwarder = forwarder
        self._written_at = self._cost_s = 0.0

    def note_wanted(self) -> None:
        """Plan a message soon, because a client waits for it or the node's health has changed."""
        self._plan(_WANTED_S, _PAUSE_IF_WANTED)

    def note_changed(self) -> None:
        """Plan a message after the timer `state_s`, unless one is planned already."""
        if self.due_at == inf:
            self._plan(self._node.context.timers.state_s, _PAUSE_IF_CHANGED)

    def write(self) -> bytes:
        self.due_at, began = inf, time.thread_time()
        node = self._node
        least = _RESERVATION_BYTES * len(node.transit.reservations) + _CONNECTION_BYTES * len(
            node.ingress.connections
        )
        is_cut = least > MAX_MESSAGE_BYTES
        state = self._writer.document(node, _LISTED_IF_CUT if is_cut else None)
        state |= {"pid": os.getpid(), "forwarder": self._forwarder and self._forwarder.describe()}
        payload = _within_limit(state | {"truncated": True} if is_cut else state)
        self._written_at, self._cost_s = clock(), time.thread_time() - began
        return payload

    def _plan(self, delay_s: float, pause: int) -> None:
        self.due_at = min(self.due_at, max(clock() + delay_s, self._written_at + pause * self._cost_s))


def _within_limit(state: dict[str, Any]) -> bytes:
    """Return the document as JSON. If it is too long for a message, cut its longest lists and mark it `truncated`."""
    while len(payload := json.dumps(state, ensure_ascii=False).encode()) > MAX_MESSAGE_BYTES:
        lists = (
            state["reservations"],
            state["cross_connects"],
            state["connections"],
            state["remote"]["arcs"],
            state["risks"],
        )
        longest = max(lists, key=len)
        if not (state["remote"].pop("backup_profiles", None) or longest):
            break
        del longest[len(longest) // 2 :]
        state["truncated"] = True
    return payload
