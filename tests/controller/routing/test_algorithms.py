import csv
import heapq
import math
from fractions import Fraction
from functools import cache, partial

import numpy as np
import pytest

from pathloom import Link, Network, Node, Request, Topology, load_topology, route
from pathloom.routing.kernel.max_flow import flow_shares
from tests.controller.routing import interference, oracle

SEEDS = range(600)


def hops_only(network, request):
    return lambda path: ()


def by_weights(weigh):
    def measure(network, request):
        weights = weigh(network, request)
        return lambda path: sum(weights[link] for link in path)

    return measure


def tightest_bound(network, request):
    def ratio(path):
        ratios = [0]
        for values, bound in ((network.delay, request.max_delay), (network.jitter, request.max_jitter)):
            ratios += [oracle.total(values, path) / oracle.exact(bound)] if bound else []
        if request.max_loss:
            ratios.append(
                sum(math.log1p(-network.loss[link]) for link in path) / math.log1p(-request.max_loss)
            )
        return round(float(max(ratios)), 10)

    return ratio


# For a network and a request, each gives the measure of a path that the algorithm makes least.
MEASURES = {
    "min-hop": hops_only,
    "min-delay": lambda network, _: partial(oracle.total, network.delay),
    "shortest-inverse": lambda network, _: partial(oracle.inverse, network),
    "widest-shortest": lambda network, _: lambda path: (len(path), -oracle.width(network, path)),
    "shortest-widest": lambda network, _: lambda path: -oracle.width(network, path),
    "samcra": tightest_bound,
    "tamcra:k=1000": tightest_bound,
    "mira": by_weights(partial(interference.mira, alpha=lambda flow: 1)),
    "mira-inverse": by_weights(partial(interference.mira, alpha=lambda flow: Fraction(1, flow))),
    "mira-lex": by_weights(partial(interference.mira, alpha=lambda flow: Fraction(1, 1000**flow))),
    "smira": by_weights(partial(interference.smira, k=4, bottlenecks_only=False)),
    "smira-bla:k=2": by_weights(partial(interference.smira, k=2, bottlenecks_only=True)),
}


@cache
def cases():
    drawn = [oracle.random_case(seed, constrained=seed % 2) for seed in range(2000)]
    return [(network, request, oracle.feasible_paths(network, request)) for network, request in drawn]


@pytest.mark.parametrize("algorithm", MEASURES)
def test_the_path_is_the_best_of_all_feasible_ones_with_ties_by_hops_and_link_order(algorithm):
    contested = 0
    for seed, (network, request, feasible) in enumerate(cases()[: 500 if "mira" in algorithm else None]):
        best = feasible[0] if feasible else []
        if len(feasible) > 1:
            measure = MEASURES[algorithm](network, request)
            best = min(feasible, key=lambda path: (measure(path), len(path), path))
            contested += 1
        assert list(route(network, request, algorithm).indices) == best, seed
    assert contested > 80


@pytest.mark.parametrize("algorithm", ["q-bate", "te-db", "te-db:k=1", "tamcra:k=1"])
def test_a_heuristic_gives_a_feasible_path_and_only_tamcra_misses_one(algorithm):
    for seed, (network, request, feasible) in enumerate(cases()):
        taken = list(route(network, request, algorithm).indices)
        assert taken in feasible if taken else not feasible or algorithm.startswith("tamcra"), seed


def test_tamcra_with_one_label_misses_what_samcra_finds():
    first, second = [(4, 4), (7, 1)], [(1, 7), (9, 0)]
    links = [
        Link(*ends, 9, delay_ms=delay, jitter_ms=jitter)
        for ends, weights in (("ab", first), ("bc", second))
        for delay, jitter in weights
    ]
    network, request = (
        Network(Topology(map(Node, "abc"), links)),
        Request("a", "c", 1, max_delay=9, max_jitter=9),
    )
    assert (
        route(network, request, "samcra").links
        == route(network, request, "tamcra:k=2").links
        == ("a-b.2", "b-c")
    )
    assert "although a path with room exists" in route(network, request, "tamcra:k=1").reason


def test_te_db_takes_the_least_loaded_of_the_paths_that_interfere_no_more_than_the_shortest():
    ends = ["sa", "at", "sb", "bt", "sc", "ct", "xb", "ty"]
    nodes = [Node(name, edge=name in "xy") for name in "sabctxy"]
    links = [Link(*pair, 100, delay_ms={"sa": 3, "sc": 2}.get(pair, 1)) for pair in ends]
    network, request = Network(Topology(nodes, links)), Request("s", "t", 1, max_delay=9)
    network.book(network.path("sa"), 80)
    network.book(network.path("sc"), 60)
    chosen = {name: "".join(route(network, request, name).path) for name in ("min-hop", "samcra", "te-db")}
    assert chosen == {"min-hop": "sat", "samcra": "sbt", "te-db": "sct"}


