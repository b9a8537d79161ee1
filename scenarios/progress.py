"""Following a replay while it runs."""

from collections.abc import Callable

from scenarios.accounting.ledger import Entry

Progress = Callable[[int], None]
"""Called with the number of requests and faults that are done."""

Record = Callable[[Entry], None]
"""Called whenever a request's entry has changed."""

_SAMPLES = 100


def sampling_stride(requests: int) -> int:
    """Every so many requests, the bandwidth in use is noted for the charts."""
    return max(5, requests // _SAMPLES)
