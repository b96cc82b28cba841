"""The wall time of a Python call."""

import time
from collections.abc import Callable


def best_time(call: Callable[[], object], seconds: float = 0.5) -> float:
    """The shortest of the calls that fit in `seconds`."""
    best, end = float("inf"), time.perf_counter() + seconds
    while True:
        began = time.perf_counter()
        call()
        now = time.perf_counter()
        best = min(best, now - began)
        if now > end:
            return best
