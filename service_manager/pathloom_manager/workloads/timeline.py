"""The order of a workload's events, which no clock can change."""

from collections.abc import Iterable, Iterator
from heapq import heappop, heappush

from pathloom.model.arrival import Arrival

# 0.1 + 0.2 is a little over 0.3 in binary, yet a trace means them to be equal.
_ROUNDING = 1 + 2**-51


def timeline(arrivals: Iterable[Arrival]) -> Iterator[tuple[float, bool, Arrival]]:
    """Yield `(time, arriving, request)` for each arrival and departure. At equal times departures go first.

    The arrivals come in time order. Every request departs, so skip those that were rejected.
    """
    present: list[tuple[float, int, Arrival]] = []
    for order, arrival in enumerate(arrivals):
        now = arrival.time
        while present and present[0][0] <= now * _ROUNDING:
            end, _, leaving = heappop(present)
            yield min(end, now), False, leaving
        yield now, True, arrival
        heappush(present, (now + arrival.duration, order, arrival))
    for end, _, leaving in sorted(present):
        yield end, False, leaving
