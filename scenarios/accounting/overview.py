"""A run summed up in a few tables, which the terminal, `print` and a notebook all show."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import chain, compress
from typing import Any

from controller_shared.network.risks import Disjoint
from controller_shared.tabular import Table
from scenarios.accounting.ledger import Entry
from scenarios.accounting.run_data import RunData, percentile
from scenarios.accounting.tally import Tally, size_groups
from scenarios.accounting.walk.outages import OUTCOMES
from scenarios.files.text import counted

_REASONS_SHOWN = 3
_STAYED_SHOWN = 10


def overview(result: RunData) -> list[Table]:
    """Return the tables that sum up a run. The last table holds the totals."""
    summary, topology = result.summary(), result.scenario.topology
    title = (
        f"{summary['scenario']} on {topology.name} ({len(topology.nodes)} nodes, {len(topology.links)} links): "
        f"{summary['scheme']}, {summary['protect']} protection, {summary['engine']} engine"
    )
    tables = [_failures(summary["failures"]), *_outages(summary["failures"])] if summary["failures"] else []
    if summary["maintenance"]:
        tables += _maintenance(summary["maintenance"])
    if result.scenario.settings.warm_up and result.blocked:
        tables += _blocking_by_kind(result.tally)
    return [*tables, Table((), [*_outcomes(result), *_rules(result), *_costs(result, summary)], title)]


def subject(fault: Mapping[str, Any]) -> str:
    """Return the link, node or risk group that a fault is about, as the user named it."""
    return " ".join(fault[part] for part in ("kind", "a", "b") if fault[part] is not None)


def _failures(failures: list[dict[str, Any]]) -> Table:
    rows = [
        (
            f"{failure['time']:g}",
            subject(failure),
            *(len(failure[who]) for who in ("hit", "restored", "down", "preempted")),
            *(_ms(failure["restoration_ms"][which]) for which in ("median", "worst")),
        )
        for failure in failures
    ]
    return Table(
        ["time", "what", "hit", "restored", "down", "preempted", "median", "worst"], rows, "Failures"
    )


def _outages(failures: list[dict[str, Any]]) -> Iterator[Table]:
    """Yield a table of what the traffic saw of each failure, and one that divides up the worst outage of all."""
    if not (measured := [failure for failure in failures if failure["outage_parts_ms"]]):
        return
    rows = [
        (
            f"{failure['time']:g}",
            subject(failure),
            *(sum(each["outcome"] == outcome for each in failure["outcomes"]) for outcome in OUTCOMES),
            *(_ms(failure["outage_ms"][which]) for which in ("median", "worst")),
        )
        for failure in failures
        if failure["hit"]
    ]
    yield Table(["time", "what", *OUTCOMES, "median", "worst"], rows, "Outages: how long packets were lost")
    parts = max(measured, key=lambda failure: failure["outage_ms"]["worst"])["outage_parts_ms"]
    yield Table(
        [part.replace("_", "-") for part in parts],
        [list(map(_ms, parts.values()))],
        "Parts of the worst outage",
    )


def _maintenance(records: list[dict[str, Any]]) -> Iterator[Table]:
    who = ("moved", "unprotected", "stayed")
    rows = [(f"{each['time']:g}", subject(each), *(len(each[key]) for key in who)) for each in records]
    yield Table(["time", "what", "moved", "of those unprotected", "stayed"], rows, "Maintenance")
    stayed = [
        (subject(each), one["id"], one["path"], one["reason"]) for each in records for one in each["stayed"]
    ]
    if stayed:
        stayed.sort(key=lambda row: row[2] != "active")  # connections with traffic on the link come first
        rest = f": {_STAYED_SHOWN} of {len(stayed):,}" if len(stayed) > _STAYED_SHOWN else ""
        yield Table(["off", "connection", "path", "why"], stayed[:_STAYED_SHOWN], f"Could not move{rest}")


def _blocking_by_kind(tally: Tally) -> Iterator[Table]:
    groups = size_groups(tally.by_size())
    for what, parts in ("size", tally.by_size_group(groups)), ("class", tally.by_class()):
        if len(parts) > 1:
            rows = [
                (name, f"{part.requests:,}", f"{part.blocked:,}", _share(part.blocking_pct))
                for name, part in parts.items()
            ]
            yield Table([what, "requests", "blocked", "share"], rows, f"Blocking by {what}")


def _outcomes(result: RunData) -> Iterator[tuple[str, str]]:
    if asked := result.scenario.settings.warm_up:
        rule = ", by MSER-5" if asked == "auto" else ""
        yield "Warm-up", f"the first {result.warm_up:,} requests are not counted{rule}"
    share = f" ({result.accepted / result.requests:.1%})" if result.requests else ""
    yield "Accepted", f"{result.accepted:,} of {result.requests:,}{share}"
    entries = compress(result.entries, result.counted)
    reasons = Counter(entry.reason for entry in entries if entry.status == "blocked").most_common(
        _REASONS_SHOWN
    )
    for reason, times in reasons:
        yield "Blocked", f"{times:,}: {reason}"
    if rest := result.blocked - sum(times for _, times in reasons):
        yield "Blocked", f"{rest:,} for other reasons"
    if asked and result.blocked:
        shares = _share(result.blocking_pct), _share(result.bandwidth_blocking_pct)
        yield "Blocking", "{} of requests, {} of bandwidth".format(*shares)
    amounts = result.active_bandwidth, result.backup_bandwidth, result.total_bandwidth
    grid = result.scenario.topology.grid
    yield "Slots" if grid else "Bandwidth", "{:,} active + {:,} backup = {:,}".format(*amounts)
    if result.spectrum:
        shares = _share(result.spectrum.utilisation_pct), _share(result.spectrum.fragmentation_pct)
        yield "Spectrum", "{} utilisation, {} fragmentation".format(*shares)
    yield "Earnings", f"{result.earnings:,.1f}"


def _rules(result: RunData) -> Iterator[tuple[str, str]]:
    entries = list(compress(result.entries, result.counted))
    if two_way := [entry for entry in entries if entry.request.bidirectional]:
        yield "Two-way", _accepted_of(two_way)
    if ruled := [entry for entry in entries if entry.request.rules]:
        yield "With rules", _accepted_of(ruled)
    if (risks := result.scenario.risks).disjoint is Disjoint.MOST:
        shared = [found for entry in entries if (found := risks.shared(entry.active, entry.backup))]
        commonest = Counter(chain.from_iterable(shared)).most_common(_REASONS_SHOWN)
        names = ", ".join(f"{risks.name(risk)} ({times:,})" for risk, times in commonest)
        yield (
            "Shared risks",
            f"{counted(len(shared), 'connection')}; most often {names}" if shared else "none",
        )


def _accepted_of(entries: list[Entry]) -> str:
    accepted = sum(entry.status != "blocked" for entry in entries)
    return f"{accepted:,} of {len(entries):,} accepted"


def _costs(result: RunData, summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    counters, setup = Counter(result.counters), summary["setup_ms"]
    virtual = " of virtual time" if summary["engine"] == "sim" else ""
    if result.accepted:
        yield "Set-up", f"{_ms(setup['p50'])} median, {_ms(setup['p99'])} at the 99th percentile{virtual}"
    if times_ms := result.restorations_ms:
        yield "Restoration", f"{_ms(percentile(times_ms, 50))} median, {_ms(times_ms[-1])} at worst{virtual}"
    if summary["engine"] != "direct":
        kinds = f"{counters['signalling_messages']:,} signalling, {counters['advert_messages']:,} adverts"
        yield "Messages", f"{counters['messages']:,} delivered ({kinds}), {counters['bytes'] / 1000:,.0f} kB"
        yield "Crankbacks", f"{counters['crankbacks']:,}"
    for name in ("retransmissions", "malformed", "backups_moved", "backups_replaced", "time_limit_hits"):
        if counters[name]:
            yield name.replace("_", " ").capitalize(), f"{counters[name]:,}"
    if result.already_held:
        yield "Already held", f"{result.already_held:,} connections of other clients, included in the audit"
    yield "Replay", f"{result.replay_s:.2f} s{virtual}"


def _share(percent: float) -> str:
    return f"{percent:.3g}%"


def _ms(value: float | None) -> str:
    return "-" if value is None else f"{value:.1f} ms" if value >= 1 else f"{value:.3f} ms"
