from pathlib import Path

import pytest

from pathloom import InputError
from pathloom_lab.topologies import load

SOURCE = """\
from mininet.topo import LinearTopo, Topo

class Pair(Topo):
    def build(self):
        print("building")
        a, b = self.addSwitch("s1"), self.addSwitch("s2")
        self.addLink(self.addHost("h1"), a, bw=1000)
        self.addLink(a, b, bw=1.5, delay="5ms", jitter="500us", loss=2, params2={"bw": 0.25})
        self.addLink(a, b, delay=3000)
"""


def test_the_example_has_its_edges_and_links():
    diamond = load(Path(__file__).parents[2] / "examples/diamond.py")
    assert (diamond.edges, len(diamond.links)) == (("s1", "s4"), 8)


def test_options_have_mininets_units(tmp_path, capsys):
    (tmp_path / "my net.PY").write_text(SOURCE)
    pair = load(tmp_path / "my net.PY", capacity="7M")
    assert pair.edges == ("s1",)
    assert [
        (each.source, each.capacity_bps, each.delay_ms, each.jitter_ms, each.loss) for each in pair.links
    ] == [
        ("s1", 1_500_000, 5, 0.5, 0.02),
        ("s1", 7_000_000, 3, 0, 0),
        ("s2", 250_000, 5, 0.5, 0.02),
        ("s2", 7_000_000, 3, 0, 0),
    ]
    assert capsys.readouterr().out == ""


def test_a_topology_is_chosen_as_mn_does(tmp_path):
    file = tmp_path / "net.py"
    file.write_text(SOURCE + "topos = {'line': lambda k=3: LinearTopo(k)}\n")
    assert [len(load(f"{file}{choice}").nodes) for choice in ("", ":line,5", ":line,k=4", ":Pair")] == [
        3,
        5,
        4,
        2,
    ]
    with pytest.raises(InputError, match="unknown topology 'ring'"):
        load(f"{file}:ring")


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("x = 1\n", "no Mininet Topo"),
        ("x = 1\ndef (\n", "line 2"),
        ("\n\n1 / 0\n", "line 3: ZeroDivisionError"),
        ("raise SystemExit(3)\n", "line 1: SystemExit"),
        (SOURCE + "class Other(Pair): pass\n", r"several topologies \(Pair, Other\)"),
        (SOURCE.replace("bw=1.5", "bw=-1"), "link s1 – s2: a rate"),
        (SOURCE.replace("addSwitch", "addHost"), "no switches"),
        (SOURCE + "        self.addLink(a, 's9')\n", "line 10: KeyError: 's9'"),
    ],
)
def test_a_faulty_file_gets_one_line(tmp_path, source, words):
    (tmp_path / "net.py").write_text(source)
    with pytest.raises(InputError, match=rf"net\.py.*{words}"):
        load(tmp_path / "net.py")
