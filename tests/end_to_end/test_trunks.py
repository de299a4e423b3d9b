"""A trunk from r5 to r4 on the live testbed, and a scenario on a lab of its own."""

import json
import socket
import time
from contextlib import contextmanager

import pytest

from tests.end_to_end.testbed import LONG, SHORT
from tests.faults import cut, killed, settle
from tests.labs import address_of, interface_to, pathloom_json, run_pathloom
from tests.packets import Stream, capture, decoded
from tests.waiting import wait_for

pytestmark = pytest.mark.lab

PLUG_IN = """
from pathloom import Route, Scheme, Split, scheme

@scheme("uneven")
class Uneven(Scheme):
    probe_interval = 0.05

    def start(self, view):
        return Split(dict(zip(map(Route, view.paths(2)), (70, 30))))
"""
SCENARIO = """
duration = "3s"
samples = 12
capacity = "1M"
links = [
  { source = "a", target = "b", delay = "10ms" },
  { source = "a", target = "c", delay = "10ms" },
  { source = "c", target = "b", delay = "10ms" },
]
trunks = [{ source = "a", target = "b", rate = "1.4M", kind = "cbr", paths = [["a", "b"], ["a", "c", "b"]] }]
cross = [
  { path = ["a", "b"], rate = "100k", kind = "cbr", reserved = true },
  { path = ["b", "c", "a"], rate = "400k", kind = "cbr" },
]
"""


@pytest.fixture
def trunk(lab, client, tmp_path):
    (tmp_path / "mine.py").write_text(PLUG_IN)
    paths = "--path", ",".join(SHORT), "--path", ",".join(LONG)
    added = pathloom_json(lab, "trunk", "add", "r5", "r4", "--scheme", f"{tmp_path}/mine.py:uneven", *paths)
    yield added
    settle(client)
    client.remove_trunk(added["id"])


def shares(client):
    return {route.path: route.share for route in client.trunks()[0].routes}


@contextmanager
def connections(lab, count):
    """Yield a function that sends one packet on each of `count` connections, and waits for them all."""
    with (
        lab.open_socket("h4", socket.SOCK_DGRAM) as receiver,
        lab.open_socket("h5", socket.SOCK_RAW, socket.IPPROTO_UDP) as sender,
    ):
        receiver.bind(("", 5001))
        receiver.settimeout(5)
        sender.connect((address_of(lab, "h4"), 0))

        def send():
            for port in range(20_000, 20_000 + count):
                sender.send(port.to_bytes(2) + (5001).to_bytes(2) + b"\0\x08\0\0")
                assert receiver.recvfrom(1)[1][1] == port

        yield send


def ways(lab, folder, count):
    """The source ports that leave r5 under each label, and the labels of its probes."""
    files = {neighbour: folder / neighbour for neighbour in ("r3", "r1")}
    with (
        capture(lab, "r5", interface_to(lab, "r5", "r3"), files["r3"]),
        capture(lab, "r5", interface_to(lab, "r5", "r1"), files["r1"]),
        connections(lab, count) as send,
    ):
        send()
        last = (20_000 + count - 1).to_bytes(2) + (5001).to_bytes(2)
        wait_for(lambda: any(last in file.read_bytes() for file in files.values()))
        time.sleep(0.2)  # four probes' worth
    ports, probed = {}, set()
    for file in files.values():
        for label, source, target in decoded(file, "mpls && udp", "mpls.label", "udp.srcport", "udp.dstport"):
            if target == "5001":
                ports.setdefault(int(label), set()).add(source)
            elif target == "7474":
                probed.add(int(label))
    return ports, probed


def test_a_thousand_connections_split_70_to_30_over_two_probed_lsps(lab, client, trunk, tmp_path):
    lsps = {tuple(lsp["path"]): lsp for lsp in pathloom_json(lab, "lsp", "list")}
    assert {path: lsp["trunk"] for path, lsp in lsps.items()} == {SHORT: "r5-r4", LONG: "r5-r4"}
    assert pathloom_json(lab, "audit")["consistent"]
    short, long = (lsps[path]["labels"][0] for path in (SHORT, LONG))
    ports, probed = ways(lab, tmp_path, 1000)
    assert len(ports[short] | ports[long]) == len(ports[short]) + len(ports[long]) == 1000
    assert len(ports[short]) == pytest.approx(700, abs=50)
    assert probed == {short, long}


def test_a_trunk_outlives_its_controller_and_its_ingress_agent(lab, client, trunk, tmp_path):
    lsps, before = client.lsps(), ways(lab, tmp_path, 100)
    for victim in ("controller", "r5"):
        with killed(lab, victim), connections(lab, 100) as send:
            send()
        settle(client)
    assert (client.lsps(), shares(client)) == (lsps, {SHORT: 0.7, LONG: 0.3})
    assert ways(lab, tmp_path, 100) == before


def test_a_trunk_leaves_a_failed_link_and_returns_to_it(lab, client, trunk):
    with cut(lab, "r3", "r4"), connections(lab, 100) as send:
        wait_for(lambda: shares(client).get(LONG) == 1 and client.audit().consistent)
        send()
    wait_for(lambda: shares(client) == {SHORT: 0.7, LONG: 0.3})


def test_a_reserved_flow_beside_an_overloaded_trunk_loses_nothing(lab, client):
    client.add_trunk("r5", "r4", "single", paths=[SHORT])
    assert client.add_flow("h5", "h4", "600k", port=5001).path == SHORT
    with Stream(lab, "h5", "h4", 5999, 2e6, size=1000) as flood, Stream(lab, "h5", "h4", 5001, 5e5) as flow:
        flow.wait(250)
    client.remove_trunk("r5-r4")
    assert flow.lost == 0
    assert flood.lost > flood.sent / 2


def test_a_live_scenario_is_measured_under_two_schemes(tmp_path):
    (tmp_path / "three.toml").write_text(SCENARIO)
    schemes = "--scheme", "single", "--scheme", "ecmp"
    arguments = "balance", tmp_path / "three.toml", *schemes, "--live", "--out", tmp_path / "out", "--json"
    single, ecmp = json.loads(run_pathloom(tmp_path, *arguments).stdout)["results"]
    # Of 1.4 Mbit/s, 0.92 fits beside the reserved flow, and the queue holds another 0.19 of the run's.
    assert single["trunks"][0]["loss_percent"] == pytest.approx(24, abs=5)
    assert ecmp["loss_percent"] == single["reserved_loss_percent"] == ecmp["reserved_loss_percent"] == 0
    used = {link["id"]: link["utilization"] for link in ecmp["links"]}
    expected = {"a-b": 0.8, "a-c": 0.7, "c-b": 0.7, "b-c": 0.4, "c-a": 0.4, "b-a": 0}
    assert used == pytest.approx(expected, abs=0.1)
    assert 20 <= ecmp["cross"][1]["delay_ms"] < 40
