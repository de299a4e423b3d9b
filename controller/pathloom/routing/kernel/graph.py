"""The graph in compressed sparse rows, and what the searches share."""

from collections.abc import Callable, Sequence
from typing import TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Graph = NDArray[np.int32]
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
_Function = TypeVar("_Function", bound=Callable[..., object])

# The rows of a graph. Links are sorted by tail, so a node's outgoing links are a range of indices.
OUT_START, IN_START, IN_LINK, TAIL, HEAD, SIZE = range(6)

# What a search returns in place of a number of links.
NO_PATH, GAVE_UP, BAD_COST = -1, -2, -3

# Sums that differ by less than this fraction are equal: they differ only in the order of addition.
TIE = 1e-12


def compiled(function: _Function) -> _Function:
    return cast(_Function, numba.njit(cache=True, error_model="numpy")(function))


def pack(nodes: int, tails: Sequence[int], heads: Sequence[int]) -> Graph:
    links = len(tails)
    graph = np.zeros((6, max(links, nodes + 1, 2)), np.int32)
    graph[TAIL, :links], graph[HEAD, :links] = tails, heads
    graph[IN_LINK, :links] = np.argsort(graph[HEAD, :links], kind="stable")
    graph[OUT_START, 1 : nodes + 1] = np.bincount(graph[TAIL, :links], minlength=nodes).cumsum()
    graph[IN_START, 1 : nodes + 1] = np.bincount(graph[HEAD, :links], minlength=nodes).cumsum()
    graph[SIZE, :2] = nodes, links
    return graph


@compiled
def push(keys: Floats, items: Ints, size: int, key: float, item: int) -> int:
    """Add to a binary heap ordered by key and then item; return its new size."""
    at = size
    while at > 0:
        parent = (at - 1) >> 1
        if keys[parent] < key or (keys[parent] == key and items[parent] <= item):
            break
        keys[at], items[at] = keys[parent], items[parent]
        at = parent
    keys[at], items[at] = key, item
    return size + 1


@compiled
def pop(keys: Floats, items: Ints, size: int) -> int:
    """Drop the heap's first entry; return its new size."""
    size -= 1
    key, item = keys[size], items[size]
    at = 0
    while 2 * at + 1 < size:
        child, other = 2 * at + 1, 2 * at + 2
        if other < size and (
            keys[other] < keys[child] or (keys[other] == keys[child] and items[other] < items[child])
        ):
            child = other
        if key < keys[child] or (key == keys[child] and item <= items[child]):
            break
        keys[at], items[at] = keys[child], items[child]
        at = child
    keys[at], items[at] = key, item
    return size
