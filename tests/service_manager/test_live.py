"""The commands on a real lab."""

import json
import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from tests.labs import PATHLOOM, environment, pathloom_json, run_pathloom, running_lab
from tests.waiting import wait_for

pytestmark = pytest.mark.lab
LONG_FLOWS = "time,duration,source,target,bandwidth\n0,900,r5,r4,400k\n0,900,h6,h5,400k\n800,1,r4,r5,1k\n"


@pytest.fixture(scope="module")
def lab():
    with running_lab() as running:
        yield running


def processes():
    """Yield each process's folder under /proc, its name, its parent's pid and its working folder."""
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            name, _, rest = (process / "stat").read_text(errors="replace").partition("(")[2].rpartition(")")
            yield process, name, rest.split()[1], os.readlink(process / "cwd")


def traffic(lab):
    folder = str(lab.home / "traffic-")
    return [name for _, name, _, cwd in processes() if name.startswith("ITG") and cwd.startswith(folder)]


def family_with(ancestor, wanted):
    """Wait until a process of this name descends from the ancestor, and return all its descendants."""

    def family():
        everyone, found = list(processes()), {str(ancestor.pid): ""}
        while more := {
            p.name: name for p, name, parent, _ in everyone if parent in found and p.name not in found
        }:
            found |= more
        return wanted in found.values() and found

    try:
        return wait_for(family, timeout=60, what=wanted, interval=0.1)
    except BaseException:
        ancestor.terminate()
        raise


def survivors(family):
    return [name for process, name, _, _ in processes() if family.get(process.name) == name]


def assert_idle(lab):
    assert pathloom_json(lab, "flow", "list") == pathloom_json(lab, "lsp", "list") == traffic(lab) == []
    assert pathloom_json(lab, "audit") == {"consistent": True, "problems": []}


def start_long_run(lab, tmp_path):
    (tmp_path / "t.csv").write_text(LONG_FLOWS)
    command = [*PATHLOOM, "run", tmp_path / "t.csv", "--out", tmp_path]
    run = subprocess.Popen(command, env=environment(lab), process_group=0)
    try:
        wait_for(lambda: traffic(lab).count("ITGSend") == 2, what="both senders")
    except BaseException:
        run.kill()
        raise
    return run


def test_the_life_of_a_flow(lab):
    asked = ("h5", "r4", "--bandwidth", "275230", "--max-delay", "2s", "--port", 5004, "--id", "video")
    flow = pathloom_json(lab, "flow", "add", *asked)
    assert (flow["state"], flow["path"], flow["protocol"]) == ("up", ["r5", "r3", "r4"], "udp")
    assert pathloom_json(lab, "flow", "list") == [flow]
    assert pathloom_json(lab, "flow", "show", "video").items() > flow.items()
    assert "max delay  2000 ms" in run_pathloom(lab, "flow", "show", "video").stdout
    assert "udp *:5004" in run_pathloom(lab, "flow", "list").stdout
    first, second = pathloom_json(lab, "lsp", "show", flow["lsp"])["labels"]
    assert f"r3      swap {first} → {second}  r3-r4" in run_pathloom(lab, "lsp", "show", flow["lsp"]).stdout
    booked = {link["id"]: link["residual_bps"] for link in pathloom_json(lab, "link", "list")}
    assert booked["r5-r3"] == booked["r3-r4"] == 724_770
    assert not pathloom_json(lab, "flow", "modify", "video", "--bandwidth", "2M", status=3)["admitted"]
    assert pathloom_json(lab, "flow", "modify", "video", "--bandwidth", "1M")["bandwidth_bps"] == 10**6
    run_pathloom(lab, "flow", "remove", "video")
    assert_idle(lab)


