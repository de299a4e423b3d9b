"""Flows on the live testbed: real labels on the wire, a real directory, real kernels."""

import json
import os
import signal
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from pathloom import Link, Node, Topology, load_topology
from tests.labs import address_of, ldapsearch, pathloom_json, pid_of, run_in, running_lab
from tests.packets import Stream, capture, decoded
from tests.waiting import wait_for

pytestmark = pytest.mark.lab


@pytest.fixture(scope="module")
def lab():
    with running_lab(load_topology("testbed")) as running:
        yield running


@pytest.fixture
def client(lab):
    with lab.client() as connected:
        yield connected
        for flow in connected.flows():
            connected.remove_flow(flow.id)
        assert connected.audit().problems == ()


def interface(client, link):
    return next(state.interface for state in client.links() if state.id == link)


def test_a_flow_off_the_ospf_path_is_labelled_on_its_own_path_alone(lab, client, tmp_path):
    filler = client.add_flow("r5", "r4", "800k", port=1)
    flow = client.add_flow("h5", "h4", "300k", port=5001)
    assert (filler.path, flow.path) == (("r5", "r3", "r4"), ("r5", "r1", "r2", "r4"))
    labels = pathloom_json(lab, "lsp", "show", str(flow.lsp))["labels"]
    with (
        capture(lab, "r1", interface(client, "r1-r2"), tmp_path / "own"),
        capture(lab, "r3", interface(client, "r3-r4"), tmp_path / "ospf"),
        Stream(lab, "h5", "h4", 5001, 200_000) as matched,
        Stream(lab, "h5", "h4", 5002, 200_000) as unmatched,
    ):
        matched.wait(20)
        unmatched.wait(20)
    fields = ("eth.type", "mpls.label", "udp.dstport")
    assert Counter(decoded(tmp_path / "own", "udp", *fields)) == {
        ("0x8847", str(labels[1]), "5001"): matched.sent
    }
    assert Counter(decoded(tmp_path / "ospf", "udp", *fields)) == {("0x0800", "", "5002"): unmatched.sent}
    assert matched.lost == unmatched.lost == 0


def test_tcp_with_full_size_segments_crosses_an_lsp(lab, client, tmp_path):
    flow = client.add_flow("h5", "h4", "1M", protocol="tcp", port=6000)
    receive = (
        "import socket, sys; s = socket.create_server(('', 6000)); print(flush=True);"
        "print(len(s.accept()[0].makefile('rb').read()))"
    )
    send = (
        f"import socket; socket.create_connection(('{address_of(lab, 'h4')}', 6000)).sendall(bytes(150_000))"
    )
    with (
        capture(lab, "r5", interface(client, flow.links[0]), tmp_path / "wire"),
        lab.popen("h4", [sys.executable, "-c", receive], stdout=subprocess.PIPE, text=True) as receiver,
    ):
        receiver.stdout.readline()
        run_in(lab, "h5", sys.executable, "-c", send)
        assert receiver.communicate(timeout=60)[0] == "150000\n"
    assert len(decoded(tmp_path / "wire", "mpls && ip.len == 1500", "tcp.seq")) >= 100
    assert decoded(tmp_path / "wire", "tcp && !mpls", "tcp.seq") == []


