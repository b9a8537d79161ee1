import asyncio

from controller_shared.mqtt.running import run_async
from dpim_lab.engines.sim.virtual_time import Agenda, VirtualLoop
from scenarios.driver.window import Window


def widest_at_the_end(seconds_each):
    """Operations take as long as all that are in flight need, as behind one busy broker."""

    async def main():
        window, flying, widths = Window(2, 32, slow_s=0.25), set(), []
        for _ in range(300):
            await window.room()
            task = asyncio.create_task(asyncio.sleep(seconds_each * (len(flying) + 1)))
            flying.add(task)
            task.add_done_callback(flying.discard)
            window.add(task)
            widths.append(len(flying))
        await window.empty()
        assert not flying
        return max(widths[-100:])

    return run_async(main(), lambda: VirtualLoop(Agenda()))


def test_it_opens_fully_for_a_quick_lab_and_stays_narrow_for_a_slow_one():
    assert widest_at_the_end(0.001) == 32
    assert widest_at_the_end(0.05) <= 10
