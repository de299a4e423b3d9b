"""Links and routers that fail on the live testbed, and return."""

import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from tests.end_to_end.testbed import LONG, SHORT, booked, stream_to, wait_until_on
from tests.faults import cut, killed, paused, settle, silenced
from tests.labs import interface_to, ldapsearch
from tests.packets import capture, decoded
from tests.waiting import wait_for

pytestmark = pytest.mark.lab


def down(client):
    return {link.id for link in client.links() if not link.up}


def assert_carried(lab, client, key, tmp_path):
    """The flow's packets reach r4 from the last hop of its LSP, with that LSP's label."""
    flow = client.flow(key)
    last, file = flow.path[-2], tmp_path / "last-hop"
    with stream_to(lab, flow.port) as stream:
        stream.wait(5)
        with capture(lab, last, interface_to(lab, last, "r4"), file):
            stream.wait(20)
    labels = set(decoded(file, f"udp.dstport == {flow.port}", "mpls.label"))
    assert labels == {(str(client.lsp(flow.lsp).labels[-1]),)}


@pytest.mark.parametrize("fault", [cut, silenced])
def test_a_flow_leaves_a_broken_link_which_is_used_again_on_its_return(lab, client, tmp_path, fault):
    client.add_flow("r5", "r4", "100k", port=5001, id="f")
    with fault(lab, "r3", "r4"):
        wait_until_on(client, "f", LONG)
        assert down(client) == {"r3-r4", "r4-r3"}
        assert_carried(lab, client, "f", tmp_path)
    settle(client)
    assert client.reoptimise().moved == ("f",)
    assert client.flow("f").path == SHORT
    assert_carried(lab, client, "f", tmp_path)


@pytest.mark.parametrize(
    ("router", "neighbours", "avoid"), [("r3", ("r0", "r4", "r5"), "r5-r1"), ("r0", ("r3", "r6"), "r3-r4")]
)
def test_a_whole_router_is_cut_off(lab, client, tmp_path, router, neighbours, avoid):
    """Discovery starts from r0."""
    for link in {"r5-r1", avoid}:
        client.set_link(link, drained=True)
    assert router in client.add_flow("r5", "r4", "100k", port=5001, id="f").path
    client.set_link("r5-r1", drained=False)
    with cut(lab, router, *neighbours):
        wait_until_on(client, "f", LONG)
        lost = {f"{a}-{b}" for other in neighbours for a, b in ((router, other), (other, router))}
        wait_for(lambda: down(client) == lost)
        assert client.add_flow("r6", "r5", "100k").path == ("r6", "r2", "r1", "r5")
        assert_carried(lab, client, "f", tmp_path)


def test_links_that_the_controller_has_never_seen_are_found_and_used(lab, client, tmp_path):
    login, stopped = lab.status()["directory"], ExitStack()
    stopped.enter_context(killed(lab, "controller"))
    with stopped, cut(lab, "r3", "r0", "r4", "r5"):
        # Without its entry, a router and its links are new to the next controller.
        [router] = (entry for entry in ldapsearch(lab, "Network") if ["r3"] in entry.values())
        bind = ("-x", "-H", login["url"], "-D", login["bind_dn"], "-y", login["password_file"])
        subprocess.run(["ldapdelete", *bind, *router["dn"]], check=True)
        stopped.close()
        assert client.add_flow("r5", "r4", "100k", port=5001, id="f").path == LONG
        assert not [link.id for link in client.links() if "r3" in link.id]
    wait_for(lambda: sum(link.up for link in client.links()) == 16, timeout=60)
    assert client.reoptimise().moved == ("f",)
    assert client.flow("f").path == SHORT
    assert_carried(lab, client, "f", tmp_path)


def test_the_important_flow_gets_the_room_and_the_other_returns_by_itself(lab, client, tmp_path):
    client.set_link("r5-r1", drained=True)
    client.add_flow("r5", "r4", "400k", port=5001, id="minor", priority=6, max_delay=1300)
    client.add_flow("r5", "r4", "400k", port=5002, id="major", priority=1, max_delay=1300)
    client.set_link("r5-r1", drained=False, subscription=0.5)
    with cut(lab, "r3", "r4"):
        wait_until_on(client, "major", LONG)
        minor = client.flow("minor")
        assert (minor.state, bool(minor.reason)) == ("down", True)
        assert booked(client) == dict.fromkeys(["r5-r1", "r1-r2", "r2-r4"], 400_000)
    wait_until_on(client, "minor", SHORT)
    assert_carried(lab, client, "minor", tmp_path)


def test_a_dead_agent_is_not_a_dead_link(lab, client):
    flows = [client.add_flow("r5", "r4", "100k", port=5001)]
    with stream_to(lab, 5001) as stream, killed(lab, "r3"):
        stream.wait(200)  # far longer than a silent link takes to be noticed
        assert (client.flows(), down(client)) == (flows, set())
    assert (client.flows(), stream.lost) == (flows, 0)


def test_a_flow_is_removed_while_it_is_rerouted_and_reoptimised(lab, client):
    client.add_flow("r5", "r4", "100k", port=5001, id="f")
    with ThreadPoolExecutor(3) as pool:
        with paused(lab, "r1"):  # holds the reroute half done
            lab.set_link("r3", "r4", False)
            try:
                wait_for(lambda: "r1-r2" in booked(client))
                racing = [pool.submit(client.reoptimise) for _ in range(2)]
                racing.append(pool.submit(client.remove_flow, "f"))
                wait_for(lambda: all(each.running() or each.done() for each in racing))
            finally:
                lab.set_link("r3", "r4", True)
        assert [each.result() for each in racing][-1].state == "removed"
    assert (client.flows(), client.lsps(), booked(client)) == ([], [], {})


def test_a_reroute_is_finished_when_the_agent_that_died_in_it_returns(lab, client, tmp_path):
    client.add_flow("r5", "r4", "100k", port=5001, id="f")
    with paused(lab, "r2"), cut(lab, "r3", "r4"):  # every other way passes r2
        wait_for(lambda: "r2-r4" in booked(client))
        with killed(lab, "r2"):
            wait_for(lambda: not booked(client))
            assert client.flow("f").state == "down"
        wait_until_on(client, "f", LONG)
        assert_carried(lab, client, "f", tmp_path)


def test_a_link_that_breaks_while_the_controller_is_away_is_left_on_its_return(lab, client, tmp_path):
    client.add_flow("r5", "r4", "100k", port=5001, id="f")
    try:
        with killed(lab, "controller"):
            lab.set_link("r3", "r4", False)
        # Which way it takes depends on the agents that have dialled by then.
        wait_for(lambda: client.flow("f").path[-2:] == LONG[-2:], timeout=40, what="the flow to move")
        assert_carried(lab, client, "f", tmp_path)
    finally:
        lab.set_link("r3", "r4", True)
