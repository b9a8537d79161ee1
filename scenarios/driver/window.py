"""How many operations are in flight at once."""

import asyncio


class Window:
    """Widens with each quick answer and halves on a slow one: a swamped broker would only get more repeats."""

    def __init__(self, least: int, most: int, slow_s: float) -> None:
        self._least, self._most, self._slow_s = least, most, slow_s
        self._size = least
        self._loop = asyncio.get_running_loop()
        self._narrowed_at = -float("inf")
        self._tasks: dict[asyncio.Task[object], float] = {}
        self._landed = asyncio.Event()

    async def room(self) -> None:
        while len(self._tasks) >= self._size:
            await self._next_landing()

    async def empty(self) -> None:
        while self._tasks:
            await self._next_landing()

    def add(self, task: asyncio.Task[object]) -> None:
        self._tasks[task] = self._loop.time()
        task.add_done_callback(self._land)

    async def _next_landing(self) -> None:
        self._landed.clear()
        await self._landed.wait()

    def _land(self, task: asyncio.Task[object]) -> None:
        started, now = self._tasks.pop(task), self._loop.time()
        if now - started < self._slow_s:
            self._size = min(self._most, self._size + 1)
        elif started >= self._narrowed_at:  # the rest of the same jam says nothing new
            self._size, self._narrowed_at = max(self._least, self._size // 2), now
        self._landed.set()