def test_the_published_trace_loses_its_seventh_request_alone(lab, data, tmp_path):
    result = pathloom_json(lab, "run", data / "scenarios/testbed-trace.csv", "--speed", 20, "--out", tmp_path)
    assert [flow["request"] for flow in result["flows"] if not flow["admitted"]] == [6]
    assert (result["requests"], result["flows"][0]["path"]) == (11, ["r5", "r3", "r4"])
    for flow in result["flows"]:
        if flow["admitted"]:
            assert flow["loss"] == 0
            # D-ITG does not make up for the time that a busy machine keeps it waiting.
            assert 0.5 < flow["throughput_bps"] / flow["bandwidth_bps"] < 1.15
    assert_idle(lab)


def test_traffic_takes_the_booked_paths(lab, tmp_path):
    """Together the first two flows exceed any one path, so on OSPF's they would queue and fall short."""
    workload = Path(__file__).parents[2] / "examples/workloads/detour.toml"
    flows = pathloom_json(lab, "run", workload, "--speed", 6, "--out", tmp_path)["flows"]
    assert ["".join(flow["path"]) for flow in flows] == ["r5r3r4", "r5r1r2r4", "", "r5r3r4"]
    for flow in flows[:2]:
        assert (flow["loss"], flow["throughput_bps"]) == (0, pytest.approx(flow["sent_bps"], rel=0.03))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_releases_everything_and_reports(lab, tmp_path, number):
    with start_long_run(lab, tmp_path) as run:
        os.killpg(run.pid, number)  # as a terminal does
        assert run.wait(60) == 128 + number
    assert_idle(lab)
    result = json.loads((tmp_path / "results.json").read_text())
    assert (result["interrupted"], result["requests"], result["loss"]) == (True, 2, 0)
    assert (tmp_path / "report.html").exists()


def test_a_killed_run_takes_its_traffic_with_it(lab, tmp_path):
    with start_long_run(lab, tmp_path) as run:
        run.kill()
    wait_for(lambda: not traffic(lab), what="D-ITG to end")
    with lab.client() as client:
        for flow in client.flows():
            client.remove_flow(flow.id)


def test_the_demo_leaves_only_its_results(lab, tmp_path, tmp_path_factory):
    scratch = tmp_path_factory.mktemp("t")
    options = {"cwd": tmp_path, "env": environment(lab) | {"TMPDIR": str(scratch)}}
    with subprocess.Popen([*PATHLOOM, "demo"], stdout=subprocess.PIPE, text=True, **options) as demo:
        family = family_with(demo, "ITGSend")
        said = demo.communicate(timeout=120)[0]
    assert (demo.returncode, "ospfd" in family.values()) == (0, True)
    [report] = tmp_path.glob("pathloom-results/*/report.html")
    result = json.loads(report.with_name("results.json").read_text())
    assert (result["algorithm"], result["requests"], result["loss"]) == ("q-bate", 30, 0)
    assert 0 < result["rejected"] < result["admitted"]
    simulated = pathloom_json(lab, "demo", "--simulated", "--out", tmp_path / "simulated")
    for key in ("links", "lsp", "reason"):
        assert [flow[key] for flow in simulated["flows"]] == [flow[key] for flow in result["flows"]]
    assert all(flow["received_packets"] for flow in result["flows"] if flow["admitted"])
    assert (said.count("  admitted  "), said.count("  rejected  ")) == (
        result["admitted"],
        result["rejected"],
    )
    assert all(words in said for words in ("LABELS", "loss 0.00%", "mean delay", f"Report: {report}"))
    assert list(scratch.iterdir()) == survivors(family) == []
    assert_idle(lab)


def test_a_demo_stopped_while_its_lab_starts_leaves_nothing(tmp_path):
    options = {"cwd": tmp_path, "env": os.environ | {"TMPDIR": str(tmp_path)}}
    with subprocess.Popen([*PATHLOOM, "demo"], **options) as demo:
        family = family_with(demo, "zebra")
        demo.terminate()
        assert demo.wait(60) == 130
    assert ([path.name for path in tmp_path.rglob("*")], survivors(family)) == (["pathloom-results"], [])
