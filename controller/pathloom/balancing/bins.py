"""From shares to bins. A connection keeps its order for as long as its bin keeps its route."""

from collections import Counter
from collections.abc import Mapping, Sequence

from pathloom.balancing.split import Route


def assign(shares: Mapping[Route, float], count: int, before: Sequence[Route] = ()) -> tuple[Route, ...]:
    """Give each route its share of `count` bins, to within one, and move as few bins as that takes."""
    most = max(shares.values(), default=0)
    if not most:
        return ()
    total = sum(share / most for share in shares.values())  # their plain sum might overflow
    held = Counter(before if len(before) == count else ())
    exact = {route: share / most / total * count for route, share in shares.items()}
    due = {route: int(value) for route, value in exact.items()}
    # Between equal remainders, the route that has the bin keeps it.
    by_remainder = sorted(due, key=lambda route: (-round(exact[route] % 1, 9), held[route] <= due[route]))
    for route in by_remainder[: count - sum(due.values())]:
        due[route] += 1
    kept: list[Route | None] = [None] * count
    for index, route in enumerate(before if held else ()):
        if due.get(route):
            kept[index] = route
            due[route] -= 1
    spare = (route for route, left in due.items() for _ in range(left))
    return tuple(route or next(spare) for route in kept)
