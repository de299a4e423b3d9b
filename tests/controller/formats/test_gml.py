import networkx as nx
import pytest

from pathloom import Link, from_networkx, load_topology
from pathloom.formats import limits
from tests.controller.formats.samples import GML


@pytest.mark.parametrize(
    ("name", "nodes", "edges"),
    [("AttMpls", 25, 57), ("Nsfnet", 13, 15), ("Pern", 127, 129), ("Rediris", 19, 32), ("UsSignal", 63, 79)],
)
def test_the_topology_zoo(data, name, nodes, edges):
    path = data / "zoo" / f"{name}.gml"
    topology = load_topology(path)
    assert (len(topology.nodes), len(topology.links)) == (nodes, 2 * edges)
    graph = nx.parse_gml(path.read_text().replace("graph [", "graph [ multigraph 1", 1), label="id")
    assert topology == from_networkx(graph)


def test_a_file_written_by_hand(save):
    topology = load_topology(save(GML))
    assert (topology.name, topology.edges) == ("Alps & lakes", ("Zürich",))
    assert topology.links[2:] == (
        Link("Zürich", "Genève, Œst", 10**10, id="Zürich-Genève, Œst", delay_ms=2.5),
        Link("Zürich", "Genève, Œst", id="Zürich-Genève, Œst.2", delay_ms=4, risks=("lake", "the pass")),
    )


def test_repeated_labels_and_edges_self_loops_and_no_speeds(save, caplog):
    nodes = "".join(f'node [ id {n} label "{label}" ]' for n, label in enumerate(["None", "None", "AT&T"]))
    edges = "".join(f"edge [ source {a} target {b} ]" for a, b in ("01", "01", "10", "22", "12"))
    topology = load_topology(save(f"graph [ {nodes} {edges} ]"))
    assert topology.edges == ("AT&T", "None-0", "None-1")
    assert [link.capacity_bps for link in topology.links] == [None] * 8
    assert "dropped 1 self-loop, the first at 'AT&T'" in caplog.text


def test_what_networkx_writes(tmp_path):
    graph = nx.MultiDiGraph()
    graph.add_edge('Łódź "1"', "b", capacity=10**11, colours=["dark red"], loss=1e-7, delay=float("nan"))
    nx.write_gml(graph, tmp_path / "net.gml")
    expected = Link('Łódź "1"', "b", 10**11, id='Łódź "1"-b', colours=("dark red",), loss=1e-7)
    assert load_topology(tmp_path / "net.gml").links == (expected,)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("  ]\n]", "  ]", "line 2: the bracket is not closed"),
        ('"the pass"', '"the pass', "line 12: a quotation mark is not closed"),
        ("id 1 ", "", "line 6: the node needs one 'id'"),
        ("id 1 ", "id 0 ", "line 6: two nodes have the id '0'"),
        ("    target 1", "target 7", "line 8: unknown node '7'"),
        ("delay 4", "delay 4 5", "line 11: expected a key, not '5'"),
        ("delay 4", "delay 4 delay 5", "line 8: delay: "),
        ("delay 4", "a [" * 99, "line 11: brackets are nested deeper than the limit of 32"),
        ("Creator", "graph [ ] Creator", "line 2: the file must hold one graph, not 2"),
    ],
)
def test_refusals(refusal, old, new, message):
    assert refusal(load_topology, GML.replace(old, new)).startswith(message)


def test_too_many_values(refusal):
    assert "more values than the limit" in refusal(load_topology, GML + "a " * limits.VALUES)
