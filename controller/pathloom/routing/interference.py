"""The pairs whose future requests the minimum-interference algorithms protect."""

import logging
from functools import lru_cache

import numpy as np

from pathloom.model.request import Request
from pathloom.routing.kernel.graph import Ints
from pathloom.routing.network import Network

log = logging.getLogger("pathloom")

_MANY_EDGES = 100


def other_pairs(network: Network, request: Request) -> Ints:
    """Every ordered pair of edges but the request's own, as rows of two node indices."""
    pairs = _pairs(tuple(map(network._node, network.edges)))
    own = network._node(request.source), network._node(request.target)
    others: Ints = pairs[(pairs != own).any(axis=1)]
    return others


@lru_cache(maxsize=4)
def _pairs(edges: tuple[int, ...]) -> Ints:
    pairs = [(source, target) for source in edges for target in edges if source != target]
    if len(edges) > _MANY_EDGES:
        log.warning(
            "each decision weighs all %d pairs of edges, which is slow; --edges names fewer", len(pairs)
        )
    return np.array(pairs, np.int64).reshape(-1, 2)
