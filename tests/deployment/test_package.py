"""The built wheel, and an install from Git."""

import json
import os
import subprocess
import tomllib
import zipfile

import pytest

from tests.deployment.installing import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
PACKAGES = [ROOT / package for package in PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]]


def run(venv, command, *arguments, cwd=None):
    """With nothing of the checkout or its venv in reach."""
    env = {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin", "HOME": os.fspath(venv.parent), "LANG": "C.UTF-8"}
    argv = [venv / "bin" / command, *arguments]
    done = subprocess.run(argv, cwd=cwd or venv, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_wheel_holds_every_file_of_the_packages(wheel):
    held = set(zipfile.ZipFile(wheel).namelist())
    sources = {
        str(file.relative_to(package.parent))
        for package in PACKAGES
        for file in package.rglob("*")
        if file.is_file() and "__pycache__" not in file.parts
    }
    assert {name for name in held if ".dist-info/" not in name} == sources
    assert {f"{package.name}/py.typed" for package in PACKAGES} <= held
    for ending in ("pathloom.schema", "mpls.bpf.o", "classes.bpf.o", "scenarios/mate.toml", "index.html"):
        assert any(name.endswith(ending) for name in held), ending


@pytest.mark.parametrize("source", ["from_wheel", "from_git"])
def test_both_commands_run_from_the_venv_and_tell_their_version(request, source):
    venv = request.getfixturevalue(source)
    for command in PROJECT["project"]["scripts"]:
        assert run(venv, command, "--version") == f"{command} {PROJECT['project']['version']}\n"
    assert run(venv, "python", "-c", "import pathloom; print(pathloom.__file__)").startswith(str(venv))


def test_the_install_from_git_runs_the_simulated_demo(from_git, tmp_path):
    result = json.loads(run(from_git, "pathloom", "demo", "--simulated", "--json", "--out", tmp_path / "out"))
    assert result["admitted"] + result["rejected"] == 30
    assert 0 < result["rejected"] < result["admitted"]
    assert (tmp_path / "out/report.html").stat().st_size


@pytest.mark.lab
def test_the_wheel_runs_the_live_demo(from_wheel, tmp_path):
    result = json.loads(run(from_wheel, "pathloom", "demo", "--json", "--out", tmp_path / "out"))
    admitted = [flow for flow in result["flows"] if flow["admitted"]]
    assert len(admitted) > 15
    assert all(flow["received_packets"] for flow in admitted)
    assert (tmp_path / "out/report.html").stat().st_size
