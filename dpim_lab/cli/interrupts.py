"""Lets a command clean up when it gets SIGINT or SIGTERM."""

import contextlib
import signal
from collections.abc import Coroutine, Iterator
from types import FrameType
from typing import Any


def run_until_stopped(work: Coroutine[Any, Any, None]) -> None:
    """Run a command that stays in the foreground, for which SIGINT and SIGTERM are the normal end."""
    import asyncio

    from controller_shared.mqtt.running import run_async

    async def stoppable() -> None:
        task = asyncio.ensure_future(work)
        for number in (signal.SIGINT, signal.SIGTERM):
            with contextlib.suppress(NotImplementedError):
                # Only the first signal counts, since a second cancellation would cut the clean-up short.
                task.get_loop().add_signal_handler(number, lambda: task.cancelling() or task.cancel())
        with contextlib.suppress(asyncio.CancelledError):
            await task

    run_async(stoppable())


@contextlib.contextmanager
def terminable() -> Iterator[None]:
    """Make SIGTERM unwind the block as Ctrl-C does, and then exit with status 143."""
    terminated = False

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal terminated
        terminated = True
        signal.raise_signal(signal.SIGINT)

    # A script's background jobs start with SIGINT ignored, and could then not be told to stop.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    earlier = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    except (KeyboardInterrupt, SystemExit):
        if terminated:
            raise SystemExit(128 + signal.SIGTERM) from None
        raise
    finally:
        signal.signal(signal.SIGTERM, earlier)
