"""Counts control traffic on `sim`: how it grows with the network, and what a hold-down on adverts costs."""

from collections.abc import Iterator
from statistics import mean

from benchmarks.rows import Measurement
from dpim_lab.analysis.studies.intervals import estimate
from dpim_lab.engines.running import run_scenario
from scenarios.loading import load_scenario

_SEEDS = range(1, 11)


def message_model() -> Iterator[Measurement]:
    """Compare the messages of a connection with a model.

    In the model, a set-up and a release each take two messages for each hop of both paths, and one advert to every
    other node.
    """
    for topology in ("kl15", "sndlib/germany50", "gabriel/150/0", "gabriel/500/0"):
        result = run_scenario(
            load_scenario("paper-incremental", engine="sim", topology=topology, count=100, drain=True)
        )
        nodes = len(result.scenario.topology.nodes)
        hops = mean(len(entry.active) + len(entry.backup) for entry in result.entries if entry.active)
        counted, model = result.counters["messages"] / result.accepted, 2 * (2 * hops + nodes - 1)
        measured = f"{counted:,.1f} in {result.counters['bytes'] / result.accepted / 1000:,.1f} kB"
        yield Measurement(
            f"Messages a connection, {nodes} nodes, {hops:.1f} hops",
            measured,
            f"model: {model:,.1f}",
            f"{counted / model:.3f}x",
        )


def staleness() -> Iterator[Measurement]:
    """Measure adverts, crankbacks and earnings of `paper-dynamic` under hold-downs, at 150 requests a second."""
    fresh: list[float] = []
    for hold_down_s in (0, 0.1, 0.5, 2):
        timers = {"hold_down_s": hold_down_s}
        results = [
            run_scenario(load_scenario(engine="sim", pace=1.0, seed=seed, timers=timers)) for seed in _SEEDS
        ]
        fresh = fresh or [result.earnings for result in results]
        adverts, crankbacks = (
            mean(result.counters[name] / result.requests for result in results)
            for name in ("advert_messages", "crankbacks")
        )
        change = estimate(
            100 * (result.earnings / base - 1) for result, base in zip(results, fresh, strict=True)
        )
        measured = f"{adverts:.1f} advert deliveries and {crankbacks:.2f} crankbacks a request"
        yield Measurement(
            f"Hold-down {hold_down_s:g} s",
            measured,
            "no hold-down",
            f"earnings {change.text(1, signed=True)}%",
        )
