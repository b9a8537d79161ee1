"""Repeats each Signal and Tear until it is answered, without adding to the load of hops that are only busy.

Under a light load a message is simply repeated, after `retransmit_s` and then at doubling intervals. When a cut
hits thousands of connections, the hops need longer than that to work through their queues, and repeating every
message would lengthen those queues. So once many messages are outstanding, the sender looks at how each path is
getting on, as TCP does with RACK and the tail loss probe (RFC 8985). Messages along one path keep their order, so:

- If a later message along the path has been answered, this one was lost, and it is repeated.
- If earlier messages are still being answered, this one is in a queue. It is not repeated, and its time-out runs
  only from the last of those answers.
- If the path has gone quiet, only its latest message is repeated. The answer to that shows what else was lost.
"""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from heapq import heappop, heappush
from math import inf

from controller_shared.network.topology import Path
from controller_shared.protocol.signalling import Signal, Tear
from dpim_node.core.branch.lsp import SignalledLsp
from dpim_node.core.context import Context
from dpim_node.core.scheduler import Timer

_LIGHT_LOAD = 64  # Up to this many outstanding messages, repeating them all costs the hops little.


@dataclass(slots=True)
class _PathProgress:
    """How the messages along one path are getting on."""

    # These are the unanswered messages by the serials of their LSPs, oldest first.
    outstanding: "OrderedDict[int, _Outstanding]" = field(default_factory=OrderedDict)
    answered_version: int = 0  # This is the latest message that has been to the egress and back.
    answered_at: float = -inf
    # This heap has the version and the serial of each message that was due to be repeated, and was not.
    held_back: list[tuple[int, int]] = field(default_factory=list)


@dataclass(slots=True)
class _Outstanding:
    """A message that has not been answered."""

    lsp: SignalledLsp
    message: Signal | Tear
    progress: _PathProgress
    sent_at: float
    under_load: bool
    sent: bool = False
    held_back: bool = False


class Retransmission:
    """Sends messages into this node's own first hop until they are answered, and reports those that time out."""

    def __init__(self, context: Context, on_time_out: Callable[[SignalledLsp], None]) -> None:
        self._context = context
        self._on_time_out = on_time_out
        self._paths: dict[Path, _PathProgress] = {}
        self._outstanding: OrderedDict[int, SignalledLsp] = OrderedDict()  # The keys are serials.

    def any_outstanding(self, matters: Callable[[SignalledLsp], bool]) -> bool:
        """Return whether `matters` is true of any LSP with an outstanding message.

        The LSPs that do not matter go to the back, so that asking after every Ack does not look at them each time.
        """
        for _ in range(len(self._outstanding)):
            serial, lsp = next(iter(self._outstanding.items()))
            if matters(lsp):
                return True
            self._outstanding.move_to_end(serial)
        return False

    def start(self, lsp: SignalledLsp, message: Signal | Tear) -> None:
        """Send a message, in place of any that is outstanding for the same LSP."""
        context, hops = self._context, tuple(lsp.path)
        progress = self._paths.get(hops) or self._paths.setdefault(hops, _PathProgress())
        self._outstanding[lsp.serial] = lsp
        waiting = _Outstanding(lsp, message, progress, context.now, len(self._outstanding) > _LIGHT_LOAD)
        progress.outstanding[lsp.serial] = waiting
        progress.outstanding.move_to_end(lsp.serial)
        key = (Timer.RETRANSMISSION, lsp.serial)
        context.retransmit(
            key, partial(self._on_timer, waiting), context.round_trip_s(hops, len(self._outstanding))
        )

    def stop(self, lsp: SignalledLsp, *, reached_egress: bool) -> None:
        """Stop repeating an LSP's message. A refusal may come back from any hop, and so says nothing of the path."""
        self._context.scheduler.cancel((Timer.RETRANSMISSION, lsp.serial))
        progress = self._paths[hops := tuple(lsp.path)]
        del self._outstanding[lsp.serial], progress.outstanding[lsp.serial]
        if not progress.outstanding:
            del self._paths[hops]
        elif reached_egress:
            progress.answered_version = max(progress.answered_version, lsp.version)
            progress.answered_at = self._context.now
            while progress.held_back and progress.held_back[0][0] <= progress.answered_version:
                version, serial = heappop(progress.held_back)
                if (lost := progress.outstanding.get(serial)) and lost.message.version == version:
                    self._repeat(lost)

    def _on_timer(self, waiting: _Outstanding) -> None:
        context, lsp, progress = self._context, waiting.lsp, waiting.progress
        if not waiting.sent:
            waiting.sent = True
            context.send(context.me, waiting.message)
            return
        may_be_queued = waiting.under_load and progress.answered_version < lsp.version
        quiet_s = context.now - (
            max(waiting.sent_at, progress.answered_at) if may_be_queued else waiting.sent_at
        )
        is_latest = lsp.serial == next(reversed(progress.outstanding))
        if not may_be_queued or (is_latest and quiet_s >= context.timers.retransmit_s / 2):
            self._repeat(waiting)
        elif not waiting.held_back:
            waiting.held_back = True
            heappush(progress.held_back, (lsp.version, lsp.serial))
        if quiet_s >= context.timers.request_timeout_s and (lsp.closing or not lsp.overdue):
            self._on_time_out(lsp)

    def _repeat(self, waiting: _Outstanding) -> None:
        self._context.counters["retransmissions"] += 1
        self._context.send(self._context.me, waiting.message)
