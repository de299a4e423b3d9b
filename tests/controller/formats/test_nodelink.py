"""Node-link JSON, and the topohub keys that are stored as it."""

import json

import pytest
import topohub

from pathloom import Demand, InputError, load_topology
from pathloom.formats import hub, limits
from tests.controller.formats.samples import JSON

# topohub.get does not close its file.
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")


def test_links_or_edges(save):
    topology = load_topology(save(JSON))
    assert topology == load_topology(save(JSON.replace('"links"', '"edges"')))
    assert [(x.capacity_bps, x.subscription) for x in topology.links] == [(10**6, 1), (None, 1.5)] * 2
    assert topology.demands == (Demand("Zürich", "Genève, Œst", 5_000_000),)
    assert len(load_topology(save(JSON.replace("false", "true"))).links) == 2


@pytest.mark.parametrize("ends", [(0, 1), ("b", "a")])
def test_nodes_without_ids(save, ends):
    data = {"nodes": [{"name": "b"}, {"name": "a"}], "links": [{"source": ends[0], "target": ends[1]}]}
    assert [link.id for link in load_topology(save(json.dumps(data | {"directed": True}))).links] == ["b-a"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("true}", "true,}", "line 3: not valid JSON"),
        ('"links"', '"lines"', "node-link JSON is an object with"),
        ('"source": 1, ', "", "links[1]: the link has no source"),
        ('"source": 1', '"source": 9', "links[1]: unknown node '9'"),
        ("1e6", "true", "links[0]: capacity: 'True' is not a rate"),
        ("1e6", "9" * 5000, "links[0]: capacity: "),
        ('"150%"', "0", "links[1]: subscription: '0' is not a subscription above 0"),
        (', "bandwidth": "5M"', "", "demands[0]: each demand needs 'bandwidth'"),
        ('"delay": 4', '"delay": 4, "delay": 5', "an object has 'delay' twice"),
        ("1e6", "[" * 40 + "]" * 40, "values are nested deeper than the limit of 32"),
        ("1e6", "[" * 100_000, "values are nested deeper than the limit of 32"),
        ("1e6", "[" * limits.VALUES, "the file has more values than the limit"),
        ('"e"', r'"\ud800"', r"a \u escape gives only half"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(refusal, old, new, message):
    assert refusal(load_topology, JSON.replace(old, new)).startswith(message)


@pytest.mark.parametrize("key", ["sndlib/germany50", "sndlib/atlanta", "topozoo/Abilene", "gabriel/500/0"])
def test_a_key_gives_what_topohub_has(key, caplog):
    topology, data = load_topology(key), topohub.get(key, use_names=True)
    delays = {(edge["source"], edge["target"]): edge["dist"] / 200 for edge in data["edges"]}
    delays |= {(b, a): delay for (a, b), delay in delays.items()}
    assert {(link.source, link.target): link.delay_ms for link in topology.links} == pytest.approx(delays)
    demands = {(a, b): mbps * 1e6 for a, row in data["graph"]["demands"].items() for b, mbps in row.items()}
    assert {(each.source, each.target): each.bandwidth_bps for each in topology.demands} == demands
    assert {link.capacity_bps for link in topology.links} == {None}
    assert "derived the delay" in caplog.text
    assert (topology.nodes[0].latitude is not None) == (key in ("sndlib/germany50", "topozoo/Abilene"))


@pytest.mark.parametrize(
    ("typed", "advice"),
    [
        ("sndlib/germany5", "did you mean 'sndlib/germany50'"),
        ("germany50", "did you mean 'sndlib/germany50'"),
        ("topozoo/abilene", "did you mean 'topozoo/Abilene'"),
        ("gabriel/500", "did you mean 'gabriel/500/0'"),
        ("sndlib/qqqqqqqqqqqq", "keys run from 'sndlib/abilene'"),
        ("nets/mine.gml", "no such file$"),
    ],
)
def test_a_wrong_key(typed, advice):
    with pytest.raises(InputError, match=advice):
        load_topology(typed)


def test_a_file_comes_before_a_key(save, tmp_path, monkeypatch):
    assert "sndlib/geant" in hub.names()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sndlib").mkdir()
    save(JSON, "sndlib/geant")
    assert len(load_topology("sndlib/geant").nodes) == 2
