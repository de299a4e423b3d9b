"""Trees on the thesis's network, found by real agents and carrying real packets."""

import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from pathloom_agent.waves.datagrams import PORT
from tests.faults import cut, killed, settle
from tests.labs import interface_to, ldapsearch, pathloom_json, run_pathloom, running_lab
from tests.packets import Stream, capture, decoded
from tests.waiting import wait_for

pytestmark = pytest.mark.lab

SOURCES = "ABCDE"


@pytest.fixture(scope="module")
def lab():
    with running_lab("waves") as running:
        yield running


@pytest.fixture
def client(client):
    yield client
    for tree in client.trees():
        client.remove_tree(tree.id)


def stream(lab, source, port=5001):
    return Stream(lab, f"h-{source}", "h-R", port, 80_000, size=100)


def test_five_sources_reach_the_root_under_one_label_on_a_shared_link(lab, client, tmp_path):
    with capture(lab, "I", interface_to(lab, "I", "H"), tmp_path / "waves"):
        tree = pathloom_json(
            lab, "tree", "add", "--root", "R", "--sources", ",".join(SOURCES), "--bandwidth", "1M"
        )
    assert decoded(tmp_path / "waves", f"udp.dstport == {PORT}", "ip.src")
    assert (tree["state"], len(tree["links"])) == ("up", 8)
    shared = max(tree["links"], key=lambda link: link["bandwidth_bps"])
    behind = {each["prefix"][:-3] for each in tree["sources"] if shared["source"] in each["path"]}
    with (
        capture(
            lab, shared["source"], interface_to(lab, shared["source"], shared["target"]), tmp_path / "link"
        ),
        ExitStack() as all_,
    ):
        streams = [all_.enter_context(stream(lab, source, 5001 + n)) for n, source in enumerate(SOURCES)]
        streams[-1].wait(50)
    assert [each.lost for each in streams] == [0] * 5
    seen = set(
        decoded(
            tmp_path / "link",
            "udp.dstport >= 5001 && udp.dstport <= 5005",
            "mpls.label",
            "mpls.exp",
            "ip.src",
        )
    )
    assert len(behind) >= 3
    assert seen == {(str(shared["label"]), "5", address) for address in behind}
    assert (
        next(link for link in client.links() if link.id == shared["id"]).reserved_bps == len(behind) * 10**6
    )
    assert [lsp["tree"] for lsp in pathloom_json(lab, "lsp", "list")] == [tree["id"]] * 5
    assert len(ldapsearch(lab, "TreeTable")) == 1
    assert "A, B, C, D, E" in run_pathloom(lab, "tree", "list").stdout
    refused = run_pathloom(
        lab, "tree", "add", "--root", "A", "--sources", "C,D,E", "--bandwidth", "6M", status=3
    )
    assert "sources behind it need" in refused.stdout


def test_ten_trees_change_at_once_and_a_source_that_stays_loses_nothing(lab, client):
    def churn(number):
        name, chance, inside = f"t{number}", random.Random(number), set()
        for source in chance.choices("ABDE", k=6):
            change = client.leave_tree if source in inside else client.join_tree
            assert change(name, source).admitted
            inside ^= {source}
        return name, {"C", *inside}

    def add(number):
        return client.add_tree("R", ["C"], "150k", port=5001 + number, id=f"t{number}")

    with ThreadPoolExecutor(10) as pool:
        assert all(tree.admitted for tree in pool.map(add, range(10)))
        with stream(lab, "C") as stayer:
            stayer.wait(10)
            expected = dict(pool.map(churn, range(10)))
    assert stayer.lost == 0
    assert {tree.id: {source.name for source in tree.sources} for tree in client.trees()} == expected
    assert client.audit().problems == ()


def test_a_tree_outlives_its_controller_and_an_agent_and_is_repaired(lab, client, tmp_path):
    tree = client.add_tree("R", list(SOURCES), "200k")
    with stream(lab, "A") as packets, killed(lab, "controller"), killed(lab, "J"):
        packets.wait(20)
    settle(client)
    assert (packets.lost, client.trees()) == (0, [tree])
    with cut(lab, "J", "R"):
        wait_for(
            lambda: all(each.path[-2:] == ("F", "R") for each in client.trees()[0].sources), what="a repair"
        )
        with capture(lab, "F", interface_to(lab, "F", "R"), tmp_path / "link"), stream(lab, "A") as packets:
            packets.wait(20)
    assert packets.lost == 0
    assert decoded(tmp_path / "link", "mpls && udp.dstport == 5001", "ip.src")
