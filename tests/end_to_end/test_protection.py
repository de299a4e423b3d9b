"""A protected flow on the live testbed, with the controller stopped. benchmarks/outage.py times it."""

import time
from contextlib import contextmanager
from dataclasses import replace

import pytest

from pathloom import Topology, load_topology
from pathloom_agent.failover import notices
from tests.end_to_end.testbed import booked, wait_until_on
from tests.faults import cut, killed, paused, settle, silenced
from tests.labs import interface_to, run_in, running_lab
from tests.packets import Stream
from tests.waiting import wait_for

pytestmark = pytest.mark.lab


@pytest.fixture(scope="module")
def lab():
    """The testbed, with both of r4's links in one duct."""
    testbed = load_topology("testbed")
    links = (
        replace(link, risks=("duct",)) if "r4" in (link.source, link.target) else link
        for link in testbed.links
    )
    with running_lab(Topology(testbed.nodes, links)) as running:
        yield running


@pytest.fixture
def lsp(client):
    """From r5 to r6, where both ways have three links."""
    flow = client.add_flow("h5", "h6", "300k", port=5001, protect=True)
    [found] = client.lsps()
    assert (found.id, len(found.links), len(found.backup_links)) == (flow.lsp, 3, 3)
    return found


@contextmanager
def traffic(lab):
    with Stream(lab, "h5", "h6", 5001, 160_000, size=100) as stream:
        stream.wait(10)
        yield stream


def wait_for_label(lab, path, labels):
    """Until packets reach the egress by this path."""
    interface = interface_to(lab, path[-1], path[-2])
    sniff = ("tcpdump", "-Z", "root", "--immediate-mode", "-nc", 5, "-i", interface, f"mpls {labels[-1]}")
    run_in(lab, path[-1], "timeout", 20, *sniff)


def kill_and_revive(lab, router):
    """With no controller to ask, the port for notices shows that an agent is back."""

    def listens():
        return run_in(lab, router, "ss", "-Hlun", f"sport = :{notices.PORT}")

    with killed(lab, router):
        wait_for(lambda: not listens())
    wait_for(listens)


def test_a_backup_is_booked_and_shares_no_link_or_risk(client, lsp):
    ways = ["r5-r3", "r3-r0", "r0-r6", "r5-r1", "r1-r2", "r2-r6"]
    assert booked(client) == dict.fromkeys(ways, 300_000)
    assert "risk" in client.add_flow("r5", "r4", "1k", protect=True).reason
    assert client.add_flow("r5", "r4", "1k").admitted


@pytest.mark.parametrize(("fault", "hop"), [(cut, 0), (cut, 1), (cut, 2), (silenced, 1)])
def test_the_network_switches_and_returns_by_itself(lab, lsp, fault, hop):
    with paused(lab, "controller"), traffic(lab) as stream:
        with fault(lab, *lsp.path[hop : hop + 2]):
            wait_for_label(lab, lsp.backup_path, lsp.backup_labels)
        wait_for_label(lab, lsp.path, lsp.labels)
        stream.wait(10)


def test_a_flow_on_its_backup_stays_up_and_is_protected_again_when_the_link_returns(lab, client, lsp):
    [flow] = client.flows()
    with cut(lab, *lsp.path[1:3]):
        wait_until_on(client, flow.id, lsp.backup_path)
        wait_for(lambda: set(booked(client)) == set(lsp.backup_links))
        assert not client.flow(flow.id).protected
    with traffic(lab) as stream:
        wait_for(lambda: client.flow(flow.id).protected)
        stream.wait(100)
    assert stream.lost == 0


def test_agents_that_were_killed_still_protect(lab, lsp):
    with killed(lab, "controller"):
        for router in lsp.path[:3]:
            kill_and_revive(lab, router)
        with cut(lab, *lsp.path[1:3]):
            with traffic(lab):
                wait_for_label(lab, lsp.backup_path, lsp.backup_labels)
            with traffic(lab) as stream:
                kill_and_revive(lab, "r5")
                stream.wait(600)  # longer than the hold, after which a forgetful agent would return
            assert stream.lost == 0
        with traffic(lab):
            wait_for_label(lab, lsp.path, lsp.labels)


def test_a_paused_agent_raises_no_alarm(lab, client, lsp):
    with traffic(lab) as stream:
        with paused(lab, lsp.path[1]):
            stream.wait(200)
        end = time.monotonic() + 0.5
        while time.monotonic() < end:
            assert all(link.up for link in client.links())
    settle(client)
    assert (client.lsps(), stream.lost) == ([lsp], 0)
