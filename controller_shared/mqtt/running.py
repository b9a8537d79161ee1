"""Runs asyncio code on an event loop that suits the MQTT client, and manages background tasks."""

import asyncio
import sys
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager
from typing import Any, TypeVar

_T = TypeVar("_T")


def new_loop() -> asyncio.AbstractEventLoop:
    if sys.platform == "win32":
        return asyncio.SelectorEventLoop()  # the default loop there cannot watch a socket
    import uvloop

    return uvloop.new_event_loop()


def run_async(
    main: Coroutine[Any, Any, _T], loop_factory: Callable[[], asyncio.AbstractEventLoop] = new_loop
) -> _T:
    """Run a coroutine to its end. If a loop is running already, as in a notebook, use another thread."""

    def run() -> _T:
        with asyncio.Runner(loop_factory=loop_factory) as runner:
            return runner.run(main)

    if asyncio._get_running_loop() is None:
        return run()
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(run).result()


@asynccontextmanager
async def task_group() -> AsyncIterator[asyncio.TaskGroup]:
    """Provide a task group that raises its first error as it is, and not wrapped in an ExceptionGroup."""
    try:
        async with asyncio.TaskGroup() as group:
            yield group
    except BaseExceptionGroup as errors:
        raise errors.exceptions[0] from None


@asynccontextmanager
async def in_background(work: Coroutine[Any, Any, object]) -> AsyncIterator[asyncio.Task[object]]:
    """Run `work` for as long as the block does. If it fails, the block ends with its error."""
    async with task_group() as group:
        task = group.create_task(work)
        yield task
        task.cancel()
