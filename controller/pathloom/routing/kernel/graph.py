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


def inlined(function: _Function) -> _Function:
    """For a step of an inner loop, where a call would cost more than the work."""
    return cast(_Function, numba.njit(cache=True, error_model="numpy", forceinline=True)(function))


def pack(nodes: int, tails: Sequence[int], heads: Sequence[int]) -> Graph:
    links = len(tails)
    graph = np.zeros((6, max(links, nodes + 1, 2)), np.int32)
    graph[TAIL, :links], graph[HEAD, :links] = tails, heads
    graph[IN_LINK, :links] = np.argsort(graph[HEAD, :links], kind="stable")
    graph[OUT_START, 1 : nodes + 1] = np.bincount(graph[TAIL, :links], minlength=nodes).cumsum()
    graph[IN_START, 1 : nodes + 1] = np.bincount(graph[HEAD, :links], minlength=nodes).cumsum()
    graph[SIZE, :2] = nodes, links
    return graph


@inlined
def unsigned(index: int) -> int:
    """The same index, in a form that spares each use of it Numba's test for a negative one."""
    return index & 0x7FFFFFFF


@inlined
def _before(key: float, item: int, other_key: float, other_item: int) -> bool:
    # Not `and` and `or`, which branch: no processor can predict a heap's comparisons.
    return (key < other_key) | ((key == other_key) & (item < other_item))


@inlined
def push(keys: Floats, items: Ints, size: int, key: float, item: int) -> int:
    """Add to a binary heap ordered by key and then item; return its new size."""
    at = unsigned(size)
    while at > 0:
        parent = unsigned((at - 1) >> 1)
        if not _before(key, item, keys[parent], items[parent]):
            break
        keys[at], items[at] = keys[parent], items[parent]
        at = parent
    keys[at], items[at] = key, item
    return size + 1


@inlined
def pop(keys: Floats, items: Ints, size: int) -> int:
    """Drop the heap's first entry; return its new size."""
    last = unsigned(size - 1)
    key, item = keys[last], items[last]
    at = 0
    while 2 * at + 1 < last:
        left, right = unsigned(2 * at + 1), unsigned(2 * at + 2)  # at worst, right is the last itself
        child = unsigned(left + _before(keys[right], items[right], keys[left], items[left]))
        if not _before(keys[child], items[child], key, item):
            break
        keys[at], items[at] = keys[child], items[child]
        at = child
    keys[at], items[at] = key, item
    return last
