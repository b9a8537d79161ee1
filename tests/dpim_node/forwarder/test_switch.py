"""A forwarder's switching, selecting and counting, with the sockets left out and the time as an argument."""

import random
import struct
from collections import Counter

import pytest

from controller_shared.protocol.forwarding import Copy
from dpim_node.forwarder import wire
from dpim_node.forwarder.bfd import BfdSession
from dpim_node.forwarder.link import LinkEnd
from dpim_node.forwarder.probes import ProbeTally
from dpim_node.forwarder.switch import Switch, TableEntry

VIDEO, NEIGHBOUR = (0, "video"), ("127.0.0.1", 9)
ACTIVE, BACKUP = TableEntry(VIDEO, (0, 20), (), Copy.ACTIVE), TableEntry(VIDEO, (1, 21), (), Copy.BACKUP)


class Bench:
    """A switch with two parallel links to one neighbour."""

    def __init__(self, *entries):
        self.counters, self.delivered, self.sent = Counter(), [], []
        self.switch = Switch(self.counters, lambda _, __, payload: self.delivered.append(int(payload)))
        for index in range(2):
            self.switch.links[index] = LinkEnd(index, 0, 0, lambda packet, _: self.sent.append(packet))
            self.switch.links[index].neighbour = NEIGHBOUR
        self.switch.change([], entries, True, 0)

    def arrive(self, entry, *numbers, sender=b"sender"):
        for number in numbers:
            header = wire.TRAFFIC_HEADER.pack(0, number % 0xFFFF + 1, wire.FAR_END, sender, wire.PROBE)
            self._receive(entry, header + str(number).encode(), bottom=True)

    def signal_defect(self, entry):
        self._receive(entry, wire.DEFECT_SIGNAL, bottom=False)

    def _receive(self, entry, packet, bottom):
        link, label = entry.incoming
        stack = wire.stack_entry(wire.FIRST_LABEL + link) + wire.stack_entry(label, bottom)
        self.switch.receive(stack + packet, NEIGHBOUR, 0)


def test_a_removed_entry_serves_late_packets_for_a_moment():
    entry = TableEntry(VIDEO, (0, 20), ((1, 30),), Copy.ONLY)
    bench = Bench(entry)
    bench.switch.change([entry], [], False, 0)
    bench.switch.forget_removed(0.1)
    bench.arrive(entry, 1)
    bench.switch.forget_removed(1)
    bench.arrive(entry, 2)
    assert [packet[:8] for packet in bench.sent] == [wire.stack_entry(17) + wire.stack_entry(30, True, 254)]
    assert bench.counters == {"forwarded": 1, "no_entry": 1}


def test_a_neighbours_junk_raises_only_the_errors_that_are_counted_as_malformed():
    bench, draw, refused = Bench(ACTIVE), random.Random(1), 0
    for _ in range(500):
        opening = draw.choice([b"", wire.stack_entry(16), wire.stack_entry(16) + wire.stack_entry(20, True)])
        try:
            bench.switch.receive(opening + draw.randbytes(draw.randrange(12)), NEIGHBOUR, 0)
        except (ValueError, struct.error):
            refused += 1
    assert (refused, bench.delivered) == (500, [])


@pytest.mark.parametrize("first", [0, 0xFFFF - 4])
def test_one_plus_one_loses_packets_only_until_the_defect_signal(first):
    bench = Bench(ACTIVE, BACKUP)
    bench.arrive(ACTIVE, first, first + 1)
    bench.arrive(BACKUP, *range(first, first + 4))
    bench.signal_defect(ACTIVE)
    bench.arrive(BACKUP, first + 4, first + 5)
    # The repaired active path is now ahead of the backup, which still has to bring two packets.
    bench.arrive(ACTIVE, first + 8)
    bench.arrive(BACKUP, *range(first + 6, first + 10))
    bench.arrive(ACTIVE, first + 9)
    assert [number - first for number in bench.delivered] == [0, 1, 4, 5, 8, 6, 7, 9]


def test_one_plus_one_loses_nothing_when_a_slower_active_path_is_torn_down():
    bench = Bench(ACTIVE, BACKUP)
    bench.arrive(ACTIVE, 0)
    bench.arrive(BACKUP, 0, 1, 2, 3)
    bench.switch.change([ACTIVE], [], False, 0)
    bench.arrive(ACTIVE, 1)
    bench.arrive(BACKUP, 4)
    assert bench.delivered == [0, 1, 2, 3, 4]


def test_a_sender_that_numbers_its_packets_afresh_is_not_taken_for_a_duplicate():
    bench = Bench(ACTIVE, BACKUP)
    bench.arrive(ACTIVE, 0, 1)
    bench.arrive(ACTIVE, 0, 1, sender=b"second")
    assert bench.delivered == [0, 1, 0, 1]


def test_a_tally_keeps_runs_of_numbers_in_whatever_order_they_come():
    numbers, tally = [*range(10), *range(15, 30), 3, 15], ProbeTally()
    random.Random(1).shuffle(numbers)
    for number in numbers:
        tally.count(number)
    assert (tally.runs, tally.duplicated) == ([[0, 10], [15, 30]], 2)


def test_bfd_fails_a_silent_link_in_its_detection_time_and_never_for_its_own_stall():
    ends = [BfdSession(0.05, 5, 0, 0) for _ in range(2)]

    def run(from_ms, to_ms, whole):
        for now in (ms / 1000 for ms in range(from_ms, to_ms)):
            for end, other in ends, ends[::-1]:
                if (check := end.tick(now)) and whole:
                    other.receive(check, now)
        return [end.works for end in ends]

    assert run(0, 500, whole=True) == [True, True]
    assert [end.tick(60) and end.works for end in ends] == [True, True]
    assert run(60_000, 61_000, whole=True) == [True, True]
    assert run(61_000, 61_195, whole=False) == [True, True]
    assert run(61_195, 61_255, whole=False) == [False, False]
    assert run(61_255, 61_350, whole=True) == [True, True]
