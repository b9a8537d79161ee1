"""Prints the figures of docs/schemes.md as Markdown: python benchmarks/schemes.py SECTION... [--seeds N]"""

import argparse
import statistics
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

from controller_shared.network.information import Information
from controller_shared.routing.registry import FOR_AMOUNTS, load_scheme
from controller_shared.routing.scheme import Route
from dpim_lab.analysis.bound import offline_total
from dpim_lab.analysis.paper import design
from dpim_lab.analysis.studies.intervals import estimate
from dpim_lab.analysis.studies.metrics import METRICS
from dpim_lab.analysis.studies.trial import measure_run
from dpim_lab.engines.direct import DirectRun
from scenarios.loading import load_scenario
from scenarios.scenario import Scenario

STATIC, DYNAMIC = "paper-incremental", "paper-dynamic"
NETWORKS = {network.source: network.dynamic for network in design.NETWORKS.values()}
Rows = Iterator[Sequence[object]]


class Size(NamedTuple):
    seeds: range
    networks: Sequence[str]
    time_limit_s: float


@cache
def run(name: str, topology: str, **overrides: Any) -> dict[str, Any]:
    loaded = NETWORKS[topology] if name == DYNAMIC else {}
    record = measure_run(
        load_scenario(name, topology=topology, **{"engine": "direct", **loaded, **overrides})
    )
    if record["problems"]:
        raise SystemExit(f"{name} on {topology} with {overrides}: {record['problems']}")
    return record


def measured(metric: str, name: str, topology: str, scheme: str, seeds: range, **rest: Any) -> list[float]:
    values = []
    for seed in seeds:
        record = run(name, topology, scheme=scheme, seed=seed, **rest)
        baseline = run(name, topology, scheme="ns", seed=seed, **rest) if METRICS[metric].relative else record
        value = METRICS[metric].of(record, baseline)
        assert value is not None
        values.append(value)
    return values


def shown(values: Iterable[float], digits: int = 1) -> str:
    return estimate(values).text(digits)


def paired(values: Iterable[float], others: Iterable[float]) -> str:
    return estimate(a - b for a, b in zip(values, others, strict=True)).text(2, signed=True)


def numbers_per_node(scheme: str, topology: str) -> str:
    """Return how many scalars and non-zero profile entries a node holds on average, after 200 requests."""
    replay = DirectRun(load_scenario(STATIC, topology=topology), load_scheme(scheme))
    replay.replay()
    view = replay.controller.view
    arcs, entries = len(view.residual), sum(map(len, view.backup_profiles.values()))
    if view.information is Information.RESIDUAL:
        return str(arcs)
    if view.information is Information.COMPLETE:
        return str(2 * arcs + entries)
    # Each entry is held twice in the network, in one backup profile and one active profile.
    return str(2 * arcs + view.risks.count + round(2 * entries / len(view.topology.nodes)))


def overview(size: Size) -> Rows:
    yield "Scheme", "Saving, %", "Earnings gain, %", "State, 15 nodes", "State, 46 nodes", "Bytes", "Messages"
    for scheme in FOR_AMOUNTS:
        central = load_scheme(scheme).central
        traffic = [
            "central" if central else f"{statistics.mean(on_sim(metric, scheme, size)):,.{digits}f}"
            for metric, digits in (("bytes", 0), ("messages", 1))
        ]
        yield (
            f"`{scheme}`",
            shown(measured("saving_pct", STATIC, "kl15", scheme, size.seeds)),
            shown(measured("gain_pct", DYNAMIC, "kl15", scheme, size.seeds)),
            *["central" if central else numbers_per_node(scheme, at) for at in design.PAPER_NETWORKS],
            *traffic,
        )


def on_sim(metric: str, scheme: str, size: Size) -> list[float]:
    return measured(metric, DYNAMIC, "kl15", scheme, size.seeds[:1], engine="sim")


