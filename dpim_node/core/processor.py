"""Emulates a controller that needs `processing_ms` for each signalling message."""

from functools import partial

from controller_shared.protocol.codec import Message
from controller_shared.protocol.signalling import Ack, Gathered, Notice, Probe, Signal, Tear
from controller_shared.protocol.table_log import Milestone
from dpim_node.core.context import Context
from dpim_node.core.reservation import Reservations
from dpim_node.core.scheduler import Action, Timer
from dpim_node.core.work_queue import WorkQueue

# Hellos and the other messages of housekeeping keep their place in the queue, but take no time themselves.
_TAKE_TIME = (Signal, Tear, Ack, Probe, Gathered, Notice)


class Processor:
    """Handles the messages from other nodes one at a time, in the order in which they came."""

    def __init__(self, context: Context, reservations: Reservations) -> None:
        self._context = context
        self._reservations = reservations
        self.takes_s = context.equipment.processing_ms / 1000
        self._queue = WorkQueue(context.scheduler, Timer.PROCESSING)
        self._waiting: set[Message] = set()

    def put(self, message: Message, handle: Action) -> None:
        if isinstance(message, (Signal, Tear, Probe)):
            # An ingress that is tired of waiting repeats its message. Serving the repeats too would make the
            # queue grow faster the longer it is.
            if message in self._waiting:
                return
            self._waiting.add(message)
            handle = partial(self._handle_once, message, handle)
        if isinstance(message, (Signal, Ack)) and (wait_s := self._queue.wait_s):
            handle = partial(self._log_wait, message, wait_s, handle)
        self._queue.put(self.takes_s if isinstance(message, _TAKE_TIME) else 0, handle)

    def _log_wait(self, message: Signal | Ack, wait_s: float, handle: Action) -> None:
        """Handle a message that had to wait, and log the wait if it has held up the activation of a backup."""
        handle()
        context = self._context
        if isinstance(message, Ack):
            held = self._reservations.get(message.key)
        else:
            ingress = context.topology.tail[message.lsp.path[0]] if message.lsp.path else context.me
            held = self._reservations.get((ingress, message.lsp.serial))
        if held and held.is_activating:
            context.log.note(context.now, held.connection, Milestone.QUEUED, wait_s)

    def _handle_once(self, message: Message, handle: Action) -> None:
        self._waiting.remove(message)
        handle()
