"""How long a lapse of protection may last, given the size of the network, its delays and the timers."""

import math

from controller_shared.protocol.spec import LabSpec
from scenarios.accounting.lapses import Flaw
from scenarios.settings import Impairments

_BROKER_S = 0.02  # the time allowed for one message through a real broker, on a busy machine
_WORK_S = 0.00025  # the time allowed for a real process to signal one connection over one hop and back
_HELD_BACK_S = 0.1  # how long adverts and notices are held back, to keep out of a switch-over's way
_FAR_END_S = 0.115  # how long the far end of a cut waits, at most, for the near end to tell the ingresses
_ROUNDING_S = 1e-5
_FALSE_ALARM = 1e-9  # the accepted chance that lost messages alone make a lapse outlast its bound


class Bounds:
    """The bounds of one lab, as docs/failures.md states them.

    `impairments` are the delays and losses of the `sim` engine. Without them the lab is one of real processes.
    In every method, `connections` is the number of connections at the ingress, and `hit` is the number that
    failures have hit in the whole lab. `most_held` is the most connections that the lab will ever hold.
    """

    def __init__(self, spec: LabSpec, impairments: Impairments | None, most_held: int = 0) -> None:
        timing = spec.timing
        self._timers = timers = timing.timers
        self._impairments = sim = impairments or Impairments(delay_ms=1000 * _BROKER_S)
        self._hops = hops = len(spec.topology.nodes)  # no path has this many
        self._round_trip_s = 2 * hops * (sim.delay_ms + sim.jitter_ms) / 1000 + timing.round_trip_s
        self._work_s = 0 if impairments else hops * _WORK_S  # on virtual time, computing takes no time
        self.poll_s = 4 * timers.retransmit_s  # how often the driver looks at a lab that is in trouble
        # This is the longest pause before a retransmission. A connection has up to two messages outstanding.
        self.repeat_s = self.poll_s + 4 * (2 * timing.fibre_s + timing.equipment_s(hops, 2 * most_held))
        self._silence_s = 6 * timers.hello_s
        self._timing = timing
        # The neighbours make up for one store that is lost. With more, a restart may lose paths and their packets.
        self.restarts_are_hitless = sum(len(each.nodes) for each in sim.crashes if each.store != "kept") <= 1
        # A loss of packets that is no longer than this may only seem to be one, since the nodes' clocks differ.
        self.clock_error_s = _ROUNDING_S if impairments else _BROKER_S

    def change_s(self, connections: int) -> float:
        """Return how long a node may take to change its table, once it has decided to."""
        return self.clock_error_s + 2 * (connections + 1) * self._timing.hop_s

    def undisturbed_s(self, flaw: Flaw, connections: int, hit: int = 0) -> float:
        """Return the bound that holds while no message is lost and no controller comes or goes."""
        timers, work_s = self._timers, self._timing.detection_s + hit * self._work_s
        trip_s = self._round_trip_s + hit * self._timing.hop_s  # each trip may queue behind all the others
        if flaw.needs_routing:
            advert_s = 2 * _HELD_BACK_S + timers.hold_down_s + self._impairments.advert_delay_ms / 1000
            return advert_s + 2 * timers.upkeep_s + (2 + 8 * connections) * trip_s + work_s
        wait_s = {Flaw.FALSE_CLAIM: _HELD_BACK_S, Flaw.NOT_REVERTED: timers.wait_to_restore_s}
        return wait_s.get(flaw, timers.upkeep_s) + _FAR_END_S + 3 * trip_s + work_s

    def after_lost_advert_s(self, flaw: Flaw) -> float:
        """Return what a lost advert adds. Only routing waits for the next refresh; the rest is sent notices."""
        return 2 * self._timers.refresh_s if flaw.needs_routing else self._silence_s

    def after_outage_s(self, flaw: Flaw) -> float:
        """Return what is added when a controller comes or goes."""
        if flaw.needs_routing:
            return self._silence_s + 2 * self._timers.request_timeout_s + self.after_lost_advert_s(flaw)
        return 2 * self.repeat_s + self._silence_s * (flaw is Flaw.FALSE_CLAIM)

    def seen_from_outside_s(self, flaw: Flaw, connections: int, hit: int = 0) -> float:
        """Return the bound for a driver, which sees neither lost messages nor short outages and allows for both."""
        sim = self._impairments
        bound_s = self.undisturbed_s(flaw, connections, hit) + self.after_outage_s(flaw)
        arrives = ((1 - sim.loss) * (1 - sim.reordering)) ** (2 * self._hops)  # the chance for one round trip
        if arrives == 1:
            return bound_s
        tries = math.log(_FALSE_ALARM) / math.log1p(-arrives) if arrives else math.inf
        return bound_s + self.after_lost_advert_s(flaw) + tries * self.repeat_s
