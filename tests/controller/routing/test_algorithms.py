import csv
import heapq

import pytest

from pathloom import Link, Network, Node, Request, Topology, load_topology, route
from tests.controller.routing import oracle

SEEDS = range(1500)

MEASURES = {
    "min-hop": lambda network, path: (),
    "shortest-inverse": oracle.inverse,
    "widest-shortest": lambda network, path: (len(path), -oracle.width(network, path)),
}


@pytest.mark.parametrize("algorithm", MEASURES)
def test_the_path_is_the_best_of_all_feasible_ones_with_ties_by_hops_and_link_order(algorithm):
    admitted = 0
    for seed in SEEDS:
        network, request = oracle.random_case(seed)
        best = min(
            oracle.feasible_paths(network, request),
            key=lambda path: (MEASURES[algorithm](network, path), len(path), path),
            default=[],
        )
        assert list(route(network, request, algorithm).indices) == best, seed
        admitted += bool(best)
    assert len(SEEDS) / 4 < admitted < len(SEEDS) * 3 / 4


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
