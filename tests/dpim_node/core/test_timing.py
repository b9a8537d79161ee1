"""The parts that keep time: timers, queues of work that takes time, and the delays of links."""

import pytest

from controller_shared.network.topology import Link, Topology
from dpim_node.core.propagation import delays_from
from dpim_node.core.scheduler import Scheduler, Timer
from dpim_node.core.work_queue import WorkQueue


def run_until(scheduler, end):
    """Ring at each deadline, as an adapter does."""
    for _ in range(100):
        if scheduler.deadline > end:
            scheduler.now = end
            return
        scheduler.now = scheduler.deadline
        scheduler.ring()
    raise AssertionError("the deadline does not move on")


def test_a_timer_that_fails_does_not_take_the_others_with_it():
    scheduler, rung = Scheduler(0), []
    scheduler.set(Timer.HELLO, 1, lambda: 1 / 0)
    scheduler.set(Timer.REFRESH, 1, lambda: rung.append(scheduler.now))
    with pytest.raises(ZeroDivisionError):
        run_until(scheduler, 2)
    run_until(scheduler, 2)
    assert rung == [1]


def test_a_repeat_backs_off_to_four_times_its_interval_until_it_is_cancelled():
    scheduler, rung = Scheduler(0), []
    scheduler.repeat(Timer.RECOVER, 1, lambda: rung.append(scheduler.now))
    run_until(scheduler, 12)
    scheduler.cancel(Timer.RECOVER)
    run_until(scheduler, 30)
    assert rung == [0, 1, 3, 7, 11]


def test_work_is_done_in_order_and_each_piece_waits_for_those_before_it():
    scheduler, done = Scheduler(0), []
    queue = WorkQueue(scheduler, Timer.PROCESSING)
    for takes_s in 0, 1, 2, 0, 4:
        queue.put(takes_s, lambda: done.append(scheduler.now))
    run_until(scheduler, 10)
    queue.put(1, lambda: done.append(scheduler.now))
    assert queue.busy
    run_until(scheduler, 20)
    assert (done, queue.busy) == ([0, 1, 3, 3, 7, 11], False)


def test_a_neighbour_is_as_far_as_the_quickest_direct_link_and_any_other_node_as_the_quickest_path():
    delays_ms = [("A", "B", 9), ("A", "B", 7), ("A", "C", 1), ("C", "B", 2), ("B", "D", 4)]
    links = [Link(str(number), a, b, 10, delay_ms=ms) for number, (a, b, ms) in enumerate(delays_ms)]
    assert delays_from(Topology("ABCD", links), 0) == pytest.approx({0: 0, 1: 0.007, 2: 0.001, 3: 0.007})
