import math
import re

import pytest

from pathloom import InputError
from pathloom_manager.balance.reader import built_in, load

HEAD = 'topology = "testbed"\nduration = "10s"\n'
TRUNK = '[[trunks]]\nsource = "r5"\ntarget = "r4"\nrate = "1M"\n'


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "mine.toml").write_text(text)
        return load(tmp_path / "mine.toml")

    return read


def ids(scenario, links):
    return [scenario.topology.links[link].id for link in links]


def test_the_manuals_example_means_what_it_says(read, pytestconfig):
    manual = (pytestconfig.rootpath / "docs/balancing.md").read_text()
    scenario = read(re.search(r"```toml\n(version.*?)```", manual, re.DOTALL)[1])
    (trunk,), (cross,), (failure,) = scenario.loads, scenario.crosses, scenario.failures
    assert [ids(scenario, path) for path in trunk.trunk.paths] == [
        ["r5-r3", "r3-r4"],
        ["r5-r1", "r1-r2", "r2-r4"],
    ]
    assert (trunk.trunk.id, trunk.trunk.demand, trunk.traffic.rates) == ("r5-r4", 6e5, ((0, 6e5), (5, 1.4e6)))
    assert (ids(scenario, cross.path), cross.reserved, cross.traffic.kind) == (["r3-r4"], True, "on-off")
    assert (ids(scenario, failure.links), failure.start, failure.end) == (["r1-r2", "r2-r1"], 12, 15)
    assert [scenario.spec(s) for s in ("saam", "saam:bins=10", "ecmp")] == [
        "saam:bins=20",
        "saam:bins=10",
        "ecmp",
    ]
    slow = scenario.stretched(3)
    assert (slow.duration, slow.loads[0].traffic.rates[1], slow.failures[0].end) == (60, (15, 1.4e6), 45)


def test_inline_links_overrides_and_a_late_start(read):
    scenario = read("""
        duration = 5
        capacity = "1M"
        links = [{source = 0, target = 1, delay = 2},
                 {source = 0, target = 1, capacity = "3M", one_way = true}]
        traffic = {kind = "CBR", packet_bytes = 200}
        trunks = [{source = 0, target = 1, rate = [["2s", "1k"]], packet_bytes = 900, paths = [["0-1.2"]]}]
        failures = [{link = "0-1", start = 1}]
    """)
    links = [(link.id, link.capacity_bps, link.delay_ms) for link in scenario.topology.links]
    assert links == [("0-1", 1e6, 2), ("0-1.2", 3e6, 0), ("1-0", 1e6, 2)]
    (load,) = scenario.loads
    assert (load.traffic.kind, load.traffic.packet_bytes, load.trunk.paths) == ("cbr", 900, ((1,),))
    assert (load.traffic.rate(1), load.traffic.rate(2), load.trunk.demand) == (0, 1000, 1000)
    assert (scenario.failures[0].links, scenario.failures[0].end) == ((0,), math.inf)


def test_demands_are_scaled_and_files_are_found_beside_the_scenario(read, tmp_path):
    (tmp_path / "net.csv").write_text("source,target,capacity\na,b,1M\nb,c,1M\n")
    (tmp_path / "matrix.csv").write_text("source,target,bandwidth\na,c,100k\nb,c,40k\nc,a,0\n")
    scenario = read("""
        topology = "net.csv"
        duration = 5
        schemes = ["mine.py:own"]
        parameters.own.fast = true
        demands = {file = "matrix.csv", scale = 2.5, connections = 7}
        trunks = [{source = "b", target = "c", rate = "1k"}]
    """)
    loads = {load.trunk.id: (load.traffic.rate(0), load.traffic.connections) for load in scenario.loads}
    assert loads == {"b-c": (1000, 1000), "a-c": (250_000, 7)}
    assert scenario.spec(scenario.schemes[0]) == f"{tmp_path}/mine.py:own:fast=true"


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (HEAD + "version = 2\n" + TRUNK, 3, "version"),
        (HEAD + "warm_up = 10\n" + TRUNK, 3, "before the duration"),
        (HEAD + 'schemes = ["ecnp"]\n' + TRUNK, 3, "did you mean 'ecmp'"),
        (HEAD.replace("testbed", "nowhere") + TRUNK, 1, "nowhere"),
        (HEAD.replace("testbed", "sndlib/geant") + TRUNK, 1, "has no capacity"),
        (HEAD + "[demands]\n", 3, "has no demands"),
        (HEAD + TRUNK + "knid = 1\n", 7, "did you mean 'kind'"),
        (HEAD + TRUNK.replace("r4", "r9"), 5, "unknown router 'r9'"),
        (HEAD + TRUNK.replace('target = "r4"', 'Target = "r9"'), 5, "unknown router 'r9'"),
        (HEAD + TRUNK.replace("r4", "r5"), 3, "both the source and the target"),
        (HEAD + TRUNK + TRUNK, 7, "already leads"),
        (HEAD + TRUNK.replace('"1M"', '[[2, "1M"], [1, "2M"]]'), 6, "later than"),
        (HEAD + TRUNK.replace('"1M"', '["1M", "2M"]'), 6, "or steps"),
        (HEAD + TRUNK + 'paths = [\n["r5", "r3", "r4"],\n["r5", "r4"]]\n', 9, "no link leads from r5 to r4"),
        (HEAD + TRUNK + 'paths = [["r5", "r3"]]\n', 7, "must lead from r5 to r4"),
        (HEAD + TRUNK + 'paths = [["r5-r3", "r2-r4"]]\n', 7, "does not start where"),
        (HEAD + TRUNK + '[[cross]]\nrate = 1\npath = ["r3", "r4", "r3"]\n', 9, "passes r3 twice"),
        (HEAD + TRUNK + '[[cross]]\nrate = 1\npath = ["r3"]\n', 9, "at least two"),
        (HEAD + TRUNK + '[[failures]]\nlink = ["r5", "r4"]\nstart = 1\n', 8, "no link joins"),
        (HEAD + TRUNK + '[[failures]]\nlink = "r5-r3"\nstart = 11\n', 9, "over after 10 s"),
        (HEAD + TRUNK + '[[failures]]\nlink = "r5-r3"\nstart = 2\nend = 1\n', 7, "after start"),
        (HEAD + TRUNK + "[parameters.ecnp]\npaths = 2\n", 7, "unknown scheme"),
        (HEAD + TRUNK + "[parameters.ecmp]\npath = 2\n", 8, "unknown parameter"),
        (HEAD + TRUNK + "[parameters.ecmp]\npaths = 65\n", 7, "from 1 to 64"),
        (
            'duration = 1\nlinks = [{source="r4", target="r5", capacity=9, one_way=true}]\n' + TRUNK,
            3,
            "no path",
        ),
    ],
)
def test_a_fault_is_named_with_its_line(read, text, line, cause):
    with pytest.raises(InputError, match=rf"mine\.toml\D+{line}:.*{cause}"):
        read(text)


def test_every_built_in_scenario_loads():
    assert {"mate", "ring7", "us12"} <= set(built_in())
    assert all(load(name).loads for name in built_in())
    with pytest.raises(InputError, match="did you mean 'ring7'"):
        load("rign7")
