"""Processes that are killed, and kernels that are changed by hand, on the live testbed."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from pathloom.errors import PathloomError
from tests.end_to_end.testbed import LONG, stream_to, wait_until_on
from tests.faults import cut, killed, settle
from tests.labs import interface_to, run_in
from tests.packets import capture, decoded
from tests.waiting import wait_for

pytestmark = pytest.mark.lab


def routes(lsps):
    return {lsp.id: (lsp.links, lsp.labels) for lsp in lsps}


def off_the_ospf_path(client):
    """A flow whose packets cross r1 only by their labels."""
    client.set_link("r5-r3", drained=True)
    flow = client.add_flow("r5", "r4", "100k", port=5001, id="f")
    client.set_link("r5-r3", drained=False)
    assert flow.path == LONG
    return flow


def assert_labelled(lab, client, tmp_path):
    with capture(lab, "r2", interface_to(lab, "r2", "r4"), tmp_path / "wire"), stream_to(lab, 5001) as stream:
        stream.wait(20)
    label = str(client.lsp(client.flow("f").lsp).labels[-1])
    assert set(decoded(tmp_path / "wire", "udp.dstport == 5001", "mpls.label")) == {(label,)}
    assert stream.lost == 0


@pytest.mark.parametrize("victim", ["controller", "directory", "r5", "r2"])
def test_a_kill_amid_requests_loses_nothing_that_was_acknowledged(lab, client, victim):
    steady = off_the_ospf_path(client)
    before = routes(client.lsps())
    kept, removed, doubtful = {"f": steady}, set(), set()
    ports, stop = itertools.count(10_000), threading.Event()

    def ask(ends):
        while not stop.is_set():
            port = next(ports)
            key = f"k{port}"
            try:
                flow = client.add_flow(*ends, 100, port=port, id=key)
                if flow.admitted and port % 2:
                    client.remove_flow(key)
                    removed.add(key)
                elif flow.admitted:
                    kept[key] = flow
            except PathloomError:
                doubtful.add(key)
                stop.wait(0.1)

    with stream_to(lab, 5001) as stream, ThreadPoolExecutor(4) as pool:
        askers = [pool.submit(ask, ends) for ends in [("r5", "r4"), ("r5", "r6"), ("r6", "r4"), ("r4", "r5")]]
        try:
            wait_for(lambda: len(kept) > 10)
            with killed(lab, victim):
                stream.wait(20)
            count = len(kept)
            wait_for(lambda: len(kept) > count + 5)
        finally:
            stop.set()
        for asker in askers:
            asker.result()
        settle(client)
    flows = {flow.id: flow for flow in client.flows()}
    assert {key: flow for key, flow in flows.items() if key not in doubtful} == kept
    assert removed
    assert {flow.state for flow in flows.values()} == {"up"}
    after = routes(client.lsps())
    assert before.items() <= after.items()
    assert len({links for links, _ in after.values()}) == len(after)
    assert stream.lost == 0


def test_without_the_directory_requests_fail_clearly_and_flows_are_still_rerouted(lab, client):
    flows = [client.add_flow("r5", "r4", "100k", port=1, id="f")]
    with killed(lab, "directory"):
        for request in (
            lambda: client.add_flow("r6", "r4", "1k"),
            lambda: client.modify_flow("f", "200k"),
            lambda: client.remove_flow("f"),
        ):
            with pytest.raises(PathloomError, match="directory"):
                request()
        assert client.flows() == flows
        with cut(lab, "r3", "r4"):
            wait_until_on(client, "f", LONG)
    settle(client)
    assert [(flow.id, flow.bandwidth_bps, flow.path) for flow in client.flows()] == [("f", 100_000, LONG)]


def test_routers_that_lost_their_state_are_reprogrammed(lab, client, tmp_path):
    off_the_ospf_path(client)
    lsps = client.lsps()
    wipe = """
        nft flush ruleset; ip link del pathloom0; ip -M route flush proto 80
        while ip rule del priority 7472; do :; done
        for name in "$@"; do tc qdisc del dev $name clsact; done; true
    """
    for router, neighbours in (("r5", ("r1", "r3")), ("r1", ("r2", "r5"))):
        with killed(lab, router):
            run_in(lab, router, "sh", "-c", wipe, "-", *(interface_to(lab, router, n) for n in neighbours))
            assert "5001" not in run_in(lab, router, "nft", "list", "ruleset")
    wait_for(lambda: "5001" in run_in(lab, "r5", "nft", "list", "ruleset"))
    settle(client)
    assert client.lsps() == lsps
    assert_labelled(lab, client, tmp_path)


def test_changes_by_hand_are_repaired_and_foreign_entries_are_left(lab, client, tmp_path):
    foreign = """
        nft add table ip mine; nft add chain ip mine kept
        ip rule add priority 100 fwmark 1/1 table 100; ip route add blackhole 198.51.100.0/24 table 100
    """
    views = "nft list table ip mine; ip rule list priority 100; ip route show table 100"
    run_in(lab, "r5", "sh", "-ec", foreign)
    mine = run_in(lab, "r5", "sh", "-ec", views)
    off_the_ospf_path(client)

    run_in(lab, "r5", "nft", "delete", "table", "ip", "pathloom")
    wait_for(lambda: "5001" in run_in(lab, "r5", "nft", "list", "ruleset"), timeout=40, interval=0.5)
    assert_labelled(lab, client, tmp_path)  # that repair came unasked

    run_in(lab, "r5", "ip", "rule", "del", "priority", "7472")
    problems = client.audit().problems
    # The periodic repair may come first, but a clean audit must mean a whole router.
    assert problems or "7472" in run_in(lab, "r5", "ip", "rule")
    assert all(problem.startswith("r5: ") for problem in problems)
    settle(client)
    assert "7472" in run_in(lab, "r5", "ip", "rule")
    assert_labelled(lab, client, tmp_path)

    client.remove_flow("f")
    lab.restart("r5")
    settle(client)
    assert run_in(lab, "r5", "sh", "-ec", views) == mine
