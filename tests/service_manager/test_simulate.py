"""`pathloom simulate` and `pathloom demo --simulated`."""

import json
import os
import pty
import random
import subprocess
from collections import Counter
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import networkx as nx
import pytest

from tests.labs import PATHLOOM, pathloom_json, run_pathloom, running_lab
from tests.waiting import wait_for

HEADER = "time,duration,source,target,bandwidth,max_delay\n"
WORKLOAD = Path(__file__).parents[2] / "examples/workloads/testbed.toml"
# Two ways of equal length from a to d, and parallel links, both alike and unlike.
WIRES = [("a", "b", 1), ("a", "b", 1), ("a", "c", 2), ("b", "d", 2), ("c", "d", 0.5), ("c", "d", 1.5)]
FLAKY = """
import random
import pathloom

@pathloom.algorithm("flaky")
def flaky(network, request):
    if request.bandwidth == 7:
        raise ValueError("unlucky")
    return network.cheapest_path(request, cost=[random.random() for _ in network.links])
"""


@pytest.fixture
def diamond(tmp_path):
    graph = nx.MultiGraph()
    graph.add_nodes_from("abcd", edge=True)
    for source, target, mbps in WIRES:
        graph.add_edge(source, target, capacity=int(mbps * 1e6), delay=1.0)
    nx.write_graphml(graph, tmp_path / "diamond.graphml")
    return tmp_path / "diamond.graphml"


