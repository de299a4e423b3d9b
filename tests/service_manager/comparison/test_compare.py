import csv
import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from pathloom.routing.registry import built_in
from tests.waiting import wait_for

SMALL = ("compare", "testbed", "--loads", "120", "--seeds", "2", "--requests", "200")
COUNTER = "import itertools; calls = itertools.count()"


@pytest.fixture
def cli(cli, monkeypatch):
    """Forget plug-ins between commands, as separate processes would."""

    def run(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr("pathloom.routing.registry._found", {})
            patch.setattr(sys, "path", list(sys.path))
            result = cli(*arguments)
        for name in [name for name in sys.modules if name.startswith(("weights", "_pathloom_plugin_"))]:
            del sys.modules[name]
        return result

    return run


def plugin(body, head=""):
    source = f"import os, numpy, time, pathloom\n{head}\n@pathloom.algorithm('mine')\n"
    Path("mine.py").write_text(f"{source}def mine(network, request):\n    {body}\n")
    return "mine.py:mine"


def runs(folder):
    """Every run's figures, but for the timing."""
    with open(Path(folder, "runs.csv"), newline="") as file:
        return [row | {"seconds_per_decision": None} for row in csv.DictReader(file)]


def test_all_algorithms_get_the_same_requests_and_none_beats_the_bound(cli):
    result = cli("compare", "testbed", "--loads", "400", "--seeds", "3", "--requests", "1000", "--out", "o")
    assert result.status == 0
    assert max(map(len, result.out.splitlines()[:-1])) <= 80
    results = json.loads(Path("o/results.json").read_text())
    [load] = results["networks"][0]["loads"]
    # Each of three edges can send 2 Mbit/s, of 400 × 50 kbit/s in all.
    assert (results["version"], load["fluid_bound"]) == (1, pytest.approx(0.7))
    assert {each["algorithm"] for each in load["ranking"]} == set(built_in())
    for each in load["ranking"]:
        assert sum(each["blocked_bandwidth_ratio"].values()) >= load["fluid_bound"]
        assert each["algorithm"] in result.out
    assert len({(run["seed"], run["offered_bps"]) for run in runs("o")}) == 3
    assert len({run["offered_bps"] for run in runs("o")}) == 3
    assert len(Path("o/summary.csv").read_text().splitlines()) == 1 + len(built_in())


def test_many_networks_and_awkward_names(cli):
    names = [f"=<script>{'long' * 20}{number}" for number in range(5)]
    for name in names:
        assert cli("topology", "convert", "testbed", f"{name}.xml").status == 0
    result = cli("compare", *(f"{name}.xml" for name in names), *SMALL[2:], "--algorithms=min-hop", "--out=o")
    assert "Mean over all 5 networks" in result.out
    assert max(map(len, result.out.splitlines()[:-1])) <= 80
    report = Path("o/report.html").read_text()
    assert "<script" not in report
    assert "&lt;script" in report
    assert {run["network"] for run in runs("o")} == {f"'{name}" for name in names}


def test_only_what_changed_is_run_again(cli):
    def to_do(*extra):
        result = cli(*SMALL, "--algorithms", "min-hop,mine.py:mine", "--out", "o", *extra)
        assert result.status == 0
        return int(result.err.partition("runs: ")[2].split()[0])

    Path("weights.py").write_text("COST = 1")
    plugin("import weights; return network.cheapest_path(request, weights.COST)")
    assert (to_do(), to_do(), to_do("--seeds", "3")) == (4, 0, 2)
    Path("weights.py").write_text("COST = 2")
    assert to_do() == 2
    plugin("return None")
    assert to_do() == 2
    assert {run["admitted"] for run in runs("o") if run["algorithm"] != "min-hop"} == {"0"}
    for option in ("--requests=201", "--loads=121", "--sizes=3%", "--edges=r4,r5"):
        assert to_do(option) == 4


def test_a_changed_topology_is_run_again(cli):
    def blocked(capacity):
        Path("net.csv").write_text(f"source,target,capacity\na,b,{capacity}\n")
        result = cli("compare", "net.csv", *SMALL[2:], "--sizes=1k", "--algorithms=min-hop", "--json")
        return result.json["ranking"][0]["blocked_bandwidth_ratio"]["mean"]

    assert (blocked("10k") > 0.5, blocked("10M")) == (True, 0)


def test_a_plugin_that_fails_only_in_the_warm_up_is_reported(cli):
    spec = plugin("print('noise'); 1 / next(calls); return network.cheapest_path(request)", COUNTER)
    result = cli(*SMALL, "--algorithms", f"min-hop,{spec}", "--json")
    assert result.status == 1
    assert {each["algorithm"]: each["failed"] for each in result.json["ranking"]} == {"min-hop": 0, spec: 2}
    for text in (result.err, result.json["error"], Path(result.json["report"]).read_text()):
        assert "failed on 2 requests" in text
        assert "ZeroDivisionError" in text


def test_a_plugin_that_kills_its_worker_is_named(cli):
    result = cli(*SMALL, "--algorithms", plugin("os._exit(7)"), "--json")
    assert result.status == 1
    assert "a worker died (exit status 7) in mine.py:mine on testbed" in result.json["error"]


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("--algorithms=mirra", "did you mean 'mira'"),
        ("--algorithms=,", "at least one"),
        ("--loads=5,nan", "--loads"),
        ("--loads=0", "--loads"),
        ("--seeds=0", "--seeds"),
        ("--edges=r4", "two or more"),
        ("--edges=r4,r9", "'r9'"),
        ("--sizes=2G", "no flow fits"),
        ("--demands=matrix", "testbed: it has no demand matrix"),
        ("--scheduler=nonsense", "tcp://host:8786"),
        ("sndlib/geant", "sndlib/geant: 72 of 72 links have no capacity"),
    ],
)
def test_bad_input_leaves_nothing_behind(cli, option, words):
    result = cli(*SMALL, "--algorithms=min-hop", option, "--json")
    assert (result.status, os.listdir()) == (2, [])
    assert words in result.json["error"]


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_stopped_comparison_leaves_no_worker_and_resumes(cli, number, status):
    stall = "if os.environ.get('STALL'): open(f'pid-{os.getpid()}', 'w'); time.sleep(600)"
    spec = plugin(f"{stall}\n    return network.cheapest_path(request)")
    line = (*SMALL, "--algorithms", f"min-hop,{spec}")
    command = [sys.executable, "-m", "pathloom_manager", *line, "--jobs=2"]
    options = {"env": os.environ | {"STALL": "1"}, "stderr": subprocess.PIPE, "start_new_session": True}
    with subprocess.Popen(command, **options) as process:
        try:
            wait_for(lambda: len(list(Path().glob("pid-*"))) == 2, timeout=120, what="two workers")
            (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)  # as a terminal does
            assert b"Traceback" not in process.communicate(timeout=20)[1]
        finally:
            process.kill()
    assert process.returncode == status
    wait_for(lambda: not any(alive(file.name[4:]) for file in Path().glob("pid-*")), what="no workers")
    assert "runs: 2 to do, 2 done earlier" in cli(*line).err
    cli(*line, "--out=whole", "--jobs=1")
    [folder] = Path("pathloom-results").iterdir()
    assert runs(folder) == runs("whole")


