"""Pairs of paths that no single failure breaks together."""

from collections.abc import Iterator, Sequence
from copy import copy

import numpy as np

from pathloom.model.request import Path
from pathloom.model.topology import Link
from pathloom.routing.alternatives import alternatives
from pathloom.routing.kernel.graph import Floats
from pathloom.routing.search import Search

_SEARCHES = 200


def fates(link: Link) -> set[object]:
    """What can fail under a link: its cable, which both directions use, or its segment, and its risks."""
    cable = frozenset([(link.source, link.source_address), (link.target, link.target_address)])
    return {("segment", link.segment) if link.segment else cable, *link.risks}


def backup_for(search: Search, primary: Sequence[int], cost: Floats) -> Path | None:
    """Return a path that shares no fate with the primary, and as few of its routers as it can."""
    network = search.network
    transit = np.isin(network._heads, [network._heads[link] for link in primary[:-1]])
    usable = search.room >= search.bandwidth
    return _avoiding(search, _fates_of(search, primary), cost + transit * 2 * cost[usable].sum())


def pairs(search: Search, cost: Floats) -> Iterator[tuple[Path, Path]]:
    """Yield primaries that have a backup, cheapest first: the very cheapest may block every backup."""
    for index, primary in enumerate(alternatives(search, cost, _SEARCHES)):
        if backup := backup_for(search, primary, cost):
            yield primary, backup
        elif index == 0 and not all(_avoiding(search, {fate}, cost) for fate in _fates_of(search, primary)):
            return


def _fates_of(search: Search, path: Sequence[int]) -> set[object]:
    return set().union(*(fates(search.network.links[link]) for link in path))


def _avoiding(search: Search, failures: set[object], cost: Floats) -> Path | None:
    detour = copy(search)
    detour.included = {}  # a backup need not pass what the primary must
    exposed = [not failures.isdisjoint(fates(link)) for link in search.network.links]
    return detour.cheapest(np.where(exposed, np.inf, cost))
