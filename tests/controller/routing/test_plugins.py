import json
import os
import re
import shlex
import subprocess
import sys

import pytest

import pathloom
from pathloom import InputError, Network, PathloomError, Request, load_topology, route
from pathloom.routing import registry
from tests.labs import PATHLOOM, pathloom_json, run_pathloom, running_lab

HEAD = "import pathloom\n@pathloom.algorithm('mine')\n"
HEAD += "def mine(network, request, via='r1', scale: float = 1):\n    "


def plug_in(folder, body):
    file = folder / "my routes.py"
    file.write_text(HEAD + body + "\n")
    return str(file)


@pytest.mark.parametrize("suffix", ["", ":mine", ":scale=0.5", ":mine:via=r1:scale=2"])
def test_a_file_is_named_with_or_without_its_algorithm_and_parameters(tmp_path, suffix):
    spec = plug_in(tmp_path, "return network.path(['r5', via, 'r2', 'r4'])") + suffix
    assert route(Network(load_topology("testbed")), Request("r5", "r4", 1), spec).path == (
        "r5",
        "r1",
        "r2",
        "r4",
    )


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("return 1 / 0", r"mine failed: ZeroDivisionError: division by zero \(my routes.py, line 4\)"),
        ("raise SystemExit(3)", "SystemExit"),
        ("network.book([0], 5)", "cannot book"),
        ("yield network.book([0], 5)", "cannot book"),
        ("network.residual = network.residual / 2", "network.residual is read-only"),
        ("network.reserved[0] = 5", "read-only"),
        ("return network.cheapest_path(request, -1)", "a cost must be 0 or more"),
        ("return ['r5', 'r3', 'r4']", "not a Path"),
        ("import itertools; return itertools.repeat(0)", "returned a path that"),
    ],
)
def test_a_faulty_plug_in_fails_the_request_and_books_nothing(tmp_path, body, cause):
    network = Network(load_topology("testbed"))
    with pytest.raises(PathloomError, match=cause) as caught:
        route(network, Request("r5", "r4", 1), plug_in(tmp_path, body))
    assert not isinstance(caught.value, InputError)
    network.book([0], 1)
    assert network.reserved.sum() == 1


@pytest.mark.parametrize(
    ("body", "suffix", "cause"),
    [
        ("return (", "", r"SyntaxError.*line 4"),
        ("pass\nimport absent_module", "", r"ModuleNotFoundError.*line 5"),
        ("pass", ":other", "unknown algorithm 'other'; choose from mine"),
        ("pass", ":scale=big", "scale must be a number"),
        ("pass", ":speed=1", "unknown parameter 'speed'"),
        ("pass", "x.py", "No such file"),
    ],
)
def test_a_plug_in_that_cannot_load_is_bad_input(tmp_path, body, suffix, cause):
    with pytest.raises(InputError, match=cause):
        registry.find(plug_in(tmp_path, body) + suffix)


def test_a_built_in_cannot_be_replaced_or_given_a_senseless_parameter():
    with pytest.raises(InputError, match="built-in"):
        pathloom.algorithm("mira")(lambda network, request: None)
    with pytest.raises(InputError, match="from 1 to"):
        registry.find("tamcra:k=0")


def test_an_entry_point_is_listed_and_routes_and_its_prints_stay_out_of_the_json(tmp_path):
    (tmp_path / "theirs.py").write_text(
        HEAD + "print('hello'); return network.path(['r5', via, 'r2', 'r4'])\n"
    )
    (info := tmp_path / "theirs-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: theirs\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[pathloom.algorithms]\nscenic = theirs:mine\nbroken = gone:x\n")

    def command(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        return json.loads(run_pathloom(tmp_path, *arguments, "--json", env=environment).stdout)

    listed = {row["name"]: row["parameters"] for row in command("algorithms")}
    assert list(listed) == [*registry.built_in(), "scenic"]
    assert (listed["scenic"], listed["tamcra"]) == ({"via": "r1", "scale": 1.0}, {"k": 4})
    assert command("path", "testbed", "h5", "h4", "--algorithm", "scenic")["path"] == ["r5", "r1", "r2", "r4"]


@pytest.fixture
def tutorial(pytestconfig, tmp_path):
    """The tutorial's code blocks by language, and a folder in which its paths are right."""
    (tmp_path / "examples").symlink_to(pytestconfig.rootpath / "examples")
    text = (pytestconfig.rootpath / "docs/own-algorithm.md").read_text()
    return {kind: re.findall(f"```{kind}\n(.*?)```", text, re.DOTALL) for kind in ("python", "sh")}


def follow(block, folder):
    environment = os.environ | {"PATHLOOM_HOME": str(folder / "home")}
    runs = [
        subprocess.run(
            [*PATHLOOM, *shlex.split(line)[1:]], cwd=folder, env=environment, capture_output=True, text=True
        )
        for line in block.splitlines()
    ]
    assert [(run.args, run.stderr) for run in runs if run.returncode] == []
    return [run.stdout for run in runs]


def test_the_tutorial_runs(tutorial, tmp_path):
    assert (tmp_path / "examples/least_loaded.py").read_text().endswith(tutorial["python"][0])
    path, _, comparison = follow(tutorial["sh"][0], tmp_path)
    assert "r5 → r3 → r4" in path
    assert "least" in comparison
    assert b"('Berlin', " in subprocess.check_output(
        [sys.executable, "-c", tutorial["python"][1]], cwd=tmp_path
    )


@pytest.mark.lab
def test_the_tutorial_runs_on_the_lab(tutorial, tmp_path):
    assert "r5 → r3 → r4" in follow(tutorial["sh"][1], tmp_path)[1]


@pytest.mark.lab
def test_a_live_controller_survives_a_plug_in_and_keeps_constraints(tmp_path):
    body = "return pathloom.route(network, request, 'mira').indices if request.bandwidth < 500_000 else 1 / 0"
    with running_lab(algorithm=plug_in(tmp_path, body)) as lab:
        failure = pathloom_json(lab, "flow", "add", "r5", "r4", "--bandwidth", "600k", status=1)
        assert "ZeroDivisionError" in failure["error"]
        flow = pathloom_json(lab, "flow", "add", "r5", "r4", "--bandwidth", "1k", "--include-router", "r0")
        assert flow["path"] == ["r5", "r3", "r0", "r6", "r2", "r4"]
        lab.restart("controller")
        assert pathloom_json(lab, "flow", "list") == [flow]
        assert pathloom_json(lab, "audit")["consistent"]