def test_flow_shares_are_a_maximum_flow_scaled_to_one():
    for seed in range(200):
        network, request = oracle.random_case(seed)
        source, target = request.source, request.target
        pair = np.array([[network.nodes.index(source), network.nodes.index(target)]])
        most = interference.minimum_cuts(network, source, target)[0]
        flow = flow_shares(network._graph, network._residual, pair) * most
        assert (flow <= network.residual + 1e-9).all()
        for node in network.nodes:
            net = sum(
                amount * ((link.source == node) - (link.target == node))
                for link, amount in zip(network.links, flow, strict=True)
            )
            assert net == pytest.approx({source: most, target: -most}.get(node, 0), abs=1e-9)


@pytest.mark.parametrize("algorithm", ["mira", "mira-inverse", "mira-lex", "min-hop"])
def test_mira_takes_the_long_way_to_keep_a_shared_link_free(algorithm):
    """The links are one-way. With a way back around 7-8, that link would be in no minimum cut."""
    ends = "1-2 2-3 3-4 4-5 1-7 6-7 10-7 7-8 8-5 8-9 8-11"
    nodes = [Node(str(number), edge=number in (1, 5, 6, 9, 10, 11)) for number in range(1, 12)]
    network = Network(Topology(nodes, [Link(*pair.split("-"), 1) for pair in ends.split()]))
    first = route(network, Request("1", "5", 1), algorithm)
    network.book(first.indices, 1)
    outcome = "".join(first.path), route(network, Request("10", "11", 1), algorithm).admitted
    assert outcome == (("1785", False) if algorithm == "min-hop" else ("12345", True))


def test_q_bate_takes_the_feasible_path_whose_turns_come_first():
    for seed in SEEDS:
        network, request = oracle.random_case(seed)

        def promise(link, network=network, request=request):
            onward = oracle.simple_paths(network, network.links[link].target, request.target)
            roomy = (
                [link, *rest] for rest in onward if oracle.width(network, [link, *rest]) >= request.bandwidth
            )
            return min(oracle.inverse(network, path) for path in roomy), link

        feasible = oracle.feasible_paths(network, request)
        taken = list(route(network, request, "q-bate").indices)
        if request.bounded:
            assert taken == min(feasible, key=lambda path: list(map(promise, path)), default=[]), seed
        else:
            assert taken == list(route(network, request, "shortest-inverse").indices), seed


def replay(trace, algorithm):
    network, departures, paths = Network(load_topology("testbed")), [], []
    for row in csv.DictReader(trace.read_text().splitlines()):
        while departures and departures[0][0] <= float(row["time"]):
            network.release(*heapq.heappop(departures)[1:])
        request = Request(row["source"], row["target"], row["bandwidth"], row["max_delay"])
        decision = route(network, request, algorithm)
        paths.append("".join(decision.path).replace("r", ""))
        if decision.admitted:
            network.book(decision.indices, request.bandwidth)
            end = float(row["time"]) + float(row["duration"])
            heapq.heappush(departures, (end, decision.indices, request.bandwidth))
    return paths


@pytest.mark.parametrize("algorithm", ["shortest-inverse", "widest-shortest", "q-bate"])
def test_the_published_trace_loses_its_seventh_request_alone(data, algorithm):
    paths = replay(data / "scenarios/testbed-trace.csv", algorithm)
    assert paths[0] == "534"
    assert [index for index, path in enumerate(paths) if not path] == [6]


def test_min_hop_does_not_reproduce_the_published_trace(data):
    paths = replay(data / "scenarios/testbed-trace.csv", "min-hop")
    assert [index for index, path in enumerate(paths) if not path] != [6]


def test_an_exponential_search_says_that_it_gave_up():
    """Each stage trades delay for jitter by a power of two, so no partial path dominates another."""
    stages = 40
    links = [
        Link(f"n{stage}", f"n{stage + 1}", 10, **{metric: 2.0 * int(1000 * 1.2**stage)})
        for stage in range(stages)
        for metric in ("delay_ms", "jitter_ms")
    ]
    network = Network(Topology([Node(f"n{stage}") for stage in range(stages + 1)], links))
    half = network.delay.sum() / 2 - 1
    decision = route(network, Request("n0", f"n{stages}", 1, max_delay=half, max_jitter=half))
    assert not decision.admitted
    assert "reached its limit" in decision.reason
