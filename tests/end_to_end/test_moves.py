"""Resizing, moving, displacing and expiring flows on the live testbed."""

import subprocess
import time

import pytest

from tests.end_to_end.testbed import LONG, SHORT, booked, stream_to, wait_until_on
from tests.labs import PATHLOOM, environment, interface_to, pathloom_json, run_pathloom
from tests.packets import capture, decoded
from tests.waiting import wait_for

pytestmark = pytest.mark.lab


def test_resize_reoptimise_and_drain_lose_no_packet(lab, client, tmp_path):
    assert client.add_flow("r5", "r4", "100k", port=5001, id="f").path == SHORT
    client.add_flow("r5", "r4", "500k", port=1, id="filler", max_delay=900)
    with (
        capture(lab, "r3", interface_to(lab, "r3", "r4"), tmp_path / "short"),
        capture(lab, "r2", interface_to(lab, "r2", "r4"), tmp_path / "long"),
        stream_to(lab, 5001) as stream,
    ):
        stream.wait(10)
        assert client.modify_flow("f", "900k").path == LONG
        stream.wait(10)
        client.remove_flow("filler")
        assert run_pathloom(lab, "flow", "reoptimise").stdout == "1 flow moved: f\n"
        assert client.flow("f").path == SHORT
        for _ in range(5):
            stream.wait(5)
            assert client.set_link("r3", "r4", drained=True).moved == ("f",)
            assert client.flow("f").path == LONG
            stream.wait(5)
            client.set_link("r3", "r4", drained=False)
            assert client.reoptimise("f").moved == ("f",)
        stream.wait(10)
    assert stream.lost == 0
    short, long = (decoded(tmp_path / way, "udp.dstport == 5001", "eth.type") for way in ("short", "long"))
    assert set(short) == set(long) == {("0x8847",)}  # none fell back on OSPF
    assert booked(client) == {"r5-r3": 900_000, "r3-r4": 900_000}


def test_a_move_does_not_count_a_shared_link_twice(client):
    client.set_link("r5", "r1", drained=True)
    client.add_flow("r5", "r4", "1M", id="f")
    assert client.set_link("r3", "r4", drained=True).moved == ("f",)
    assert booked(client) == dict.fromkeys(["r5-r3", "r3-r0", "r0-r6", "r6-r2", "r2-r4"], 10**6)


def test_a_drain_names_the_flows_that_cannot_leave(lab, client):
    client.add_flow("r5", "r4", "100k", port=5001, id="bound", max_delay=900)
    client.add_flow("r5", "r4", "100k", port=5002, id="free")
    with stream_to(lab, 5001) as stream:
        said = run_pathloom(lab, "link", "drain", "r3", "r4").stdout.splitlines()
        stream.wait(10)
    assert said[:2] == ["drained r3-r4, r4-r3", "1 flow moved: free"]
    assert said[2].startswith("bound stays: ")
    assert (client.flow("bound").path, client.flow("bound").state, stream.lost) == (SHORT, "up", 0)
    assert client.add_flow("r5", "r4", "1k", port=1).path == LONG
    assert run_pathloom(lab, "link", "list").stdout.count("up, drained") == 2
    assert pathloom_json(lab, "link", "undrain", "r4", "r3")["links"] == ["r3-r4", "r4-r3"]
    assert client.add_flow("r5", "r4", "1k", port=2, max_delay=900).path == SHORT


@pytest.mark.parametrize(("factor", "most"), [("150%", 1_500_000), ("0.8", 800_000)])
def test_a_link_is_booked_to_its_subscription(lab, client, factor, most):
    run_pathloom(lab, "link", "set", "r5", "r3", "--subscription", factor)
    run_pathloom(lab, "link", "set", "r3-r4", "--subscription", factor)
    assert not client.add_flow("r5", "r4", most + 1, max_delay=900).admitted
    assert client.add_flow("r5", "r4", most, max_delay=900).path == SHORT
    assert "booked" in run_pathloom(lab, "link", "set", "r3-r4", "--subscription", "50%", status=2).stderr
    limits = {link.id: link.bookable_bps for link in client.links() if link.subscription != 1}
    assert limits == dict.fromkeys(["r5-r3", "r3-r5", "r3-r4"], most)


