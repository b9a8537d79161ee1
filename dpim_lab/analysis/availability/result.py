"""The result of an assessment: the availability of each connection, and the failures that cost most."""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from controller_shared.recovery.contention import id_order
from controller_shared.tabular import Record, Rows, Table
from dpim_lab.analysis.availability.downtime import Downtime
from dpim_lab.analysis.availability.hazards import (
    HOURS_A_YEAR,
    Hazard,
    chance_of_three_or_more,
)
from scenarios.accounting.result import Result
from scenarios.files.text import counted

_MINUTES_A_YEAR = 60 * HOURS_A_YEAR
_WORST_FAILURES = 20
_WORST_SHOWN = 10
_LOOSE = 0.01
_BOUNDS = ("availability_low", "availability_high", "minutes_down_low", "minutes_down_high")


class AssessedRun(NamedTuple):
    """A run under one kind of protection, together with the downtime of its connections."""

    run: Result
    downtime: Downtime


class Availability(Record):
    """Says how much of the time each connection is up. Its attributes are the keys of `dpim availability --json`.

    Each of `connections` has the bounds `availability_low` and `availability_high`, and the same bounds as minutes
    down a year. With `dedicated_` in front, these keys give the figures for 1+1 protection. `failures` lists the
    failures that lose the most traffic, the worst first.
    """

    def __init__(self, hazards: Sequence[Hazard], shared: AssessedRun, dedicated: AssessedRun) -> None:
        run, left_out = shared.run, chance_of_three_or_more(hazards)
        scenario, requests = run.scenario, [entry.request for entry in run.entries if entry.held]
        connections = Rows[Record]()
        for request in requests:
            record = Record(
                id=request.id, source=request.source, target=request.target, bandwidth=request.bandwidth
            )
            record["class"] = request.service.value
            for prefix, outcome in ("", shared), ("dedicated_", dedicated):
                bounds = _bounds(outcome.downtime.by_connection.get(request.id), left_out)
                record.update({prefix + key: bound for key, bound in zip(_BOUNDS, bounds, strict=True)})
            connections.append(record)
        warnings = list(scenario.warnings)
        if left_out > _LOOSE:
            warnings.append(
                f"three or more things are down {left_out:.1%} of the time, so the bounds are far apart"
            )
        grid = dedicated.run.scenario.topology.grid
        super().__init__(
            format=1,
            scenario=scenario.name,
            topology=scenario.topology.name,
            scheme=scenario.settings.scheme,
            protect=scenario.settings.protect.value,
            requests=len(run.entries),
            blocked=run.blocked,
            states=1 + len(hazards) ** 2,
            chance_left_out=left_out,
            total_bandwidth=run.total_bandwidth,
            dedicated_total_bandwidth=dedicated.run.total_bandwidth,
            **({"dedicated_slots": grid.slots} if grid else {}),
            connections=connections,
            failures=_worst_failures(shared.downtime),
            warnings=warnings,
        )

    def rows(self) -> list[dict[str, Any]]:
        """Return the connections as flat dictionaries, for `pandas.DataFrame` or `csv.DictWriter`."""
        return [connection.to_dict() for connection in self.connections]

    def about(self) -> str:
        """Return one sentence that says which connections and how many states were assessed."""
        blocked = f" ({self.blocked:,} blocked)" * bool(self.blocked)
        return (
            f"{counted(len(self.connections), 'connection')}{blocked} on {self.topology} under {self.scheme}, "
            f"with {self.protect} protection, over {counted(self.states, 'state')}."
        )

    def summary_table(self) -> Table:
        """Return a table that compares the connections as they are with dedicated protection."""
        slots = f", {self.dedicated_slots} slots an arc" if "dedicated_slots" in self else ""
        rows = []
        for name, prefix in ("as set up", ""), (f"dedicated (1+1{slots})", "dedicated_"):
            minutes = [
                _minutes(each, prefix)
                for each in self.connections
                if each[prefix + "minutes_down_low"] is not None
            ]
            lows, highs = [low for low, _ in minutes], [high for _, high in minutes]
            mean = _span(fmean(lows), fmean(highs)) if minutes else None
            worst = _span(max(lows), max(highs)) if minutes else None
            rows.append((name, mean, worst, self[prefix + "total_bandwidth"]))
        return Table(
            ("protection", "mean", "worst", "slots held" if slots else "bandwidth"),
            rows,
            "Minutes down a year",
        )

    def connection_table(self, most: int | None = None) -> Table:
        """Return a table of up to `most` connections, the least available first."""
        worst = sorted(self.connections, key=lambda each: -each.minutes_down_low)[:most]
        rows = [
            (
                c.id,
                c.source,
                c.target,
                c["class"],
                _percent(c.availability_low),
                _nines(c.minutes_down_high),
                *(_span(*_minutes(c, prefix)) for prefix in ("", "dedicated_")),
            )
            for c in worst
        ]
        title = (
            "Connections"
            if len(worst) == len(self.connections)
            else f"The {len(worst)} least available connections"
        )
        return Table(
            ("id", "source", "target", "class", "up at least", "nines", "minutes down", "with 1+1"),
            rows,
            title,
        )

    def failure_table(self, most: int | None = None) -> Table:
        """Return a table of up to `most` failures, ranked by the bandwidth that they take down times their chance."""
        rows = [
            (" + ".join(each.risks), _rounded(each.minutes), len(each.down), _rounded(each.share_pct))
            for each in self.failures[:most]
        ]
        return Table(
            ("failure", "minutes a year", "connections down", "% of lost traffic"),
            rows,
            "The failures that cost most",
        )

    def _tables(self) -> Iterable[Table]:
        yield self.summary_table()._replace(title=f"{self.about()} Minutes down a year:")
        yield self.connection_table(_WORST_SHOWN)
        if self.failures:
            yield self.failure_table(_WORST_SHOWN)

    def __repr__(self) -> str:
        least = min(each.availability_low for each in self.connections)
        return f"<Availability of {counted(len(self.connections), 'connection')}: each at least {_percent(least)}>"


