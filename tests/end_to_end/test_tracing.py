"""Traces and flows' counts on a square with real delays, against packets that the tests count."""

import re
import struct
from contextlib import contextmanager

import pytest

from pathloom import Link, Node, Topology
from pathloom.errors import InputError
from pathloom_agent.device.bpf.libbpf import Map
from tests.faults import cut, killed, paused, settle
from tests.labs import interface_to, pathloom_json, run_in, run_pathloom, running_lab
from tests.packets import Stream
from tests.waiting import wait_for

pytestmark = pytest.mark.lab

DELAYS = {"ab": 2, "bd": 4, "ac": 3, "cd": 6}


@pytest.fixture(scope="module")
def lab():
    links = [
        Link(*ends, 1_000_000, delay_ms=delay)
        for pair, delay in DELAYS.items()
        for ends in (pair, pair[::-1])
    ]
    nodes = [Node(name, edge=name in "acd") for name in "abcd"]
    with running_lab(Topology(nodes, links), delay=True) as running:
        yield running


@contextmanager
def losing_labels(lab, a, b):
    """Only labelled frames vanish, so nothing but a trace can tell."""
    hook = ("dev", interface_to(lab, b, a), "ingress", "prio", 1)
    run_in(lab, b, "tc", "filter", "add", *hook, "protocol", "0x8847", "bpf", "da", "bytecode", "1,6 0 0 2")
    try:
        yield
    finally:
        run_in(lab, b, "tc", "filter", "del", *hook)


def remove_label(lab, router, neighbour, label):
    filters = run_in(
        lab, router, "tc", "filter", "show", "dev", interface_to(lab, router, neighbour), "ingress"
    )
    if found := re.search(r"pathloom_v1:(\d+)", filters):
        Map.with_id(int(found[1])).discard(struct.pack("=II", 1, label))
    else:
        run_in(lab, router, "ip", "-M", "route", "del", label)


def states(path):
    return [hop.state for hop in path.hops]


def test_a_protected_lsp_shows_its_labels_delays_and_counts(lab, client):
    flow = client.add_flow("a", "d", "200k", port=5001, protect=True)
    with Stream(lab, "h-a", "h-d", 5001, 100_000, size=100) as stream:
        stream.wait(20)
    lsp, traced = client.lsp(flow.lsp), client.trace(flow.lsp)
    assert (traced.state, stream.lost) == ("ok", 0)
    ways = (lsp.path, lsp.labels), (lsp.backup_path, lsp.backup_labels)
    for path, (routers, labels) in zip(traced.paths, ways, strict=True):
        assert [(hop.router, hop.label, hop.probes) for hop in path.hops] == list(
            zip(routers, (labels[0], *labels), (5, 5, 5), strict=True)
        )
        first, second = DELAYS["".join(routers[:2])], DELAYS["".join(routers[1:])]
        start, middle, end = (hop.delay_ms for hop in path.hops)
        assert start == 0 and first <= middle <= end - second + 0.1 and end < 1000
        carried = 0 if path.backup else stream.sent
        assert [(hop.packets, hop.bytes) for hop in path.hops[1:]] == [(carried, carried * 100)] * 2
    assert traced.paths[0].hops[0].packets == stream.sent
    with losing_labels(lab, lsp.backup_path[1], "d"):
        shown = run_pathloom(lab, "lsp", "trace", lsp.id, status=1).stdout
    assert f"LSP {lsp.id} reaches d" in shown
    assert f"the backup of LSP {lsp.id} stops at {lsp.backup_path[1]}" in shown


def test_a_flow_shows_its_rate_its_excess_and_its_drops(lab, client):
    flow = client.add_flow("a", "d", "100k", port=5001, id="greedy")
    with Stream(lab, "h-a", "h-d", 5001, 300_000, size=100) as stream:
        stream.wait(100)  # its burst is spent
        running = client.usage("greedy")
        with losing_labels(lab, *flow.path[1:]):
            wait_for(lambda: client.usage("greedy").dropped_packets > 5, what="drops")
        stream.wait(10)
    assert 150_000 < running.measured_bps < 330_000  # a busy machine slows the sender
    assert running.measured_bps - running.demoted_bps == pytest.approx(100_000, rel=0.25)
    shown = pathloom_json(lab, "flow", "show", "greedy")
    assert (shown["bandwidth_bps"], shown["measured_bps"], shown["unmeasured"]) == (100_000, 0, None)
    assert (shown["sent_packets"], shown["sent_bytes"]) == (stream.sent, stream.sent * 100)
    assert shown["dropped_packets"] == stream.lost > 5
    assert 0 < shown["demoted_bytes"] == shown["demoted_packets"] * 100 < shown["sent_bytes"]
    with killed(lab, "d"):
        text = run_pathloom(lab, "flow", "show", "greedy").stdout
        assert f"{stream.sent:,} packets in all" in text
        assert "unknown, as the agent of d gave no counts" in text
        [path] = client.trace(flow.lsp).paths
        assert (path.state, states(path)) == ("unknown", ["ok", "ok", "unknown"])
    settle(client)
    assert client.usage("greedy").dropped_packets == stream.lost
    with pytest.raises(InputError, match="modest"):
        client.usage("modest")


def test_a_trees_source_is_traced_past_a_silent_agent_and_to_a_removed_label(lab, client):
    tree = client.add_tree("d", ["a"], "100k")
    lsp = client.lsp(tree.sources[0].lsp)
    with paused(lab, lsp.path[1]):
        [path] = client.trace(lsp.id).paths
    assert (path.state, states(path)) == ("ok", ["ok", "unknown", "ok"])
    remove_label(lab, "d", lsp.path[1], lsp.labels[1])
    [path] = client.trace(lsp.id).paths
    assert (path.state, path.stops_at, states(path)) == ("broken", "d", ["ok", "ok", "stops"])
    client.remove_tree(tree.id)
    with pytest.raises(InputError, match=f"there is no LSP {lsp.id}"):
        client.trace(lsp.id)


def test_a_trunks_lsp_stops_at_a_cut_link(lab, client):
    trunk = client.add_trunk("a", "d", "ecmp", paths=["abd", "acd"])
    lsps = {route.path[1]: route.lsp for route in trunk.routes}
    with cut(lab, "b", "d"):
        wait_for(lambda: not all(link.up for link in client.links()), what="the cut")
        [path] = client.trace(lsps["b"]).paths
        assert client.trace(lsps["c"]).state == "ok"
    assert (path.state, path.stops_at, states(path)) == ("broken", "b", ["ok", "stops", "unreached"])
    assert "link b-d is down" in path.reason
    settle(client)
    client.remove_trunk(trunk.id)