def test_preemption_displaces_the_least_and_nothing_for_a_rejection(lab, client):
    client.add_flow("r5", "r4", "200k", port=5002, id="small")
    client.add_flow("r5", "r4", "700k", port=5001, id="large", max_delay=900)
    before = client.flows()
    assert {flow.path for flow in before} == {SHORT}
    assert not client.add_flow("r5", "r4", "1.1M", port=1, priority=0).admitted
    assert not client.add_flow("r5", "r4", "300k", port=1, max_delay=900).admitted
    assert client.flows() == before

    asked = ("r5", "r4", "--bandwidth", "300k", "--port", 1, "--max-delay", 900, "--priority", 0)
    with stream_to(lab, 5002) as stream:
        stream.wait(5)
        urgent = pathloom_json(lab, "flow", "add", *asked)
        stream.wait(5)
    assert (urgent["displaced"], client.flow("small").path, stream.lost) == (["small"], LONG, 0)

    assert client.modify_flow(urgent["id"], "400k").displaced == ("large",)
    assert client.flow("large").state == "down"
    assert client.flow("large").reason in " ".join(run_pathloom(lab, "flow", "list").stdout.split())
    client.remove_flow(urgent["id"])
    wait_until_on(client, "large", SHORT)


def test_both_directions_are_admitted_or_neither(lab, client):
    fillers = [client.add_flow("r4", "r5", "900k", protocol="tcp", port=port) for port in (1, 2)]
    before = booked(client)
    asked = ("flow", "add", "r5", "r4", "--bandwidth", "200k", "--port", 9, "--id", "call", "--bidirectional")
    assert "the way back" in pathloom_json(lab, *asked, status=3)["reason"]
    assert (set(client.flows()), booked(client)) == (set(fillers), before)
    for flow in fillers:
        client.remove_flow(flow.id)
    assert "way back call.reverse" in run_pathloom(lab, *asked).stdout
    assert booked(client) == dict.fromkeys(["r5-r3", "r3-r4", "r4-r3", "r3-r5"], 200_000)
    client.remove_flow("call.reverse")
    assert client.flows() == []


def test_the_commands_show_a_backup_a_burst_and_a_duration(lab, client):
    options = ("--protect", "--burst", 9000, "--duration", "1h", "--id", "f")
    flow = pathloom_json(lab, "flow", "add", "r5", "r4", "--bandwidth", "1k", *options)
    assert flow["expires_at"] == pytest.approx(time.time() + 3600, abs=60)
    shown = run_pathloom(lab, "flow", "show", "f").stdout
    assert all(words in shown for words in ("r5 → r1 → r2 → r4", "9,000 bytes", "expires"))
    first = client.lsp(flow["lsp"]).backup_labels[0]
    assert f"push {first}" in run_pathloom(lab, "lsp", "show", flow["lsp"]).stdout


def test_flows_expire_and_so_do_those_of_a_killed_run(lab, client, tmp_path):
    (tmp_path / "t.csv").write_text("time,duration,source,target,bandwidth\n0,2,r5,r4,100k\n")
    command = [*PATHLOOM, "run", tmp_path / "t.csv", "--out", tmp_path]
    with subprocess.Popen(command, env=environment(lab)) as run:
        try:
            [orphan] = wait_for(client.flows, timeout=60)
        finally:
            run.kill()
    brief = client.add_flow("r6", "r4", "100k", duration=0.5, bidirectional=True)
    wait_for(lambda: len(client.flows()) <= 1)
    assert time.time() >= brief.expires_at
    wait_for(lambda: not client.flows(), timeout=40)
    assert time.time() >= orphan.expires_at