def test_ldapsearch_shows_what_the_commands_show_and_nothing_is_left_after_the_last_release(lab, client):
    def kernels():
        views = (("ip", "rule"), ("ip", "-4", "route", "show", "table", "all"))
        return {router: [run_in(lab, router, *view) for view in views] for router in ("r4", "r5", "r6")}

    empty = kernels()
    for port, ends in enumerate([("r5", "r4"), ("r5", "r4"), ("r6", "r5"), ("r4", "r6")], 7001):
        pathloom_json(
            lab, "flow", "add", *ends, "--bandwidth", "10k", "--port", str(port), "--id", f"a,b=*){port}"
        )
    flows, lsps = pathloom_json(lab, "flow", "list"), pathloom_json(lab, "lsp", "list")
    assert {
        (entry["FlowId"][0], int(entry["LspId"][0]), int(entry["Bandwidth"][0]))
        for entry in ldapsearch(lab, "FilterTable")
    } == {(flow["id"], flow["lsp"], 10_000) for flow in flows}
    assert {
        int(entry["LspId"][0]): (
            json.loads(entry["Path"][0]),
            [int(hop.split()[1]) for hop in entry["LabelledHop"]],
        )
        for entry in ldapsearch(lab, "LspTable")
    } == {lsp["id"]: (lsp["path"], lsp["labels"]) for lsp in lsps}
    assert sorted(lsp["flows"] for lsp in lsps) == [1, 1, 2]
    assert (len(ldapsearch(lab, "Network")), len(ldapsearch(lab, "Topology"))) == (7, 16)
    assert "7001" in run_in(lab, "r5", "nft", "list", "ruleset")

    for flow in flows:
        client.remove_flow(flow["id"])
    assert pathloom_json(lab, "audit") == {"consistent": True, "problems": []}
    assert ldapsearch(lab, "FilterTable") == ldapsearch(lab, "LspTable") == []
    assert {link.reserved_bps for link in client.links()} == {0}
    assert "7001" not in run_in(lab, "r5", "nft", "list", "ruleset")
    assert kernels() == empty


def test_two_hundred_concurrent_requests_overbook_no_link(client):
    pairs = [(a, b) for a in ("r4", "r5", "r6") for b in ("r4", "r5", "r6") if a != b]

    def ask(number):
        return client.add_flow(*pairs[number % 6], 30_000 + 211 * number, port=10_000 + number)

    with ThreadPoolExecutor(200) as pool:
        answers = list(pool.map(ask, range(200)))
    booked = Counter()
    for flow in answers:
        booked.update(dict.fromkeys(flow.links, flow.bandwidth_bps))
    assert 50 < sum(flow.admitted for flow in answers) < 200
    assert max(booked.values()) <= 1_000_000
    assert {link.id: link.reserved_bps for link in client.links() if link.reserved_bps} == booked
    assert client.audit().consistent


def test_a_killed_controller_rebuilds_its_ledger_while_packets_flow(lab, client):
    client.add_flow("r5", "r4", 275_230, port=5001, max_delay=2239.69)
    client.add_flow("r6", "r4", 341_069)
    before = client.flows(), client.lsps(), client.links()
    assert {link.id: link.residual_bps for link in before[2]}["r5-r3"] == 724_770
    with Stream(lab, "h5", "h4", 5001, 200_000) as stream:
        stream.wait(5)
        os.kill(pid_of(lab, "controller"), signal.SIGKILL)
        lab.restart("controller")
        wait_for(lambda: client.audit().consistent)
        stream.wait(5)
    assert (client.flows(), client.lsps(), client.links()) == before
    assert stream.lost == 0


def test_parallel_links_are_booked_and_programmed_each_on_its_own(tmp_path):
    links = [Link(*ends, capacity) for capacity in (1_000_000, 3_000_000) for ends in ("ab", "ba")]
    topology = Topology([Node("a", edge=True), Node("b", edge=True)], links)
    with running_lab(topology) as lab, lab.client() as client:
        flows = [
            client.add_flow("a", "b", rate, port=port) for rate, port in (("2.5M", 5001), ("600k", 5002))
        ]
        assert [flow.links for flow in flows] == [("a-b.2",), ("a-b",)]
        assert client.modify_flow(flows[1].id, "900k").admitted
        refused = pathloom_json(lab, "flow", "modify", flows[1].id, "--bandwidth", "1.1M", status=3)
        assert (refused["bandwidth_bps"], refused["available_bps"]) == (900_000, 1_000_000)
        assert [link.reserved_bps for link in client.links()] == [900_000, 2_500_000, 0, 0]
        with (
            capture(lab, "a", interface(client, "a-b.2"), tmp_path / "5001"),
            capture(lab, "a", interface(client, "a-b"), tmp_path / "5002"),
            Stream(lab, "h-a", "h-b", 5001, 200_000) as wide,
            Stream(lab, "h-a", "h-b", 5002, 200_000) as narrow,
        ):
            wide.wait(10)
            narrow.wait(10)
        for flow in flows:
            seen = set(decoded(tmp_path / str(flow.port), "udp", "mpls.label", "udp.dstport"))
            assert seen == {(str(client.lsp(flow.lsp).labels[0]), str(flow.port))}
