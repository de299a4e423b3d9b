"""Feasible paths in order of cost, for searches that judge a path as a whole."""

from collections.abc import Iterator
from heapq import heappop, heappush

import numpy as np

from pathloom.model.request import Path
from pathloom.routing.kernel.graph import Floats
from pathloom.routing.search import Search


def alternatives(search: Search, cost: Floats, searches: int) -> Iterator[Path]:
    """Any other path lacks a link of this one, so ban each in turn. Stop after so many searches."""
    waiting: list[tuple[float, int, Path, list[int]]] = []
    tried: set[frozenset[int]] = set()
    given: set[tuple[int, ...]] = set()

    def look(banned: list[int]) -> None:
        if len(tried) < searches and frozenset(banned) not in tried:
            tried.add(frozenset(banned))
            dearer = cost.copy()
            dearer[banned] = np.inf
            if path := search.cheapest(dearer):
                heappush(waiting, (float(cost[path].sum()), len(path), path, banned))

    look([])
    while waiting:
        _, _, path, banned = heappop(waiting)
        if tuple(path) not in given:
            given.add(tuple(path))
            yield path
        for link in path:
            look([*banned, link])
