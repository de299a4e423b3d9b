from collections import Counter
from dataclasses import replace

import networkx as nx
import pytest

import pathloom
from pathloom.balancing.provisioning import provision
from pathloom.formats.save import save_topology
from pathloom.model.topology import Demand, Link, Node, Topology
from pathloom_lab.plan import make_plan


def test_capacities_follow_the_formula_and_the_file_makes_a_lab(cli):
    result = cli("provision", "sndlib/polska", "--surplus", "20%", "-o", "sized.xml", "--json")
    graph, margin, rates, needs = nx.DiGraph(), Counter(), Counter(), Counter()
    for link in result.json["links"]:
        graph.add_edge(link["source"], link["target"], weight=link["delay_ms"])
    for demand in result.json["demands"]:
        rates[demand["source"], demand["target"]] += demand["bandwidth_bps"]
        margin[demand["source"]] += 0.2 * demand["bandwidth_bps"]
    for source, paths in nx.all_pairs_dijkstra_path(graph):
        for target, path in paths.items():
            for pair in nx.utils.pairwise(path):
                needs[pair] += rates[source, target] + 2 * margin[source] * margin[target] / margin.total()
    for link in result.json["links"]:
        expected = needs[link["source"], link["target"]] or min((+needs).values())
        assert link["capacity_bps"] == pytest.approx(expected, abs=1)
    assert cli("topology", "show", "sized.xml", "--json").json | {"file": "sized.xml"} == result.json
    assert len(make_plan(pathloom.load_topology("sized.xml")).routers) == 12


def shared_segment():
    links = [Link(a, b, segment="lan") for a in "abc" for b in "abc" if a != b]
    return Topology(map(Node, "abc"), links, [Demand("a", "b", 3000), Demand("a", "c", 2000)])


def test_a_segments_links_share_their_sum_and_idle_links_get_a_capacity():
    sized = provision(shared_segment(), 0)
    assert {link.capacity_bps for link in sized.links} == {5000}
    make_plan(sized)


@pytest.mark.parametrize(
    ("topology", "surplus", "cause"),
    [
        ("testbed", "0.2", "no demands"),
        ("cut.xml", "0.2", "no path leads from a to c"),
        ("sndlib/polska", "-1", "0 or more"),
        ("sndlib/polska", "nan", "0 or more"),
        ("sndlib/polska", "lots", "not a surplus"),
        ("sndlib/polska", "1e30", "capacity must be"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(cli, tmp_path, topology, surplus, cause):
    whole = shared_segment()
    save_topology(Topology(whole.nodes, [replace(whole.links[0], segment=None)], whole.demands), "cut.xml")
    result = cli("provision", topology, "--surplus", surplus, "-o", "sized.xml")
    assert (result.status, cause in result.err) == (2, True), result.err
    assert not (tmp_path / "sized.xml").exists()
