"""What a user does with a running testbed."""

import os
import pty
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.labs import (
    PATHLOOM,
    address_of,
    environment,
    pathloom_json,
    pid_of,
    run_in,
    run_pathloom,
    running_lab,
)
from tests.waiting import wait_for

pytestmark = pytest.mark.lab

RECEIVER = """
import socket
s = socket.socket(type=socket.SOCK_DGRAM); s.bind(("", 9000)); s.setsockopt(socket.SOL_SOCKET, 33, 2**25)
print(flush=True)
count = 0
while s.recv(2000): count += 1
print(count)
"""
SENDER = """
import socket, sys, time
target, size, rate, count = (sys.argv[1], 9000), *map(int, sys.argv[2:])
s = socket.socket(type=socket.SOCK_DGRAM)
start = due = time.monotonic()
for n in range(count):
    time.sleep(max(0, due - time.monotonic()))
    s.sendto(bytes(size - 28), target)
    # Making up for a long stall would pass the flow's burst, and the excess would be demoted.
    due = max(due + size * 8 / rate, time.monotonic() - 0.02)
print(time.monotonic() - start)
"""
LAST_WORD = "import socket, sys; socket.socket(type=socket.SOCK_DGRAM).sendto(b'', (sys.argv[1], 9000))"


@pytest.fixture(scope="module")
def lab():
    with running_lab("testbed") as lab:
        yield lab


def delivered(lab, size, rate, count):
    """Send IP packets of that size from h5 to h4. Return how many arrive, and how long sending took."""
    target = address_of(lab, "h4")
    with lab.popen("h4", [sys.executable, "-c", RECEIVER], stdout=subprocess.PIPE) as receiver:
        try:
            receiver.stdout.readline()
            seconds = float(run_in(lab, "h5", sys.executable, "-c", SENDER, target, size, rate, count))

            def ended():
                run_in(lab, "h5", sys.executable, "-c", LAST_WORD, target)
                return receiver.poll() is not None

            wait_for(ended)
            return int(receiver.stdout.read()), seconds
        finally:
            receiver.kill()


def test_status_names_nodes_and_real_pids(lab):
    status = pathloom_json(lab, "lab", "status")
    assert {node["name"]: node["router"] for node in status["nodes"] if node["role"] == "host"} == {
        f"h{n}": f"r{n}" for n in (4, 5, 6)
    }
    assert len(status["processes"]) == 3 + 7 * 4
    for process in status["processes"]:
        word = {"directory": "slapd", "lab": "supervisor"}.get(process["name"], process["name"])
        assert word in Path(f"/proc/{process['pid']}/cmdline").read_text()


def test_the_controller_discovered_capacities_and_was_given_weights(lab):
    with lab.client() as client:
        assert [(link.capacity_bps, link.delay_ms) for link in client.links()] == [(10**6, 415)] * 16


def test_snmp_v3_answers_at_an_interface_address(lab):
    snmp = lab.status()["snmp"]
    auth, privacy = (Path(snmp[f"{kind}_password_file"]).read_text() for kind in ("auth", "privacy"))
    script = 'SNMP_PERSISTENT_DIR="$0" exec snmpget -v3 -l authPriv -a SHA -x AES -Oqv "$@" 1.3.6.1.2.1.1.5.0'
    options = ("-u", snmp["user"], "-A", auth, "-X", privacy, "10.0.0.1")
    assert run_in(lab, "controller", "sh", "-c", script, lab.home / "snmp", *options).strip('"\n') == "r0"


def test_the_printed_ldapsearch_line_works(lab):
    line = run_pathloom(lab, "lab", "status").stdout.splitlines()[-1]
    assert "dn: dc=pathloom" in subprocess.check_output(shlex.split(line), text=True)


def test_exec_passes_everything_through(lab, tmp_path):
    script = 'cat; pwd; echo "$WORD" >&2; ls /sys/class/net; exit 7'
    options = {"input": "in\n", "cwd": tmp_path, "env": environment(lab) | {"WORD": "a b"}}
    done = run_pathloom(lab, "lab", "exec", "h5", "--", "sh", "-c", script, "--json", status=7, **options)
    assert (
        done.stdout.split()[:2] == ["in", str(tmp_path)] and "eth0" in done.stdout and done.stderr == "a b\n"
    )
    assert '"stdout": "hi\\n"' in run_pathloom(lab, "lab", "exec", "r0", "--json", "--", "echo", "hi").stdout
    assert "not found" in run_pathloom(lab, "lab", "exec", "r0", "--", "no-such-program", status=127).stderr
    assert "unknown node" in run_pathloom(lab, "lab", "exec", "r9", "--", "true", status=2).stderr
    assert "10.255.0.4" in run_in(lab, "r0", "vtysh", "-c", "show ip ospf neighbor")


