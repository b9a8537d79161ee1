"""The limit on how many requests and releases are in flight at once."""

import asyncio


class Window:
    """A congestion window, which widens with each quick answer and halves on a slow answer.

    Without it, a broker that is already swamped would also have to carry the retransmissions.
    """

    def __init__(self, least: int, most: int, slow_s: float) -> None:
        self._least, self._most, self._slow_s = least, most, slow_s
        self._size = least
        self._loop = asyncio.get_running_loop()
        self._narrowed_at = -float("inf")
        self._tasks: dict[asyncio.Task[object], float] = {}
        self._finished = asyncio.Event()

    async def room(self) -> None:
        """Wait until another operation may start."""
        while len(self._tasks) >= self._size:
            await self._next_finish()

    async def empty(self) -> None:
        """Wait until every operation has finished."""
        while self._tasks:
            await self._next_finish()

    def add(self, task: asyncio.Task[object]) -> None:
        self._tasks[task] = self._loop.time()
        task.add_done_callback(self._on_finish)

    async def _next_finish(self) -> None:
        self._finished.clear()
        await self._finished.wait()

    def _on_finish(self, task: asyncio.Task[object]) -> None:
        started, now = self._tasks.pop(task), self._loop.time()
        if now - started < self._slow_s:
            self._size = min(self._most, self._size + 1)
        elif (
            started >= self._narrowed_at
        ):  # operations that began before the last halving do not halve it again
            self._size, self._narrowed_at = max(self._least, self._size // 2), now
        self._finished.set()
