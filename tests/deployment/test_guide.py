"""Follows docs/deployment.md, with its own commands and the files of deploy/, and then uses the network."""

import json
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack, closing, contextmanager, suppress
from types import SimpleNamespace

import pytest

from pathloom import Client, PathloomError
from tests import packets
from tests.deployment.installing import ROOT
from tests.deployment.machines import Machine, cable
from tests.waiting import wait_for

pytestmark = pytest.mark.lab

GUIDE = (ROOT / "docs/deployment.md").read_text()
ROUTERS = dict(re.findall(r"^\| `(\w+)` \| ([\d.]+) \|", GUIDE, re.MULTILINE))
OPERATOR = "export PATH=/opt/pathloom/bin:$PATH PATHLOOM_HOME=/var/lib/pathloom\n"
CAPACITY = 2_000_000
RECORDER = "203.0.113.2"


def steps(place):
    blocks = re.findall(rf"```sh\n# on {place}\n(.*?)```", GUIDE, re.DOTALL)
    assert blocks, place
    return "".join(blocks)


def wire(net):
    cable((net.west, "eth0", "10.0.1.1/30"), (net.north, "eth0", "10.0.1.2/30"), mtu=1504)
    cable((net.west, "eth1", "10.0.2.1/30"), (net.east, "eth0", "10.0.2.2/30"), mtu=1504)
    cable((net.north, "eth1", "10.0.3.1/30"), (net.east, "eth1", "10.0.3.2/30"), mtu=1504)
    for router, interface, prefix, host, number in (
        (net.west, "eth2", "198.51.100", net.camera, 2),
        (net.east, "eth2", "203.0.113", net.recorder, 2),
        (net.west, "eth3", "192.0.2", net.controller, 254),
    ):
        cable((router, interface, f"{prefix}.1/24"), (host, "eth0", f"{prefix}.{number}/24"))
        host.run(f"ip route add default via {prefix}.1")


def is_ready(net):
    with suppress(PathloomError), Client(net.socket) as client:
        connected = [router.connected for router in client.status().routers]
        links = [(link.capacity_bps, link.up) for link in client.links()]
        return (connected, links) == ([True] * 3, [(CAPACITY, True)] * 6)


@pytest.fixture(scope="module")
def deployed(from_wheel, tmp_path_factory):
    folder = tmp_path_factory.mktemp("clone")
    shutil.copytree(ROOT / "deploy", folder / "deploy")
    snmpd = folder / "deploy/snmpd.conf"  # a veth is virtual, so state its speed as that file says
    snmpd.write_text(snmpd.read_text().replace("# interface ", "interface "))
    with ExitStack() as stack:
        names = [*ROUTERS, "controller", "camera", "recorder"]
        machines = {name: stack.enter_context(closing(Machine(name, from_wheel, folder))) for name in names}
        net = SimpleNamespace(**machines)
        net.socket = f"/proc/{net.controller.pid}/root/var/lib/pathloom/controller.sock"
        wire(net)
        try:
            net.camera.run(steps("your own machine"))
            net.controller.run(steps("the controller"))
            for name, router_id in ROUTERS.items():
                machines[name].run(f"ID={router_id}\n{steps('each router')}")
            wait_for(lambda: is_ready(net), 120, "three agents and six links", interval=0.5)
            net.controller.run(steps("the controller, once the agents have connected"))
        except AssertionError:
            print_logs(net)
            raise
        net.client = stack.enter_context(Client(net.socket))
        yield net


@pytest.fixture
def net(deployed):
    yield deployed
    print_logs(deployed)


def print_logs(net):
    for name in ("controller", *ROUTERS):
        print(f"--- {name}\n{getattr(net, name).logs()}")


