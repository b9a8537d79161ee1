"""These callbacks let a caller follow a replay while it runs."""

from collections.abc import Callable

from scenarios.accounting.ledger import Entry

Progress = Callable[[int], None]
"""This callback is given the number of requests and faults that are done."""

Record = Callable[[Entry], None]
"""This callback is given a request's entry whenever the entry has changed."""

_SAMPLES = 100


def sampling_stride(requests: int) -> int:
    """Return how many requests pass between two samples of the bandwidth in use, which the charts show."""
    return max(5, requests // _SAMPLES)