def _bounds(down: float | None, left_out: float) -> Sequence[float | None]:
    """Return the `_BOUNDS`. One bound counts the states that are left out as down, and the other as up."""
    if down is None:
        return [None] * len(_BOUNDS)
    most = min(1, down + left_out)
    return 1 - most, 1 - down, down * _MINUTES_A_YEAR, most * _MINUTES_A_YEAR


def _worst_failures(downtime: Downtime) -> Rows[Record]:
    return Rows(
        Record(
            risks=list(map(str, loss.hazards)),
            chance=loss.chance,
            minutes=loss.chance * _MINUTES_A_YEAR,
            down=sorted(loss.down, key=id_order),
            bandwidth_minutes=loss.bandwidth * _MINUTES_A_YEAR,
            share_pct=100 * loss.bandwidth / downtime.lost_bandwidth,
        )
        for loss in downtime.worst(_WORST_FAILURES)
    )


def _minutes(connection: Record, prefix: str) -> tuple[Any, Any]:
    return connection[prefix + "minutes_down_low"], connection[prefix + "minutes_down_high"]


def _rounded(figure: float) -> float:
    return round(figure) if figure >= 100 else float(f"{figure:.3g}")


def _span(low: float | None, high: float | None) -> str | None:
    if low is None or high is None:
        return None
    return " to ".join(dict.fromkeys(f"{_rounded(each):,g}" for each in (low, high)))


def _percent(availability: float) -> str:
    """Format an availability as a percentage. It is rounded down, so that it never promises too much."""
    return f"{math.floor(availability * 1e8) / 1e6:.6f}%"


def _nines(minutes_down: float) -> str:
    return (
        f"{math.floor(-10 * math.log10(minutes_down / _MINUTES_A_YEAR)) / 10:.1f}" if minutes_down else "all"
    )
