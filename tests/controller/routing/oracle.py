"""Small random multigraphs, and every simple path on them in exact arithmetic."""

import math
import random
from fractions import Fraction

from pathloom import Constraints, Link, Network, Node, Request, Topology


def random_case(seed, constrained=False):
    """A loaded network and a request. Values come from few choices, so ties and tight bounds are common."""
    draw = random.Random(seed)
    names = [f"n{index}" for index in range(draw.randint(2, 7))]
    links = [
        Link(
            *draw.sample(names, 2),
            draw.choice([4, 6, 10, 12]),
            delay_ms=draw.choice([0, 0.1, 0.2, 0.3, 1, 2]),
            jitter_ms=draw.choice([0, 1, 2, 3]),
            loss=draw.choice([0, 0.01, 0.05]),
            colours=draw.choice([(), ("red",), ("red",), ("red", "blue"), ("blue",)]),
        )
        for _ in range(draw.randint((1 + 2 * constrained) * len(names), 4 * len(names)))
    ]
    network = Network(Topology([Node(name, edge=draw.random() < 0.6) for name in names], links))
    for index, link in enumerate(network.links):
        network.book([index], draw.choice([0, 0, 2, draw.randint(0, link.capacity_bps)]))
    ends = draw.sample(names, 2)
    request = Request(
        *ends,
        draw.randint(1, 4),
        max_delay=draw.choice([None, None, 0, 0.3, 1, 2, 3]),
        max_jitter=draw.choice([None, None, 2, 4, 6]),
        max_loss=draw.choice([None, None, 0, 0.02, 0.06]),
        constraints=random_constraints(draw, network, ends) if constrained else None,
    )
    return network, request


def random_constraints(draw, network, ends):
    choices = {
        "routers": sorted(set(network.nodes) - set(ends)),
        "links": [link.id for link in network.links],
        "colours": sorted({colour for link in network.links for colour in link.colours}),
    }
    chosen = {}
    for kind, names in choices.items():
        draw.shuffle(names)
        split = draw.choice([0, 1, 1, 2] if kind == "routers" else [0, 0, 0, 1])
        chosen[f"include_{kind}"] = names[:split]
        chosen[f"exclude_{kind}"] = names[split : split + (draw.random() < 0.2)]
    return Constraints(**chosen)


def obeys(network, wanted, path):
    links = [network.links[link] for link in path]
    routers, ids = set(network.routers(path)), {link.id for link in links}
    return wanted is None or (
        routers >= set(wanted.include_routers)
        and ids >= set(wanted.include_links)
        and not routers & set(wanted.exclude_routers)
        and not ids & set(wanted.exclude_links)
        and not any(set(link.colours) & set(wanted.exclude_colours) for link in links)
        and (
            not wanted.include_colours
            or all(set(link.colours) & set(wanted.include_colours) for link in links)
        )
    )


def simple_paths(network, at, target, seen=()):
    if at == target:
        yield []
        return
    for index, link in enumerate(network.links):
        if link.source == at and link.target not in seen:
            for rest in simple_paths(network, link.target, target, (*seen, at)):
                yield [index, *rest]


def exact(number):
    return Fraction(str(number))


def total(values, path):
    return sum(exact(values[link]) for link in path)


def within_bounds(network, request, path):
    loss = 1 - math.prod(1 - exact(network.loss[link]) for link in path)
    pairs = [
        (total(network.delay, path), request.max_delay),
        (total(network.jitter, path), request.max_jitter),
        (loss, request.max_loss),
    ]
    return all(bound is None or value <= exact(bound) for value, bound in pairs)


def width(network, path):
    return min(int(network.residual[link]) for link in path)


def inverse(network, path):
    return sum(Fraction(1, int(network.residual[link])) for link in path)


def bounded_paths(network, request):
    paths = simple_paths(network, request.source, request.target)
    return [
        path
        for path in paths
        if within_bounds(network, request, path) and obeys(network, request.constraints, path)
    ]


def feasible_paths(network, request):
    return [path for path in bounded_paths(network, request) if width(network, path) >= request.bandwidth]
