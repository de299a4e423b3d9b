import pytest

NO_CAPACITY = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><graph edgedefault="undirected">
<node id="a"/><node id="b"/><edge source="a" target="b"/></graph></graphml>"""


def test_topology_show(cli):
    shown = cli("topology", "show", "testbed", "--json").json
    assert [node["name"] for node in shown["nodes"] if node["edge"]] == ["r4", "r5", "r6"]
    assert {(link["capacity_bps"], link["delay_ms"]) for link in shown["links"]} == {(1_000_000, 415)}
    assert (len(shown["links"]), shown["demands"]) == (16, [])
    assert "7 routers, 16 directed links\nedges: r4, r5, r6\n" in cli("topology", "show", "testbed").out


def test_an_unknown_capacity_is_shown_as_such_until_one_is_given(cli, tmp_path):
    (tmp_path / "net.graphml").write_text(NO_CAPACITY)
    shown = cli("topology", "show", "net.graphml", "--json").json
    assert [link["capacity_bps"] for link in shown["links"]] == [None, None]
    assert all(node["edge"] for node in shown["nodes"])
    assert "unknown" in cli("topology", "show", "net.graphml").out
    assert "--capacity" in cli("path", "net.graphml", "a", "b").err
    assert cli("path", "net.graphml", "a", "b", "--capacity", "1G", "--json").json["path"] == ["a", "b"]


def test_path(cli):
    found = cli("path", "testbed", "r5", "r4", "--bandwidth", "275230", "--json")
    assert (found.status, found.json["admitted"], found.json["reason"]) == (0, True, None)
    assert (found.json["path"], found.json["links"]) == (["r5", "r3", "r4"], ["r5-r3", "r3-r4"])
    assert "830 ms" in cli("path", "testbed", "r5", "r4").out


@pytest.mark.parametrize("bound", [("--bandwidth", "1.1M"), ("--max-delay", "829")])
def test_a_rejected_path_has_status_3(cli, bound):
    refused = cli("path", "testbed", "r5", "r4", *bound, "--json")
    assert (refused.status, refused.json["admitted"], refused.json["path"]) == (3, False, [])
    assert cli("path", "testbed", "r5", "r4", *bound).out == f"rejected: {refused.json['reason']}\n"


def test_flows_are_added_listed_and_rejected(cli, one_link):
    assert (cli("flow", "list").out, cli("flow", "list", "--json").json) == ("no flows\n", [])
    added = cli("flow", "add", "a", "b", "--bandwidth", "0.6M", "--id", "video")
    assert (added.status, added.out) == (0, "admitted video: 600 kbit/s on LSP 1, a → b\n")
    refused = cli("flow", "add", "a", "b", "--bandwidth", "600k", "--json")
    assert (refused.status, refused.json["reason"]) == (3, "a-b is full")
    assert cli("link", "list").out.splitlines()[1].endswith("600 kbit/s  400 kbit/s  60%     100%")
    assert cli("flow", "remove", "video").status == 0
    assert cli("flow", "remove", "video").status == 2


def test_an_inconsistent_audit_fails(cli, one_link):
    assert cli("audit").status == 0
    one_link.problems = ("r3 lacks label 16",)
    result = cli("audit", "--json")
    assert (result.status, result.json) == (1, {"consistent": False, "problems": ["r3 lacks label 16"]})
    assert "r3 lacks label 16" in cli("audit").out
