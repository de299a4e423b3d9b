"""The interference weights from their definitions: every cut, and every simple path."""

from collections import Counter
from fractions import Fraction
from itertools import combinations, permutations

from tests.controller.routing import oracle


def other_pairs(network, request):
    return [pair for pair in permutations(network.edges, 2) if pair != (request.source, request.target)]


def minimum_cuts(network, source, target):
    """The least capacity of a cut, and the links with room that are in a cut of that capacity."""
    rest, room = [node for node in network.nodes if node not in (source, target)], network.residual.tolist()
    sides = ({source, *some} for size in range(len(rest) + 1) for some in combinations(rest, size))
    cuts = [
        [
            at
            for at, link in enumerate(network.links)
            if link.source in side and link.target not in side and room[at]
        ]
        for side in sides
    ]
    sizes = [sum(room[link] for link in cut) for cut in cuts]
    least = min(sizes)
    return least, {link for cut, size in zip(cuts, sizes, strict=True) if size == least for link in cut}


def mira(network, request, alpha):
    weights = Counter()
    for pair in other_pairs(network, request):
        flow, critical = minimum_cuts(network, *pair)
        weights.update({link: alpha(flow) for link in critical})
    return weights


def smira(network, request, k, bottlenecks_only):
    weights, room = [Fraction(1)] * len(network.links), network.residual.tolist()
    for pair in other_pairs(network, request):
        paths = [path for path in oracle.simple_paths(network, *pair) if oracle.width(network, path)]
        for i in range(1, k + 1):
            if paths:
                best = min(paths, key=lambda path: (len(path), -oracle.width(network, path), path))
                beta = oracle.width(network, best)
                bottlenecks = {link for link in best if room[link] == beta}
                for link in bottlenecks if bottlenecks_only else best:
                    weights[link] += 2 * Fraction(k - i + 1, k) * Fraction(beta, room[link])
                paths = [path for path in paths if bottlenecks.isdisjoint(path)]
    return weights
