"""Following a replay while it runs."""

from collections.abc import Callable

Progress = Callable[[int], None]
"""Called with the number of requests that have been answered."""

_SAMPLES = 100


def sampling_stride(requests: int) -> int:
    """Every so many requests, the bandwidth in use is noted for the charts."""
    return max(5, requests // _SAMPLES)
