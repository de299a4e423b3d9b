import itertools
import random

import networkx as nx
import pytest

from pathloom import Link, Network, Node, Topology, from_networkx, load_topology
from pathloom.trees.search import NoTree, TreeRequest
from pathloom.trees.simulation import plan
from pathloom.trees.yardsticks import exact_size, plain_size
from pathloom_lab.published.gonzalez import waves
from tests.controller.control.fakes import network


def graph_of(net, bandwidth):
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(net.nodes)
    for link in net.links:
        if link.capacity_bps >= bandwidth:
            graph.add_edge(link.source, link.target, delay=link.delay_ms)
    return graph


def random_case(seed, capacities):
    chance = random.Random(seed)
    names = [f"n{number}" for number in range(chance.randint(3, 9))]
    links = [
        Link(*chance.sample(names, 2), chance.choice(capacities), delay_ms=chance.randint(0, 5))
        for _ in range(chance.randint(6, 30))
    ]
    root, *sources = chance.sample(names, chance.randint(2, min(5, len(names))))
    return Network(Topology(map(Node, names), links)), root, tuple(sources), chance


def assert_a_tree(net, request, tree):
    onward = {}
    for source, path in tree.paths.items():
        routers = net.routers(path)
        assert (routers[0], routers[-1]) == (source, request.root)
        for router, link in zip(routers, path, strict=False):
            assert net.links[link].source == router
            assert onward.setdefault(router, link) == link
    assert tree.paths.keys() == set(request.sources)


def test_the_thesis_example_has_eight_links():
    net, request = Network(waves()), TreeRequest("R", tuple("ABCDE"))
    tree, _ = plan(net, request)
    assert_a_tree(net, request, tree)
    assert len(tree.sources_behind) == exact_size(net, request) == 8


@pytest.mark.parametrize("seed", range(150))
def test_every_path_is_shortest_and_the_exact_size_is_that_of_brute_force(seed):
    net, root, sources, _ = random_case(seed, (5, 100))
    request, graph = TreeRequest(root, sources, 10), graph_of(net, 10)
    if not all(nx.has_path(graph, source, root) for source in sources):
        with pytest.raises(NoTree, match=r"no path from .* has room for 10 bit/s"):
            plan(net, request)
        return
    tree, _ = plan(net, request)
    assert_a_tree(net, request, tree)
    for source, path in tree.paths.items():
        assert len(path) == nx.shortest_path_length(graph, source, root)
    choices = itertools.product(*(nx.all_shortest_paths(graph, source, root) for source in sources))
    smallest = min(len(set().union(*paths)) - 1 for paths in choices)
    assert smallest == exact_size(net, request) <= min(len(tree.sources_behind), plain_size(net, request))


@pytest.mark.parametrize("seed", range(150))
def test_a_delay_bound_is_met_whenever_it_can_be(seed):
    net, root, sources, chance = random_case(seed, (100,))
    request = TreeRequest(root, sources, 10, max_delay=chance.randint(2, 8))
    fastest = nx.shortest_path_length(graph_of(net, 10), target=root, weight="delay")
    if any(fastest.get(source, 99) > request.max_delay for source in sources):
        with pytest.raises(NoTree):
            plan(net, request)
    else:
        tree, _ = plan(net, request)
        assert_a_tree(net, request, tree)
        assert all(net.delay[list(path)].sum() <= request.max_delay for path in tree.paths.values())


def test_no_link_is_given_more_sources_than_it_has_room_for():
    found = 0
    for seed in range(150):
        net, root, sources, _ = random_case(seed, (10, 20, 30))
        try:
            tree, _ = plan(net, TreeRequest(root, sources, 10))
        except NoTree:
            continue
        found += 1
        assert all(10 * count <= net.capacity[link] for link, count in tree.sources_behind.items())
    assert found > 50


def test_sources_part_where_one_way_cannot_hold_them_all():
    net = Network(network("a-x a-y b-x b-y c-x c-y x-r y-r", 20))
    tree, effort = plan(net, TreeRequest("r", tuple("abc"), 10))
    assert (sorted(tree.sources_behind.values()), effort.searches) == ([1, 1, 1, 1, 2], 1)


def test_a_full_link_is_gone_round_or_named():
    cables = network("a-x b-x x-r x-y y-r", 20)
    links = [Link(each.source, each.target, 15 if each.id == "x-r" else 20) for each in cables.links]
    net = Network(Topology(cables.nodes, links))
    tree, effort = plan(net, TreeRequest("r", ("a", "b"), 10))
    assert (net.routers(tree.paths["a"]), effort.searches) == (tuple("axyr"), 2)
    with pytest.raises(NoTree, match="link x-r has 15 bit/s left, but the 2 sources behind it need 22 bit/s"):
        plan(net, TreeRequest("r", ("a", "b"), 11))


def test_trees_on_a_real_network_are_near_the_smallest():
    net, chance, ratios = Network(load_topology("sndlib/germany50", capacity="1G")), random.Random(5), []
    for _ in range(20):
        root, *sources = chance.sample(net.nodes, 11)
        request = TreeRequest(root, tuple(sources))
        ratios.append(len(plan(net, request)[0].sources_behind) / exact_size(net, request))
    assert 1 <= sum(ratios) / len(ratios) <= 1.02


def test_messages_grow_with_links_and_sources_though_paths_are_countless():
    grid = nx.relabel_nodes(nx.grid_2d_graph(20, 20), lambda at: f"{at[0]},{at[1]}")
    net = Network(from_networkx(grid).with_capacity(1000))
    sources = tuple(random.Random(1).sample([name for name in net.nodes if name != "0,0"], 20))
    assert plan(net, TreeRequest("0,0", sources))[1].messages < 2 * len(net.links) * len(sources)