@contextmanager
def sending(net, port, rate):
    argv = [sys.executable, "-IS", packets.__file__, "send", RECORDER, str(port), str(rate), "500", "0"]
    with net.camera.popen(argv, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as sender:
        yield
        sender.communicate(b"")


def seen(machine, interface, which, count=20):
    """tcpdump's lines for the next packets that come in."""
    return machine.run(
        f"timeout 20 tcpdump -Z root -tni {interface} -Q in --immediate-mode -c {count} '{which}'"
    )


def assert_carried(net, path, interface):
    """The flow enters `east` by this interface under its LSP's last label, and reaches the recorder."""
    [lsp] = net.client.lsps()
    assert list(lsp.path) == path
    with sending(net, 5004, 300_000):
        assert seen(net.east, interface, "mpls").count(f"label {lsp.labels[-1]}, ") == 20
        assert seen(net.recorder, "eth0", "udp port 5004").count(f"> {RECORDER}.5004") == 20


def sessions(net):
    """The address and port from which each agent is connected."""
    lines = net.controller.run("ss -Htn state established sport = 7472").splitlines()
    return sorted(re.sub(r"\[::ffff:|\]", "", line.split()[-1]) for line in lines)


def test_the_flow_travels_in_labelled_packets(net):
    assert_carried(net, ["west", "east"], "eth0")


def test_the_flow_is_in_the_outside_directory_which_only_the_leader_may_use(net):
    search = "ldapsearch -x -H ldap://127.0.0.1 -b dc=pathloom -LLL pathloomFlowId=video"
    assert "ou=FilterTable" in net.controller.run(
        f"{search} -D cn=admin,dc=pathloom -y secrets/ldap-password"
    )
    assert "authentication required" in net.controller.run(f"! {search} 2>&1")
    assert "former leader" not in net.controller.run("cat /run/pathloom-controller.log")


def test_the_services_run_with_only_their_units_rights(net):
    net_admin, net_raw, sys_admin = 1 << 12, 1 << 13, 1 << 21
    rights = (net.controller, "controller", 0), (net.west, "agent", net_admin | net_raw | sys_admin)
    for machine, service, capabilities in rights:
        status = machine.run(f"cat /proc/$(cat /run/pathloom-{service}.pid)/status")
        assert f"CapEff:\t{capabilities:016x}" in status
        assert "Seccomp:\t2" in status
        assert "Uid:\t0" not in status
    assert net.controller.run("find /var/cache/pathloom -name '*.nbi'")


def test_an_agent_that_may_not_probe_says_so(net):
    net.north.run(
        "sed s,/run/pathloom-agent,/run/second, /etc/pathloom/agent.toml >/etc/pathloom/second.toml"
    )
    agent = "/opt/pathloom/bin/pathloom-agent --config /etc/pathloom/second.toml"
    [line] = net.north.run(f"! timeout 30 setpriv --bounding-set=-net_raw {agent} 2>&1").splitlines()
    assert "cannot probe links" in line


def test_the_example_client_books_a_flow_and_gives_it_back(net):
    said = net.controller.run(f"{OPERATOR}python {ROOT}/examples/client.py camera recorder").splitlines()
    assert (said[0], said[1].split(":")[0], said[2]) == ("admitted on west > east", "not resized", "removed")
    assert [flow.id for flow in net.client.flows()] == ["video"]


def test_a_restarted_agent_takes_over(net):
    before = sessions(net)
    net.west.run("systemctl restart pathloom-agent")
    wait_for(lambda: sessions(net) != before and is_ready(net), 30, "the new agent")
    assert net.client.audit().problems == ()
    assert_carried(net, ["west", "east"], "eth0")


def test_management_passes_a_link_that_a_host_has_filled(net):
    def dropped():
        queues = json.loads(net.west.run("tc -s -j qdisc show dev eth1"))
        return next(queue["drops"] for queue in queues if queue.get("parent") == "7472:10")

    net.west.run("nft delete table ip pathloom_management")  # as a firewall's reload would
    net.client.audit()
    with sending(net, 9, 10 * CAPACITY):
        wait_for(dropped, what="the best-effort queue to overflow")
        said = net.controller.run(f"ping -q -c 30 -i 0.02 -s 1000 -W 2 {ROUTERS['east']} || true")
        assert " 30 received" in said
        assert net.client.audit().problems == ()


def test_the_flow_and_the_sessions_survive_the_loss_of_their_link(net):
    before = sessions(net)
    assert [session.split(":")[0] for session in before][:2] == [ROUTERS["north"], ROUTERS["east"]]
    net.west.run("ip link set eth1 down")
    detour = ["west", "north", "east"]
    wait_for(lambda: [list(lsp.path) for lsp in net.client.lsps()] == [detour], 30, "the detour")
    assert_carried(net, detour, "eth1")
    assert sessions(net) == before
