"""The metrics that a study works out for each run."""

from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple

from dpim_lab.analysis.studies.journal import Record
from scenarios.accounting.tally import Tally


class MetricGroup(StrEnum):
    """The table of a report that a metric is shown in."""

    RESULTS = "Results"
    SPECTRUM = "Spectrum"  # only with slots
    CONTROL = "Control traffic"  # only where messages are sent
    FAILURES = "Failures"  # only where a fault hit a connection
    OUTAGES = "Outages"  # likewise


class Metric(NamedTuple):
    """A quantity that is worked out for each run, and how it is shown."""

    title: str  # the heading of its column in a table
    axis: str  # the quantity in words, with its unit, as a plot shows it
    digits: int  # decimal places; 0 means as many as the values need
    of: Callable[[Record, Record], float | None]  # takes a run, and the baseline's run on the same trace
    relative: bool = False  # whether it is already a comparison with the baseline
    group: MetricGroup = MetricGroup.RESULTS


def _saving(run: Record, baseline: Record) -> float | None:
    """Return the percentage of bandwidth saved, or None unless both runs blocked the same requests.

    A scheme that blocks more also holds less, which must not pass for a saving.
    """
    same = all(run[key] == baseline[key] for key in ("blocked", "blocked_digest") if key in run)
    if not same or not baseline["total_bandwidth"]:
        return None
    return 100 * (1 - float(run["total_bandwidth"] / baseline["total_bandwidth"]))


def _gain(run: Record, baseline: Record) -> float | None:
    return 100 * (run["earnings"] / baseline["earnings"] - 1) if baseline["earnings"] else None


def _share_of_hit(key: str) -> Callable[[Record, Record], float | None]:
    return lambda run, _: 100 * float(run[key] / run["hit"]) if run["hit"] else None


def _recorded(key: str) -> Callable[[Record, Record], float | None]:
    return lambda run, _: run[key]


def _per_request(counter: str) -> Callable[[Record, Record], float]:
    return lambda run, _: run["counters"].get(counter, 0) / max(1, run["replayed"])


def tally_of(run: Record) -> Tally:
    return Tally(run["kinds"])


BLOCKING = ("blocking_pct", "bandwidth_blocking_pct")
OUTAGE_DISTRIBUTION = "outage_distribution"  # the name of a plot that belongs to no single metric
METRICS = {
    "saving_pct": Metric("Saving, %", "Bandwidth saving (%)", 1, _saving, relative=True),
    "total_bandwidth": Metric(
        "Total bandwidth", "Total bandwidth (bandwidth units)", 0, _recorded("total_bandwidth")
    ),
    "gain_pct": Metric("Earnings gain, %", "Earnings gain (%)", 1, _gain, relative=True),
    "earnings": Metric("Earnings", "Earnings (currency units)", 0, _recorded("earnings")),
    "blocking_pct": Metric(
        "Blocking, %",
        "Requests blocked (%)",
        1,
        lambda run, _: 100 * run["blocked"] / max(1, run["requests"]),
    ),
    "bandwidth_blocking_pct": Metric(
        "Bandwidth blocking, %",
        "Bandwidth blocked (%)",
        1,
        lambda run, _: tally_of(run).bandwidth_blocking_pct,
    ),
    "request_ms": Metric(
        "ms per request", "Time per request (ms)", 0, lambda run, _: 1000 * run["request_s"]
    ),
    "utilisation_pct": Metric(
        "Utilisation, %",
        "Spectrum utilisation (%)",
        1,
        _recorded("utilisation_pct"),
        group=MetricGroup.SPECTRUM,
    ),
    "fragmentation_pct": Metric(
        "Fragmentation, %",
        "Spectrum fragmentation (%)",
        1,
        _recorded("fragmentation_pct"),
        group=MetricGroup.SPECTRUM,
    ),
    "setup_ms": Metric(
        "Median set-up, ms", "Median set-up time (ms)", 2, _recorded("setup_ms"), group=MetricGroup.CONTROL
    ),
    "messages": Metric(
        "Messages per request",
        "Control messages per request",
        1,
        _per_request("messages"),
        group=MetricGroup.CONTROL,
    ),
    "bytes": Metric(
        "Bytes per request",
        "Control traffic per request (bytes)",
        0,
        _per_request("bytes"),
        group=MetricGroup.CONTROL,
    ),
    "crankbacks": Metric(
        "Crankbacks per request",
        "Crankbacks per request",
        3,
        _per_request("crankbacks"),
        group=MetricGroup.CONTROL,
    ),
    "restored_pct": Metric(
        "Restored, %", "Connections restored (%)", 1, _share_of_hit("restored"), group=MetricGroup.FAILURES
    ),
    "restoration_ms": Metric(
        "Median restoration, ms",
        "Median restoration time (ms)",
        2,
        _recorded("restoration_ms"),
        group=MetricGroup.FAILURES,
    ),
    "worst_restoration_ms": Metric(
        "Worst restoration, ms",
        "Worst restoration time (ms)",
        2,
        _recorded("worst_restoration_ms"),
        group=MetricGroup.FAILURES,
    ),
    "switched_pct": Metric(
        "Switched, %",
        "Connections that switched to their backup (%)",
        1,
        _share_of_hit("switched"),
        group=MetricGroup.OUTAGES,
    ),
    "rerouted_pct": Metric(
        "Rerouted, %",
        "Connections that were rerouted (%)",
        1,
        _share_of_hit("rerouted"),
        group=MetricGroup.OUTAGES,
    ),
    "down_pct": Metric(
        "Down, %", "Connections that stayed down (%)", 1, _share_of_hit("down"), group=MetricGroup.OUTAGES
    ),
    "outage_ms": Metric(
        "Median outage, ms", "Median outage (ms)", 2, _recorded("outage_ms"), group=MetricGroup.OUTAGES
    ),
    "p95_outage_ms": Metric(
        "95th percentile, ms",
        "95th percentile of the outage (ms)",
        2,
        _recorded("p95_outage_ms"),
        group=MetricGroup.OUTAGES,
    ),
    "worst_outage_ms": Metric(
        "Worst outage, ms", "Worst outage (ms)", 2, _recorded("worst_outage_ms"), group=MetricGroup.OUTAGES
    ),
}
