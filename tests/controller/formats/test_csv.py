"""Link lists and demand matrices."""

import pytest

from pathloom import Demand, Link, load_topology
from tests.controller.formats.samples import LINKS, LONG, SQUARE, TRACE

A, B, C = "Zürich", "Genève, Œst", "New York"
DEMANDS = (Demand(A, B, 2_500_000), Demand(A, C, 1_200_000_000), Demand(B, A, 250_000))


@pytest.fixture
def demands(save):
    return lambda path: load_topology(save(LINKS, "links.csv"), demands=path).demands


def test_a_link_list_as_a_spreadsheet_saves_it(save):
    topology = load_topology(save(LINKS))
    assert topology.links[0] == Link(B, A, 1_500_000, id=f"{B}-{A}", delay_ms=2.5, risks=("lake",))
    assert [link.capacity_bps for link in topology.links] == [1_500_000, None, 1_500_000, None]
    title = "Our links;;;;\n\n From ;TO;Capacity (Mbit/s);DELAY_US;Risks\n"
    assert load_topology(save(f"{title}{A};{B};1,5;2.500;lake\n;;;;\n{A};{C};;40.250;\n")) == topology


@pytest.mark.parametrize(
    ("text", "ids", "warning"),
    [
        ("source,target\na,b\na,b", "a-b a-b.2 b-a b-a.2", ""),
        ("source,target\na,b\nb,a", "a-b b-a", "each row is one direction"),
        ("source,target\na,b\nb,a\nb,c", "a-b a-b.2 b-a b-a.2 b-c c-b", "makes parallel links"),
        ("source,target,directed\na,b,no\nb,a,yes", "a-b b-a b-a.2", ""),
        ("id,source,target,both-ways\nx,a,b,no", "x", ""),
        ("source,target\na,b\nc,c", "a-b b-a", "dropped 1 self-loop"),
    ],
)
def test_directions(save, caplog, text, ids, warning):
    assert [link.id for link in load_topology(save(text)).links] == ids.split()
    assert warning in caplog.text if warning else not caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LINKS.replace("capacity", "capcity"), "line 1: unknown column 'capcity'; did you mean 'capacity'?"),
        (LINKS.replace("40.25", "far"), "line 3: delay: 'far' is not a time"),
        ("id,source,target\nx,a,b\nx,a,c", "line 3: there is already a link with the id 'x'"),
        ("a,b,10", "line 1: there is no header"),
        (TRACE, "this is a trace of requests, not a topology"),
    ],
)
def test_bad_link_lists(refusal, text, message):
    assert refusal(load_topology, text, "links.csv").startswith(message)


@pytest.mark.parametrize(
    "text",
    [
        LONG,
        SQUARE,
        SQUARE.replace(C, C.upper()),
        f"Traffic in kbit/s\n\n;{A};{B};{C};\n{A};0;2.500;1.200.000;\n{B};250;0;0;\n",
        f"{B}\t{C}\t{A}\n{A}\t2.5M\t1.2G\t7\n{B}\t0\t0\t250k\n",
    ],
)
def test_demands(save, demands, text):
    assert demands(save(text)) == DEMANDS


def test_rates_that_seem_to_lack_their_unit(save, demands, caplog):
    assert demands(save(SQUARE.replace("Mbit/s", "")))[1] == Demand(A, C, 1200)
    load_topology(save("source,target,bw\na,b,100\n"))
    assert "largest demand is 1200 bit/s" in caplog.text and "largest capacity is 100 bit/s" in caplog.text


def test_demands_for_a_key_and_from_another_topology(save):
    square = save("from/to,Aachen,Berlin\nBerlin,5M,0\n")
    assert load_topology("sndlib/germany50", demands=square).demands == (
        Demand("Berlin", "Aachen", 5_000_000),
    )
    routers = '<router name="r4"/><router name="r5"/>'
    other = save(f'<topology>{routers}<demand source="r4" target="r5" bandwidth="9"/></topology>')
    assert load_topology("testbed", demands=other).demands == (Demand("r4", "r5", 9),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SQUARE.replace("New York", "Boston"), "line 1: unknown router 'Boston'"),
        (SQUARE.replace("New York", A), "line 1: 'Zürich' has 2 columns"),
        (SQUARE + f"{A},1,1,1", "line 4: 'Zürich' already has a row, on line 2"),
        (SQUARE + "Total,1,1,1", "line 4: each row must start with its source: unknown router 'Total'"),
        (SQUARE.replace(",1200", ""), "line 2: the row has 2 values for 3 targets"),
        (SQUARE.replace("1200", "-3"), "line 2: to 'New York': a rate must be 0 or more"),
        (SQUARE.replace("Mbit/s", "MB/s"), "line 2: to 'Zürich': '0MB/s' is not a rate in bits"),
        (LONG.replace("New York", "Boston"), "line 3: unknown router 'Boston'"),
        ("source,target,bandwidth\n", "the file holds no demands"),
        ("0,1\n1,0\n", "there is no header"),
    ],
)
def test_bad_demands(refusal, demands, text, message):
    assert refusal(demands, text).startswith(message)
