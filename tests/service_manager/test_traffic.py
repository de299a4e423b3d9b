"""Real D-ITG between two network namespaces, and the arithmetic on its logs."""

import json
import re
import shutil
import subprocess
from contextlib import ExitStack

import numpy as np
import pytest

from pathloom.errors import PathloomError
from pathloom_manager.traffic import ditg
from pathloom_manager.traffic.ditg import Host, Packets, Stream
from pathloom_manager.traffic.logs import RECORD, last_sequence, measure
from tests.waiting import wait_for


def write_log(path, packets):
    log = np.zeros(len(packets), RECORD)
    for record, (sequence, *times) in zip(log, packets, strict=True):
        record["sequence"] = sequence
        for which, seconds in zip(("sent", "received"), times, strict=True):
            minutes, record[f"{which}_second"] = divmod(seconds % 86_400, 60)
            record[f"{which}_hour"], record[f"{which}_minute"] = divmod(minutes, 60)
    log.tofile(path)
    return path


@pytest.mark.parametrize("start", [100.0, 86_399.795])  # the second run crosses midnight
def test_figures_count_lost_ends_and_ignore_duplicates(tmp_path, start):
    sent = [(number, start + (number - 1) / 10, 0) for number in range(1, 6)]
    delays = [(2, 0.010), (3, 0.030), (3, 0.031), (4, 0.020)]
    received = [(number, sent[number - 1][1], sent[number - 1][1] + delay) for number, delay in delays]
    result = measure(write_log(tmp_path / "s", sent), write_log(tmp_path / "r", received), 1000)
    assert (result.sent_packets, result.received_packets, result.loss) == (5, 3, 0.4)
    assert (result.sent_bps, result.throughput_bps) == (80_000, 40_000)
    assert (result.delay_ms, result.delay_max_ms, result.jitter_ms) == (20, 30, 15)


def test_a_lone_lost_packet_has_no_rate_or_delay(tmp_path):
    result = measure(write_log(tmp_path / "s", [(1, 0, 0)]), write_log(tmp_path / "r", []), 1000)
    assert (result.loss, result.sent_bps, result.delay_ms, result.jitter_ms) == (1, None, None, None)


def on(host, line):
    return subprocess.run(
        host.command(["sh", "-ec", line]), check=True, capture_output=True, text=True
    ).stdout


@pytest.fixture
def hosts():
    with ExitStack() as stack:
        pids = []
        for _ in range(2):
            command = ["unshare", "--net", "sh", "-c", "echo; cat"]
            holder = stack.enter_context(subprocess.Popen(command, stdin=-1, stdout=-1))
            holder.stdout.readline()
            pids.append(holder.pid)
        pair = [
            Host(f"10.9.0.{number}", lambda argv, pid=pid: ["nsenter", f"--net=/proc/{pid}/ns/net", *argv])
            for number, pid in enumerate(pids, 1)
        ]
        on(pair[0], f"ip link add eth0 type veth peer name eth0 netns {pids[1]}")
        for host in pair:
            on(host, f"ip address add {host.address}/29 dev eth0; ip link set eth0 up; ip link set lo up")
        yield pair


def count(host, rule):
    """Add a rule that counts arriving packets, and return a function that reads its counter."""
    on(host, f"nft 'table ip t {{ chain c {{ type filter hook input priority 0; {rule}; }}; }}'")

    def read():
        rule = json.loads(on(host, "nft -j list ruleset"))["nftables"][-1]["rule"]
        return next(part["counter"] for part in rule["expr"] if "counter" in part)

    return read


@pytest.mark.lab
@pytest.mark.parametrize("protocol", ["udp", "tcp"])
def test_packets_have_the_size_and_rate_asked_for(hosts, tmp_path, protocol):
    counter = count(hosts[1], f"{protocol} dport 10000 ip length 500 counter")
    stream = Stream(*hosts, Packets(protocol, 500, 200_000, 10_000), tmp_path)
    wait_for(lambda: counter()["packets"] > 50, interval=0.2)
    result = stream.finish()
    assert counter()["packets"] == result.sent_packets == result.received_packets
    assert 100_000 < result.sent_bps < 230_000  # D-ITG falls behind on a busy machine
    assert (list(tmp_path.iterdir()), on(hosts[1], "ss -Hltu")) == ([], "")


@pytest.mark.lab
def test_loss_is_what_the_kernel_dropped(hosts, tmp_path):
    dropped = count(hosts[1], "udp dport 10000 numgen inc mod 4 0 counter drop")
    stream = Stream(*hosts, Packets("udp", 500, 400_000, 10_000), tmp_path)
    wait_for(lambda: dropped()["packets"] > 5, interval=0.1)
    result = stream.finish()
    assert result.sent_packets - result.received_packets == dropped()["packets"]


@pytest.mark.lab
def test_queued_packets_are_waited_for_and_figures_agree_with_itgdec(hosts, tmp_path, monkeypatch):
    def keep_log(sent, received, size):
        shutil.copy(received, tmp_path / "kept")
        return measure(sent, received, size)

    monkeypatch.setattr(ditg, "measure", keep_log)
    on(hosts[0], "tc qdisc add dev eth0 root handle 1: htb default 1")
    on(hosts[0], "tc class add dev eth0 parent 1: classid 1:1 htb rate 300kbit")
    stream = Stream(*hosts, Packets("udp", 1000, 400_000, 10_000), tmp_path)
    wait_for(lambda: last_sequence(next(tmp_path.glob("*/sent"))) > 40)
    result = stream.finish()
    assert (result.loss, result.throughput_bps) == (0, pytest.approx(300_000, rel=0.1))
    assert result.delay_max_ms > 100

    said = subprocess.run(["ITGDec", "kept"], cwd=tmp_path, capture_output=True, text=True).stdout
    for name, value in (("Average delay", result.delay_ms), ("Average jitter", result.jitter_ms)):
        assert 1000 * float(re.search(rf"{name} += +([\d.]+)", said)[1]) == pytest.approx(value, abs=0.002)


@pytest.mark.lab
def test_an_unreachable_host_is_an_error_that_leaves_nothing(hosts, tmp_path):
    on(hosts[0], "ip address flush dev eth0")
    with pytest.raises(PathloomError, match=r"could not send to 10\.9\.0\.2: .*unreachable"):
        Stream(*hosts, Packets("udp", 500, 200_000, 10_000), tmp_path)
    assert (list(tmp_path.iterdir()), on(hosts[1], "ss -Hltu")) == ([], "")