def probe(size: Size) -> Rows:
    kinds = ("link", "arc", "node")
    yield "Saving of `dpim-probe` less that of `sci-p`", *[f"`{kind}`" for kind in kinds]
    for network in size.networks:
        cells = []
        for kind in kinds:
            ours, theirs = (
                measured("saving_pct", STATIC, network, scheme, size.seeds, protect=kind)
                for scheme in ("dpim-probe", "sci-p")
            )
            cells.append(f"{paired(ours, theirs)} (of {statistics.mean(theirs):.1f})")
        yield network, *cells


def signalling(size: Size) -> Rows:
    yield "Scheme", "Median set-up on `sim`, ms", "Signalling bytes", "Advert bytes"
    for scheme in "dpim-p", "dpim-probe", "dpim-plus", "sci-p":
        runs = [run(DYNAMIC, "kl15", scheme=scheme, seed=seed, engine="sim") for seed in size.seeds[:1]]
        sent = [
            round(statistics.mean(each["counters"][counter] / each["requests"] for each in runs))
            for counter in ("signalling_bytes", "advert_bytes")
        ]
        yield f"`{scheme}`", f"{statistics.mean(on_sim('setup_ms', scheme, size)):.1f}", *sent


def plus(size: Size) -> Rows:
    yield (
        "Network",
        "`ns` blocks, %",
        "Gain of `sci-p`, %",
        "of `dpim-plus`",
        "Difference",
        "Difference in saving",
    )
    for network in size.networks:
        gains, savings = (
            [measured(metric, name, network, scheme, size.seeds) for scheme in ("dpim-plus", "sci-p")]
            for metric, name in (("gain_pct", DYNAMIC), ("saving_pct", STATIC))
        )
        blocking = measured("blocking_pct", DYNAMIC, network, "ns", size.seeds)
        yield network, shown(blocking), shown(gains[1]), shown(gains[0]), paired(*gains), paired(*savings)


def reoptimise(size: Size) -> Rows:
    yield "Network", "Offline gap", "Scheme", "As routed", "`--reoptimise 4`", "Worst seed", "Limit of moves"
    for network in size.networks:
        scenarios = [load_scenario(STATIC, topology=network, seed=seed) for seed in size.seeds]
        offline = [offline_total(scenario, size.time_limit_s) for scenario in scenarios]
        gap = f"{max(1 - each.proven / each.total for each in offline):.1%}"
        for scheme in "dpim-p", "dpim-probe", "dpim-plus":
            before, after = (
                [
                    run(STATIC, network, scheme=scheme, seed=seed, reoptimise=rate)["total_bandwidth"]
                    / each.proven
                    for seed, each in zip(size.seeds, offline, strict=True)
                ]
                for rate in (0, 4)
            )
            means = [f"{statistics.mean(ratios):.3f}" for ratios in (before, after)]
            limit = statistics.mean(
                with_its_active_paths(scheme, scenario, size.time_limit_s) / each.proven
                for scenario, each in zip(scenarios, offline, strict=True)
            )
            yield network, gap, f"`{scheme}`", *means, f"{max(after):.3f}", f"{limit:.3f}"


def with_its_active_paths(scheme: str, scenario: Scenario, time_limit_s: float) -> float:
    entries = DirectRun(scenario, load_scheme(scheme)).replay().entries
    routed = {entry.request.id: Route(entry.active, entry.backup) for entry in entries if entry.held}
    return offline_total(scenario, time_limit_s, routed).proven


SECTIONS = {section.__name__: section for section in (overview, probe, signalling, plus, reoptimise)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="+", choices=SECTIONS)
    parser.add_argument("--seeds", type=int, default=10, help="seeds 1 to N")
    parser.add_argument("--networks", nargs="+", choices=NETWORKS, default=design.PAPER_NETWORKS)
    parser.add_argument("--time-limit", type=float, default=600, help="seconds for each offline program")
    given = parser.parse_args()
    for section in given.sections:
        rows = SECTIONS[section](Size(range(1, given.seeds + 1), given.networks, given.time_limit))
        header = next(rows)
        print("\n|", " | ".join(map(str, header)), "|\n" + "|---" * len(header) + "|")
        for row in rows:
            print("|", " | ".join(map(str, row)), "|", flush=True)


if __name__ == "__main__":
    main()
