"""How many requests a run replays before it begins to count.

`--warm-up auto` applies the rule MSER-5 (White, 1997; Spratt, 1998) to the offered bandwidth: at each arrival, the
sum over the requests that have begun and not ended. That series depends on the trace alone, so all schemes and
engines count the same requests. Blocking would be a poor series, because an empty network blocks nothing, and the
rule would mistake that for a steady state.
"""

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from itertools import islice
from math import inf

from controller_shared.errors import InputError
from scenarios.scenario import Request, Scenario
from scenarios.traffic.generator import Generated, streamed

NEVER_SETTLED = (
    "--warm-up auto dropped as much as it may, and the load had not settled: blocking may be too low. "
    "Raise --count"
)
BATCH = 5
# The lengths of the pilot series, in batches. If a pilot is too short to settle, the next length is tried.
_PILOTS = tuple(2_000 << doubling for doubling in range(7))


def warm_up_of(scenario: Scenario) -> int:
    """Return how many of the first arrivals are not counted. A warm-up that leaves nothing to count is refused."""
    asked, requests = scenario.settings.warm_up, scenario.requests
    if asked == "auto":
        return detected([requests])
    if asked and asked >= len(requests):
        raise InputError(
            f"a warm-up of {asked:,} leaves none of the {len(requests):,} requests to count: "
            "it is a part of --count, so raise that or lower --warm-up"
        )
    return asked


def never_settled(warm_up: int, requests: int) -> bool:
    """Return whether `auto` chose the longest warm-up that it may choose for this number of requests."""
    return warm_up == BATCH * (min(requests // BATCH, _PILOTS[-1]) // 2)


def any_ends(requests: Sequence[Request]) -> bool:
    if isinstance(requests, Generated):
        return bool(requests) and requests.recipe.timing is not None
    return any(request.duration is not None for request in requests)


def mser(series: Sequence[float]) -> int:
    """Return how many of the first values to drop, so that the mean of the rest has the least standard error.

    At most half of the values are dropped. Reaching that limit means that the series is too short to have settled.
    """
    best, least = 0, inf
    mean = squares = 0.0
    for kept, value in enumerate(reversed(series), 1):  # Welford's update
        step = value - mean
        mean += step / kept
        squares += step * (value - mean)
        if 2 * kept >= len(series) and (error := squares / kept**2) <= least:
            best, least = len(series) - kept, error
    return best


def detected(traces: Sequence[Sequence[Request]]) -> int:
    """Return one warm-up for several draws of the same traffic, whose sum shows the load's rise more clearly."""
    if not all(map(any_ends, traces)):
        raise InputError(
            "--warm-up auto needs requests that end, since others reach no steady state: give a number"
        )
    offered = map(sum, zip(*map(_offered, traces), strict=True))
    batches = map(sum, zip(*[offered] * BATCH, strict=False))
    series: list[float] = []
    for pilot in _PILOTS:
        series += islice(batches, pilot - len(series))
        dropped = mser(series)
        if len(series) < pilot or 4 * dropped < pilot:
            break
    return BATCH * dropped


def _offered(requests: Sequence[Request]) -> Iterator[float]:
    """Yield the bandwidth that would be held just before each arrival, if nothing were blocked."""
    generated = isinstance(requests, Generated)  # a file's rows may be in any order
    arrivals = streamed(requests) if generated else sorted(requests, key=lambda each: each.time)
    held, ends = 0.0, [(inf, 0.0)]
    for request in arrivals:
        while ends[0][0] <= request.time:
            held -= heappop(ends)[1]
        yield held
        held += request.bandwidth
        if request.duration is not None:
            heappush(ends, (request.time + request.duration, request.bandwidth))
