"""What has really happened to a simulated lab, whatever its nodes believe, and the base class of all checks."""

from collections import defaultdict
from collections.abc import Iterable
from math import inf
from typing import NamedTuple, NoReturn

from controller_shared.protocol.codec import Envelope
from controller_shared.protocol.commands import Inject
from controller_shared.protocol.signalling import Mark, under_maintenance
from controller_shared.protocol.topics import Channel
from dpim_lab.engines.sim.lab import Monitor, SimulatedLab
from dpim_node.core.node import Node
from scenarios.accounting.bounds import Bounds

MOST_CONNECTIONS = 50
"""No drawn scenario has more connections than this, so no more can be queueing for the equipment."""


class BrokenInvariantError(Exception):
    """A guarantee was broken. The seed ends at the step that broke it."""


class Period(NamedTuple):
    """A stretch of virtual time. Its end is infinite while it lasts."""

    start: float
    end: float = inf


class History(Monitor):
    """Records the faults that the driver injects, and when the control plane was last disturbed."""

    def __init__(self, lab: SimulatedLab) -> None:
        self._lab = lab
        self.marks: dict[tuple[int, int, bool], Mark] = {}  # the latest mark for each link and cause
        self.all_marks: list[Mark] = []
        self.revision = 0  # grows with every new mark
        self.cut: set[int] = set()
        self.maintained: set[int] = set()
        self.cut_stamps: dict[int, int] = {}  # by link: the stamp of its last cut
        self.cuts: dict[int, list[Period]] = defaultdict(list)  # by link
        self.maintenance: dict[int, list[Period]] = defaultdict(list)  # by link
        self.disturbed_at = -inf  # when a message was last lost, or a controller was last away

    def on_command(self, envelope: Envelope) -> None:
        for command in envelope.messages:
            for mark in command.marks if isinstance(command, Inject) else ():
                if mark.key not in self.marks or mark.stamp > self.marks[mark.key].stamp:
                    self._record(mark)

    def on_loss(self, channel: Channel, envelope: Envelope) -> None:
        self.disturbed_at = self._lab.agenda.now

    def after_step(self, index: int, node: Node) -> None:
        if self._lab.away:
            self.disturbed_at = self._lab.agenda.now

    def out_of_service_since(self, links: Iterable[int], time: float) -> bool:
        """Return whether any of the links has been cut or under maintenance at some moment after `time`."""
        return any(each.end > time for link in links for each in self.cuts[link] + self.maintenance[link])

    def _record(self, mark: Mark) -> None:
        self.marks[mark.key] = mark
        self.all_marks.append(mark)
        self.revision += 1
        if mark.down:
            self.cut_stamps[mark.link] = mark.stamp
        self.cut = {each.link for each in self.marks.values() if each.down}
        self.maintained = under_maintenance(self.marks)
        for links, periods in (
            (self.cut, self.cuts[mark.link]),
            (self.maintained, self.maintenance[mark.link]),
        ):
            lasting = bool(periods) and periods[-1].end == inf
            if mark.link in links and not lasting:
                periods.append(Period(self._lab.agenda.now))
            elif lasting and mark.link not in links:
                periods[-1] = periods[-1]._replace(end=self._lab.agenda.now)


class Check(Monitor):
    """Watches a simulated lab, and ends the seed as soon as the lab breaks one kind of guarantee."""

    def __init__(self, lab: SimulatedLab, history: History) -> None:
        self.lab = lab
        self.history = history
        self.topology = lab.spec.topology
        self.bounds = Bounds(lab.spec, lab.medium.impairments, MOST_CONNECTIONS)
        self.timers = lab.spec.timing.timers

    @property
    def now(self) -> float:
        return self.lab.agenda.now

    def fail(self, problem: str) -> NoReturn:
        raise BrokenInvariantError(f"at {self.now:.4f} s, {problem}")
