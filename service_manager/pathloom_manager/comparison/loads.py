"""Finds the loads that are worth comparing at."""

import math
from collections.abc import Callable
from functools import cache

LEAST_ERLANGS, MOST_ERLANGS = 0.001, 100_000.0
_LOW, _HIGH = 0.01, 0.15
_HALVINGS = 3


def find_loads(blocking: Callable[[float], float], guess: float) -> tuple[list[float], str | None]:
    """Return the erlangs at which `blocking` is about 1% and 15%, and halfway; and a note if it never is."""
    measure = cache(blocking)
    start = min(max(guess, LEAST_ERLANGS), MOST_ERLANGS)
    low, high = (_crossing(measure, target, start) for target in (_LOW, _HIGH))
    if low == LEAST_ERLANGS:
        return [
            _rounded(start)
        ], "Over 1% is blocked at any load, as flows do not fit; choose smaller --sizes."
    loads = sorted(set(map(_rounded, (low, (low + high) / 2, high))))
    if high == MOST_ERLANGS:
        return loads, f"Under 15% is blocked even at {MOST_ERLANGS:,.0f} erlangs; choose larger --sizes."
    return loads, None


def _rounded(erlangs: float) -> float:
    return float(f"{erlangs:.3g}")


def _crossing(measure: Callable[[float], float], target: float, start: float) -> float:
    low = high = start
    while measure(low) >= target:
        if low == LEAST_ERLANGS:
            return low
        low, high = max(low / 2, LEAST_ERLANGS), low
    while measure(high) < target:
        if high == MOST_ERLANGS:
            return high
        low, high = high, min(high * 2, MOST_ERLANGS)
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if measure(middle) < target else (low, middle)
    return low + (high - low) * (target - measure(low)) / (measure(high) - measure(low))
