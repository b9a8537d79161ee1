"""Replays a bundled scenario against the running lab, one at a time, at a pace that the eye can follow."""

import asyncio
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager

from controller_shared.client.client import Client
from controller_shared.errors import DpimError, InputError, LabError, unknown
from controller_shared.protocol.spec import LabSpec
from dpim_lab.engines.mqtt import fitted_to, settings_of
from dpim_lab.lab.remote.lookup import ANSWER_S
from dpim_lab.views.page.shapes import Json
from scenarios.driver.replay import Replay
from scenarios.loading import bundled_scenarios, load_for_running_lab
from scenarios.timeline import Step

# The least time that each kind of step takes. One pace for all would let a cut pass too quickly, or requests too
# slowly.
_WATCHABLE_S = {Step.ARRIVE: 1 / 12, Step.FAULT: 2.0}


class Player:
    """The replay that the page started, and its progress."""

    def __init__(self, open_client: Callable[[], AbstractAsyncContextManager[Client]]) -> None:
        self._open_client = open_client
        self._task: asyncio.Task[None] | None = None
        self.scenarios = bundled_scenarios()
        self.progress: Json | None = None

    def play(self, spec: LabSpec, name: str, fast: bool) -> Json:
        # Only bundled names are allowed, since the loader would take any other name for a file.
        if name not in self.scenarios:
            raise InputError(unknown("bundled scenario", name, self.scenarios))
        if self._task and not self._task.done():
            raise LabError("a scenario is playing already; stop it first")
        self.progress = progress = {"name": name, "state": "playing", "done": 0, "total": 0}
        self._task = asyncio.create_task(self._replay(spec, name, fast, progress))
        return progress

    async def stop(self) -> None:
        """Stop the replay. Its connections stay up, and the links that it cut stay cut."""
        if self._task and self.progress and self._task.cancel():
            self.progress["state"] = "stopped"
            await asyncio.wait([self._task])

    async def _replay(self, spec: LabSpec, name: str, fast: bool, progress: Json) -> None:
        try:
            loaded = await asyncio.to_thread(load_for_running_lab, name, {}, spec.topology, settings_of(spec))
            scenario = fitted_to(spec, loaded)
            progress["total"] = len(scenario.requests) + len(scenario.faults)
            async with self._open_client() as client:
                least_s = None if fast else _WATCHABLE_S
                replay = Replay(client, scenario, lambda done: progress.update(done=done), least_s=least_s)
                result = await replay.run(ANSWER_S)
        except DpimError as error:
            progress.update(state="failed", error=str(error))
        else:
            progress.update(state="done", accepted=result.accepted, requests=result.requests)
            progress.update(violations=result.violations[:10], warm_up=result.warm_up)