def write_trace(path, count):
    """Unsorted rows, with many equal times. Return them with exact times."""
    draw, rows = random.Random(1), []
    for _ in range(count):
        time, span = Fraction(draw.randrange(count // 2), 10), Fraction(draw.randint(1, 20), 10)
        rows.append((time, span, *draw.sample("abcd", 2), draw.choice([250_000, 500_000, 900_000])))
    path.write_text(HEADER + "".join(f"{float(t)},{float(d)},{a},{b},{rate},\n" for t, d, a, b, rate in rows))
    return rows


def decisions(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


@pytest.mark.parametrize("algorithm", ["min-hop", "shortest-inverse", "mira"])
def test_a_replay_of_the_decisions_overbooks_nothing_and_wastes_nothing(cli, tmp_path, diamond, algorithm):
    rows = write_trace(tmp_path / "t.csv", 400)
    done = cli(
        "simulate", diamond, "--trace", "t.csv", "--algorithm", algorithm, "--decisions", "d", "--json"
    )
    links = {link["id"]: link for link in cli("topology", "show", diamond, "--json").json["links"]}
    lines, active, blocked = decisions(tmp_path / "d"), [], []
    assert [line["request"] for line in lines] == sorted(range(400), key=lambda row: rows[row][0])
    for line in lines:
        time, span, source, target, rate = rows[line["request"]]
        assert line["time"] == float(time)
        active = [flow for flow in active if flow[0] > time]
        booked = sum((Counter(dict.fromkeys(used, held)) for _, held, used in active), Counter())
        roomy = {name: link for name, link in links.items() if booked[name] + rate <= link["capacity_bps"]}
        ends = {name: (link["source"], link["target"]) for name, link in roomy.items()}
        if line["event"] == "admit":
            assert [ends.get(name) for name in line["links"]] == list(pairwise(line["path"]))
            assert (line["path"][0], line["path"][-1]) == (source, target)
            active.append((time + span, rate, line["links"]))
        else:
            graph = nx.DiGraph([*ends.values(), (source, source), (target, target)])
            assert not nx.has_path(graph, source, target)
            assert (line["event"], line["path"], line["links"]) == ("reject", [], [])
            blocked.append(rate)
    assert 40 < len(blocked) == done.json["requests"] - done.json["admitted"] < 300
    assert done.json["blocked_bandwidth_ratio"] == sum(blocked) / sum(row[-1] for row in rows)


@pytest.mark.lab
@pytest.mark.parametrize("algorithm", ["min-hop", "te-db"])
def test_the_live_controller_takes_the_same_paths(tmp_path, diamond, algorithm):
    trace = tmp_path / "t.csv"
    write_trace(trace, 50)
    with running_lab(diamond, algorithm=algorithm) as lab:
        # A run sped up this much may fail to measure a flow, which changes no decision.
        live = pathloom_json(lab, "run", trace, "--speed", 1000, "--out", tmp_path, status=None)["events"]
    options = ("--trace", trace, "--algorithm", algorithm, "--decisions", tmp_path / "d")
    run_pathloom(tmp_path, "simulate", diamond, *options)
    simulated = decisions(tmp_path / "d")

    def answers(events):
        keys = ("event", "request", "time", "path", "links")
        return [[event[key] for key in keys] for event in events if event["event"] != "release"]

    assert answers(live) == answers(simulated)
    assert {"a-b", "a-b.2", "c-d", "c-d.2"} <= {link for line in simulated for link in line["links"]}
    assert {line["event"] for line in simulated} == {"admit", "reject"}


@pytest.mark.parametrize("algorithm", ["mira", "flaky.py:flaky"])
def test_the_seed_alone_fixes_the_output(tmp_path, algorithm):
    (tmp_path / "flaky.py").write_text(FLAKY)

    def output(seed, hash_seed):
        options = ("--algorithm", algorithm, "--seed", seed, "--decisions", "/dev/stdout", "--json")
        where = {"cwd": tmp_path, "env": os.environ | {"PYTHONHASHSEED": hash_seed}}
        printed = run_pathloom(tmp_path, "simulate", "testbed", "--workload", WORKLOAD, *options, **where)
        return printed.stdout.splitlines()

    first = output(5, "1")
    assert first == output(5, "2")
    assert first[:30] != output(6, "1")[:30]


def test_times_are_not_rounded(cli, tmp_path):
    (tmp_path / "t.csv").write_text(HEADER + "1700000000.1234567,1,r5,r4,1k,\n3.2e-05,1,r5,r4,1k,1\n")
    done = cli("simulate", "testbed", "--trace", "t.csv", "--decisions", "d")
    seen = [(line["event"], line["request"], line["time"]) for line in decisions(tmp_path / "d")]
    assert seen == [("reject", 1, 3.2e-05), ("admit", 0, 1700000000.1234567)]
    assert (done.status, done.err, "1 (50.00%)" in done.out) == (0, "", True)


def test_a_trace_may_name_a_labs_hosts(cli, tmp_path):
    (tmp_path / "t.csv").write_text(HEADER + "0,1,h5,h4,1k,\n")
    cli("simulate", "testbed", "--trace", "t.csv", "--decisions", "d")
    assert decisions(tmp_path / "d")[0]["path"] == ["r5", "r3", "r4"]


def test_edges_choose_a_workloads_ends(cli, tmp_path):
    cli("simulate", "testbed", "--workload", WORKLOAD, "--edges", "r0, r1", "--decisions", "d")
    assert {line["source"] for line in decisions(tmp_path / "d")} == {"r0", "r1"}


def test_a_plug_in_that_raises_fails_just_that_request(cli, tmp_path):
    (tmp_path / "flaky.py").write_text(FLAKY)
    (tmp_path / "t.csv").write_text(HEADER + "0,9,r5,r4,7,\n1,9,r5,r4,1M,\n")
    options = ("--algorithm", "flaky.py:flaky", "--decisions", "d", "--json")
    done = cli("simulate", "testbed", "--trace", "t.csv", *options)
    first, second = decisions(tmp_path / "d")
    assert (done.status, done.json["failed"], first["event"], second["event"]) == (1, 1, "reject", "admit")
    assert all("unlucky" in text for text in (done.err, done.json["error"], first["error"]))


@pytest.mark.parametrize(
    ("row", "options", "words"),
    [
        ("1,1,r5,r9,1k,", (), "t.csv, line 3: unknown router 'r9'"),
        ("1,1,r5,r4,lots,", (), "t.csv, line 3: bandwidth"),
        ("1,1,r5,r5,1k,", (), "t.csv, line 3: the source and the target"),
        ("1,1,h5,r5,1k,", (), "t.csv, line 3: the source and the target are both at r5"),
        ("", ("--algorithm", "best"), "unknown algorithm 'best'"),
        ("", ("--workload", WORKLOAD), "either --workload FILE or --trace CSV"),
        ("", ("--seed", -1), "0 or more"),
        ("", ("--edges", "r5,r9"), "unknown router 'r9'"),
        ("", ("--decisions", "t.csv"), "would overwrite the input t.csv"),
        ("", ("--decisions", "nowhere/d"), "its folder does not exist"),
        ("", ("--decisions", "."), "cannot write ."),
        ("", ("--decisions", ""), "needs a file's name"),
    ],
)
def test_bad_input_changes_no_file(cli, tmp_path, row, options, words):
    files = {"t.csv": f"{HEADER}0,1,r5,r4,1k,\n{row}\n", "d": "old"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    done = cli("simulate", "testbed", "--trace", "t.csv", "--decisions", "d", *options)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert words in done.err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


def test_a_long_run_shows_progress_and_can_be_stopped_cleanly(tmp_path):
    (tmp_path / "w.toml").write_text("count = 1_000_000_000\ninterarrival = 1\nduration = 5\nbandwidth = 1")
    command = [*PATHLOOM, "simulate", "testbed", "--workload", "w.toml", "--decisions", "d"]
    screen, terminal = pty.openpty()
    os.set_blocking(screen, False)
    with (
        open(screen, "rb") as shown,
        open(terminal, "wb") as stderr,
        subprocess.Popen(command, cwd=tmp_path, stderr=stderr) as run,
    ):
        try:
            wait_for(
                lambda: b"of 1,000,000,000 requests" in (shown.read() or b""), timeout=60, what="progress"
            )
        finally:
            run.terminate()
    assert (run.returncode, os.listdir(tmp_path)) == (130, ["w.toml"])


def test_the_simulated_demo_invents_no_measurement(cli, tmp_path):

    said = cli("demo", "--simulated", "--out", "out").out
    result = json.loads((tmp_path / "out/results.json").read_text())
    report = (tmp_path / "out/report.html").read_text()
    assert all("no packets were sent" in text and "LSPs" in text for text in (said, report))
    assert not any(f">{word}" in report for word in ("Loss", "Delay", "Mean delay", "Labels", "Set-up"))
    assert (result["simulated"], result["loss"], result["delay_ms"]) == (True, None, None)
    assert all(flow["reason"] for flow in result["flows"] if not flow["admitted"])

    cli("simulate", "testbed", "--workload", WORKLOAD, "--algorithm", "q-bate", "--decisions", "d")
    lines, peak = decisions(tmp_path / "d"), Counter()
    assert [flow["links"] for flow in result["flows"]] == [line["links"] for line in lines]
    for line in lines:
        if line["links"] and line["time"] <= result["peak_time"] < line["time"] + line["duration"]:
            peak[tuple(line["links"])] += line["bandwidth_bps"]
    assert {tuple(lsp["links"]): lsp["bandwidth_bps"] for lsp in result["peak_lsps"]} == peak