def test_a_cluster_gives_identical_results(cli):
    distributed = pytest.importorskip("distributed")
    Path("weights.py").write_text(f"{COUNTER}\ndef cost(n): return (n.reserved + next(calls)) % 7")
    body = "return network.cheapest_path(request, weights.cost(network) * numpy.random.rand(16))"
    line = ("compare", "testbed", *SMALL[4:], "--algorithms", f"mira,{plugin(body, 'import weights')}")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=2, **options) as cluster:
        with distributed.Client(cluster) as client:
            client.run(os.chdir, "/")  # where mine.py is not
        remote = cli(*line, "--scheduler", cluster.scheduler_address, "--out=dask", "--json")
    local = cli(*line, "--out=local", "--json")
    assert (remote.json.get("error"), local.json.get("error")) == (None, None)
    assert runs("dask") == runs("local")
    assert remote.json["networks"][0]["fluid_bound"] == local.json["networks"][0]["fluid_bound"]


def test_a_scheduler_that_does_not_answer(cli, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("pathloom_manager.comparison.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        result = cli(*SMALL, f"--scheduler=127.0.0.1:{closed.getsockname()[1]}")
    assert result.status == 1
    assert "no Dask scheduler answers" in result.err


def test_without_dask(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = cli(*SMALL, "--scheduler=unused")
    assert result.status == 1
    assert "pip install 'pathloom[dask]'" in result.err
