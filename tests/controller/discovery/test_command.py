"""`pathloom discover`, against the responder."""

import json

import pytest

from pathloom import load_topology
from pathloom_manager.main import execute
from tests.controller.discovery.sketch import Sketch, rid


@pytest.fixture(autouse=True)
def no_lab(monkeypatch, tmp_path):
    monkeypatch.setenv("PATHLOOM_HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def pair(responder):
    network = Sketch()
    network.link(1, 2, subnet=1)
    network.stub(1, "10.1.0.1/30")
    for router in (1, 2):
        responder.serve(rid(router), network.mib(router), community="sésame #1")


@pytest.mark.lab
def test_stdout_the_file_and_json_hold_the_same_topology(pair, found, tmp_path, capsys):
    command = ["discover", rid(1), "--community", "sésame #1"]
    assert execute(command) == 0
    printed = capsys.readouterr().out
    assert execute([*command, "-o", "net.xml", "--json"]) == 0
    discovered = json.loads(capsys.readouterr().out)
    assert (tmp_path / "net.xml").read_text() == printed
    loaded, expected = load_topology("net.xml"), found(community="sésame #1")
    assert (loaded.nodes, loaded.links) == (expected.nodes, expected.links)
    assert execute(["topology", "show", "net.xml", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) | {"name": ""} == discovered


@pytest.mark.lab
def test_a_secret_comes_from_a_file_before_the_environment(pair, tmp_path, monkeypatch):
    monkeypatch.setenv("PATHLOOM_SNMP_COMMUNITY", "sésame #1")
    assert execute(["discover", rid(1)]) == 0
    monkeypatch.setenv("PATHLOOM_SNMP_COMMUNITY", "wrong")
    (tmp_path / "secret").write_bytes("\ufeffsésame #1 \r\n \r\n".encode())
    assert execute(["discover", rid(1), "--community-file", "secret"]) == 0


@pytest.mark.lab
def test_a_failure_leaves_the_old_file(pair, tmp_path, capsys):
    (tmp_path / "net.xml").write_text("old")
    assert execute(["discover", rid(1), "-o", "net.xml", "--timeout", "50ms"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "10.255.0.1 does not answer" in line
    assert (tmp_path / "net.xml").read_text() == "old"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--port 70000", "--port: must be less than or equal to 65535"),
        ("--timeout soon", "--timeout: 'soon' is not a time"),
        ("--timeout 0", "--timeout: must be greater"),
        ("--user u --auth-protocol rot13", "--auth-protocol: must be 'md5'"),
        ("--auth-password hunter2hunter2", "needs a user"),
        ("--user u --privacy-password hunter2hunter2", "needs an auth password"),
        ("--user u --auth-password hunter2", "at least 8 characters"),
        ("--community hunter2 --community-file f", "not both"),
        ("--community-file missing", "missing: no such file"),
    ],
)
def test_bad_settings_get_one_line_without_the_secret(options, cause, capsys):
    assert execute(["discover", "127.0.0.1", *options.split()]) == 2
    said = capsys.readouterr().err
    (line,) = (line for line in said.splitlines() if "other users can see" not in line)
    assert cause in line and "hunter2" not in said
