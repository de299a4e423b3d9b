"""SNDlib, REPETITA and Rocketfuel."""

from dataclasses import replace

import pytest

from pathloom import Demand, Link, load_topology
from pathloom.formats import limits
from tests.controller.formats.samples import REPETITA, REPETITA_DEMANDS, ROCKETFUEL, SNDLIB, SNDLIB_XML


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("square-latencies.intra", (5, 10, 0, 10)),
        ("square-sndlib.txt", (4, 8, 2, 2)),
        ("square-sndlib.xml", (4, 8, 2, 2)),
        ("square.graph", (4, 10, 3, 0)),
        ("square.0000.demands", (4, 10, 3, 0)),
    ],
)
def test_the_samples(data, name, counts):
    topology = load_topology(data / "formats" / name)
    unknown = sum(link.capacity_bps is None for link in topology.links)
    assert (len(topology.nodes), len(topology.links), len(topology.demands), unknown) == counts


@pytest.mark.parametrize("text", [SNDLIB, SNDLIB_XML], ids=["native", "xml"])
def test_sndlib_counts_only_installed_capacity_and_no_drawing(save, text):
    topology = load_topology(save(text))
    assert [(link.capacity_bps, link.delay_ms) for link in topology.links] == [(2_500_000, 0), (None, 0)] * 2
    assert topology.demands == (Demand("Genève", "Zürich", 250_000),)
    assert load_topology(save(text.replace("MBIT", "GBIT"))).links[0].capacity_bps == 2_500_000_000


def test_sndlib_gives_the_longitude_first(save):
    native = load_topology(save(SNDLIB.replace("400.0", "40.0")))
    assert native == load_topology(save(SNDLIB_XML.replace("pixel", "geographical")))
    assert (native.nodes[1].longitude, native.nodes[1].latitude) == (40, 20)
    assert native.links[0].delay_ms == pytest.approx(1545 / 200, rel=0.01)


def test_repetita_numbers_nodes_in_the_files_order(save):
    a, b = "Zürich", "Genève, Œst"
    graph = save(REPETITA, "net.v2.graph")
    bare = load_topology(graph)
    assert bare.links[1] == Link(a, b, 2_500_000, id=f"{a}-{b}", delay_ms=1.5, cost=10)
    assert bare.demands == ()
    assert load_topology(save(REPETITA.replace("S 2\n", "S\n"))) == bare
    save(REPETITA_DEMANDS, "net.v2.0000.demands")
    second = save(REPETITA_DEMANDS.replace("350", "7"), "net.v2.0001.demands")
    assert load_topology(graph) == replace(bare, demands=[Demand(a, b, 350_000)])
    named = replace(bare, demands=[Demand(a, b, 7000)])
    assert load_topology(second) == load_topology(graph, demands=second) == named
    assert load_topology(graph, demands=save(second.read_text(), "elsewhere")) == named


def test_rocketfuel(save):
    assert [link.delay_ms for link in load_topology(save(ROCKETFUEL)).links] == [3, 2.5]
    weights = load_topology(save(ROCKETFUEL, "weights.intra"))
    assert [(link.cost, link.delay_ms) for link in weights.links] == [(300, 0), (250, 0)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SNDLIB[: SNDLIB.index("  L2")], "line 11: LINKS is not closed"),
        (SNDLIB.replace("2.50", "2,50"), "line 12: '2,50' is not a number"),
        (SNDLIB.replace("2.50 ", ""), "line 12: a line in LINKS must be like"),
        (SNDLIB.replace("LINKS", "LINK"), "line 11: unknown section 'LINK'; did you mean 'LINKS'?"),
        (SNDLIB.replace("MBITPERSEC", "ERLANG"), "line 4: unknown unit 'ERLANG'"),
        (SNDLIB.replace("type: network", "type: model"), "line 1: this is an SNDlib model file"),
        (SNDLIB.replace("D1 ( Genève", "D1 ( Bern"), "line 16: unknown router 'Bern'"),
        (SNDLIB_XML.replace("<source>Genève</source>", ""), "line 16: <demand> needs a <source>"),
        (REPETITA.replace("EDGES 2", "EDGES 3"), "line 6: EDGES says 3, but 2 follow"),
        (REPETITA.replace("0 1 10", "0 2 10"), "line 8: unknown node '2'"),
        (REPETITA.replace(" 800", ""), "line 9: a line in EDGES must hold"),
        (REPETITA_DEMANDS, "these demands number the nodes of file.graph, which is not beside them"),
        (ROCKETFUEL + "a b\n", "line 3: a line must hold two routers and a number"),
        (ROCKETFUEL + "a" * 200_000, "line 3: the line is longer than the limit"),
        (ROCKETFUEL + "\n" * limits.LINES, "the file has more lines than the limit"),
        ("a b 10\n", "not a topology in a format that Pathloom reads"),
    ],
    ids=lambda text: text[-20:].strip(),
)
def test_refusals(refusal, text, message):
    assert refusal(load_topology, text).startswith(message)