@pytest.mark.parametrize(("number", "said"), [(signal.SIGTERM, b"bye\n"), (signal.SIGKILL, b"")])
def test_ending_a_popen_ends_the_command(lab, number, said):
    script = "trap 'echo bye; exit' TERM; echo; while :; do sleep 0.05; done"
    with lab.popen("h5", ["sh", "-c", script], stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.send_signal(number)
        assert process.communicate(timeout=10)[0] == said


def test_shell_has_job_control(lab):
    terminal, device = pty.openpty()
    argv = ["setsid", "--ctty", "--wait", *PATHLOOM, "lab", "shell", "h5"]
    options = {"stdin": device, "stdout": subprocess.PIPE, "stderr": device, "env": environment(lab)}
    with subprocess.Popen(argv, **options) as shell:
        os.write(terminal, b"unset HISTFILE; echo flags $-; ip -brief address; exit 5\n")
        output = shell.communicate(timeout=20)[0].decode()
    os.close(terminal)
    os.close(device)
    assert shell.returncode == 5 and "m" in output.split()[1] and address_of(lab, "h5") in output


def test_a_fully_booked_link_loses_no_small_packet_and_a_flood_is_limited(lab):
    with lab.client() as client:
        flow = client.add_flow("r5", "r4", "1M")
        assert flow.admitted
        count, _ = delivered(lab, 64, 10**6, 4000)
        client.remove_flow(flow.id)
    assert count == 4000
    count, seconds = delivered(lab, 1000, 4 * 10**6, 750)
    assert 0.9 * 125 * seconds < count < 1.05 * 125 * seconds + 80  # 125 a second, and one queue


def test_ospf_goes_round_a_cut_link_and_back(lab):
    def leaves_by(interface):
        return f"dev {interface}" in run_in(
            lab, "r5", "ip", "route", "get", address_of(lab, "h4"), status=None
        )

    assert pathloom_json(lab, "lab", "link", "r3", "r5", "down")["interfaces"] == {
        "r3": ["eth2"],
        "r5": ["eth1"],
    }
    wait_for(lambda: leaves_by("eth0"))
    run_pathloom(lab, "lab", "link", "r5", "r3", "up")
    wait_for(lambda: leaves_by("eth1"))
    assert "no link between" in run_pathloom(lab, "lab", "link", "r5", "r4", "down", status=2).stderr


@pytest.mark.parametrize(
    ("target", "name", "node"),
    [("r5", "agent", "r5"), ("directory", "directory", "controller"), ("controller",) * 3],
)
def test_a_killed_process_stays_dead_until_it_is_restarted(lab, target, name, node):
    first = pid_of(lab, name, node)
    os.kill(first, signal.SIGKILL)
    wait_for(lambda: not Path(f"/proc/{first}").exists(), what="it to be reaped")
    assert [(each["name"], each["exit_status"]) for each in lab.status()["stopped"]] == [(name, -9)]
    second = pathloom_json(lab, "lab", "restart", target)["pid"]
    assert second == pid_of(lab, name, node)
    assert lab.restart(target)["pid"] not in (None, second)
    with lab.client() as client:
        flow = client.add_flow("r5", "r4", "1k")
        assert flow.admitted
        client.remove_flow(flow.id)


def test_a_second_lab_needs_a_second_home(lab, tmp_path):
    assert "already running" in run_pathloom(lab, "lab", "up", "testbed", status=1).stderr
    example = Path(__file__).parents[2] / "examples/diamond.py"
    try:
        status = pathloom_json(tmp_path, "lab", "up", example, "--edges", "s2, s3", "--algorithm", "min-hop")
        assert [node["name"] for node in status["nodes"] if node["role"] == "host"] == ["h-s2", "h-s3"]
    finally:
        run_pathloom(tmp_path, "lab", "down")
    run_in(lab, "h6", "ping", "-c1", "-W5", address_of(lab, "h4"))
