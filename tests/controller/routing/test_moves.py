"""`loom-moves` on small random networks, against every simple path."""

import random
from collections import Counter
from dataclasses import replace

import pytest

from pathloom import Link, Network, Node, Request, Topology
from pathloom.routing.algorithms import loom_moves
from pathloom.routing.moves import Held, Move, Rearrangement, choose_with_moves
from pathloom.routing.registry import AlgorithmError
from tests.controller.routing.oracle import bounded_paths, feasible_paths, random_case, random_constraints


def on(flows):
    return lambda link: {number: flow for number, flow in flows.items() if link in flow.path}


def interface(link):
    return (link.source, link.segment) if link.segment else link.id


def overbooked(network, holdings):
    """Each holding is a rate and links, which count once where they share an interface."""
    load = Counter()
    for rate, links in holdings:
        load.update(dict.fromkeys({interface(network.links[link]) for link in links}, rate))
    return [link.id for link in network.links if load[interface(link)] > link.capacity_bps]


def random_network(seed):
    topology, draw = random_case(seed, constrained=True)[0].topology, random.Random(seed)
    shared = {"capacity_bps": 10, "segment": "lan"}
    links = [replace(link, **shared) if draw.random() < 0.2 else link for link in topology.links]
    return Network(Topology(topology.nodes, links))


def test_moves_are_sound_and_a_decision_books_nothing():
    seen = Counter()
    for seed in range(25):
        network, draw, flows = random_network(seed), random.Random(seed), {}
        for number in range(100):
            if len(flows) > len(network.links):
                gone = flows.pop(draw.choice(list(flows)))
                network.release(gone.path, gone.request.bandwidth)
            ends = draw.sample(network.nodes, 2)
            wanted = random_constraints(draw, network, ends) if draw.random() < 0.2 else None
            request = Request(*ends, draw.randint(1, 5), draw.choice([None, 1, 3]), constraints=wanted)
            residual = network.residual.tolist()
            answer = choose_with_moves(network, request, on(flows))
            assert network.residual.tolist() == residual
            if answer is None:
                continue
            seen[len(answer.moves)] += 1
            seen["made room"] += not feasible_paths(network, request)
            new = {move.flow.number: move.path for move in answer.moves}
            both = [(flow.request.bandwidth, flow.path + new.get(at, [])) for at, flow in flows.items()]
            assert not overbooked(network, both)
            for flow, path in answer.moves:
                assert path != flow.path and path in bounded_paths(network, flow.request)
                network.release(flow.path, flow.request.bandwidth)
                network.book(path, flow.request.bandwidth)
                flows[flow.number] = Held(flow.number, flow.request, path)
            assert answer.path in bounded_paths(network, request)
            network.book(answer.path, request.bandwidth)
            flows[number] = Held(number, request, answer.path)
    assert seen["made room"] > 20 and seen[2] and seen.keys() <= {0, 1, 2, 3, "made room"}


def two_links(*rates):
    """A fast link that holds flows of these rates, and a slow one that is empty."""
    links = [Link("a", "b", 12, delay_ms=1), Link("a", "b", 12, delay_ms=9)]
    network = Network(Topology([Node("a"), Node("b")], links))
    network.book([0], sum(rates))
    return network, {number: Held(number, Request("a", "b", rate), [0]) for number, rate in enumerate(rates)}


@pytest.mark.parametrize(("rate", "moves"), [(3, 1), (6, 2), (9, 3), (10, None)])
def test_up_to_three_flows_make_room(rate, moves):
    network, flows = two_links(3, 3, 3, 3)
    answer = choose_with_moves(network, Request("a", "b", rate, max_delay=2), on(flows))
    assert (answer and len(answer.moves)) == moves


@pytest.mark.parametrize(
    ("moves", "fault"),
    [
        ([], "returned a path that takes link a-b"),
        ([(0, [0])], "returned a path that takes link a-b"),
        ([(0, [1]), (0, [1])], "moved a flow twice"),
        ([(0, [1]), (1, [1])], "moved a flow to a path that takes link a-b.2, which offers only 2"),
        ([(2, [1])], "moved a flow to a path that breaks the delay bound"),
        ([(3, [1])], "moved a flow that must stay"),
    ],
)
def test_an_unsound_answer_is_caught(monkeypatch, moves, fault):
    network, flows = two_links(4, 4, 2, 2)
    network.book([1], 6)
    flows[2] = Held(2, Request("a", "b", 2, max_delay=1), [0])
    answer = Rearrangement([0], [Move(flows[number], path) for number, path in moves])
    del flows[3]
    monkeypatch.setattr(loom_moves, "rearrange", lambda *_: answer)
    with pytest.raises(AlgorithmError, match=fault):
        choose_with_moves(network, Request("a", "b", 2), on(flows))
