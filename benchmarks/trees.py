"""How small the waves' trees are, and how long they take. With --live, on labs, which needs root."""

import argparse
import logging
import random
import statistics
import sys
import time
from pathlib import Path

import networkx as nx

sys.path.insert(0, str(Path(__file__).parents[1]))

from pathloom import Network, from_networkx, load_topology
from pathloom.trees.search import TreeRequest
from pathloom.trees.simulation import plan
from pathloom.trees.yardsticks import exact_size, plain_size
from tests.labs import running_lab

NETWORKS = (
    "sndlib/geant",
    "sndlib/cost266",
    "sndlib/germany50",
    "sndlib/ta2",
    "topozoo/TataNld",
    "gabriel/200/0",
)
GRIDS = ((3, 4), (4, 5), (5, 6))


def grid(rows, columns):
    graph = nx.relabel_nodes(nx.grid_2d_graph(rows, columns), lambda at: f"r{at[0] * columns + at[1]}")
    return from_networkx(graph).with_capacity(10**7)


def sizes():
    print(f"{'size ÷ smallest, 50 groups':<28}{'waves':>7}{'worst':>7}{'plain':>7}")
    for name in NETWORKS:
        network, chance, ours, plain = (
            Network(load_topology(name, capacity="1G")),
            random.Random(2026),
            [],
            [],
        )
        for _ in range(50):
            root, *sources = chance.sample(network.nodes, chance.randint(5, 16))
            request = TreeRequest(root, tuple(sources))
            exact = exact_size(network, request)
            ours.append(len(plan(network, request)[0].sources_behind) / exact)
            plain.append(plain_size(network, request) / exact)
        print(
            f"{name:<28}{statistics.mean(ours):7.3f}{max(ours):7.3f}{statistics.mean(plain):7.3f}", flush=True
        )


def large_grid():
    network = Network(grid(20, 20))
    request = TreeRequest("r0", tuple(random.Random(1).sample(network.nodes[1:], 20)))
    started = time.perf_counter()
    tree, effort = plan(network, request)
    waves_done = time.perf_counter()
    exact = exact_size(network, request)
    ours, peer = waves_done - started, time.perf_counter() - waves_done
    print(f"\n20 × 20 grid, 20 sources: {len(tree.sources_behind)} links, and the smallest has {exact}")
    print(f"{effort.messages:,} messages, {effort.messages / len(network.links) / 20:.2f} a link and source")
    print(f"{ours:.2f} s, {ours / peer:.1f} × the integer program")


def live():
    print("\nrouters  diameter  tree, ms  worst  flow, ms  ratio  ms a hop")
    for rows, columns in GRIDS:
        count, diameter = rows * columns, rows + columns - 2
        sources = [
            f"r{number}"
            for number in (columns - 1, count - columns, count - columns - 1, count - 2, count - 1)
        ]
        with running_lab(grid(rows, columns).with_edges(["r0", *sources])) as lab, lab.client() as client:
            trees, flows = [], []
            for _ in range(10):
                started = time.perf_counter()
                tree = client.add_tree("r0", sources, "100k")
                trees.append(1000 * (time.perf_counter() - started))
                assert tree.state == "up", tree
                client.remove_tree(tree.id)
                started = time.perf_counter()
                flow = client.add_flow(sources[-1], "r0", "100k")
                flows.append(1000 * (time.perf_counter() - started))
                client.remove_flow(flow.id)
        tree, flow = statistics.median(trees), statistics.median(flows)
        print(f"{count:7}{diameter:10}{tree:10.0f}{max(trees):7.0f}{flow:10.1f}", end="")
        print(f"{tree / flow:7.1f}{tree / diameter:10.1f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--live", action="store_true", help="build trees on grids of 12, 20 and 30 routers")
    logging.getLogger("pathloom").setLevel(logging.ERROR)
    for part in (live,) if parser.parse_args().live else (sizes, large_grid):
        part()
