import logging
import os
import subprocess
import sys
from importlib.metadata import version

import pytest

from pathloom_manager import main
from pathloom_manager.main import COMMANDS

PATHLOOM = [sys.executable, "-m", "pathloom_manager"]


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("flw list", 2, "did you mean 'flow'"),
        ("flow lst", 2, "'list'"),
        ("flow add r5", 2, "DST"),
        ("flow add r5 r4", 2, "--bandwidth"),
        ("flow add r5 r4 --bandwith 1M", 2, "--bandwidth"),
        ("flow add r5 r4 --bandwidth -5", 2, "at least 1 bit/s, not '-5'"),
        ("flow add r5 r4 --bandwidth fast", 2, "'fast' is not a rate"),
        ("flow add r5 r4 --bandwidth 1M --max-loss 2", 2, "not a loss"),
        ("flow add r5 r4 --bandwidth 1M --port http", 2, "--port"),
        ("flow modify x --bandwidth 0", 2, "at least 1 bit/s"),
        ("flow list", 1, "no controller"),
        ("path testbed r5 r9", 2, "'r9'"),
        ("path testbed r5 r5", 2, "r5"),
        ("path testbed r5 r4 --algorithm best", 2, "'best'"),
        ("topology show absent.xml", 2, "absent.xml"),
        ("run absent.toml", 2, "absent.toml: no such file"),
        ("run w.toml --speed 0", 2, "--speed"),
        ("run w.toml --speed nan", 2, "--speed"),
    ],
)
def test_a_failure_is_one_line_and_one_json_value(cli, line, status, words):
    plain, as_json = cli(*line.split()), cli(*line.split(), "--json")
    assert (plain.status, as_json.status, plain.out) == (status, status, "")
    assert words in plain.err
    assert plain.err.splitlines() == [f"pathloom: {as_json.json['error']}"]


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(cli, name):
    assert f"\n  {name} " in cli("--help").out
    result = cli(name, "-h")
    assert result.status == 0
    assert result.out.startswith(f"Usage: pathloom {name} ")
    assert "-completion" not in result.out


def test_version(cli):
    assert cli("--version").out == f"pathloom {version('pathloom')}\n"


def test_ctrl_c_has_no_traceback(cli, one_link):
    def interrupt():
        raise KeyboardInterrupt

    one_link.before.add = interrupt
    result = cli("flow", "add", "a", "b", "--bandwidth", "1k", "--json")
    assert (result.status, result.json) == (130, {"error": "interrupted"})


def test_a_closed_pipe_is_silent():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer) as pipe:
        done = subprocess.run([*PATHLOOM, "topology", "show", "testbed"], stdout=pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (141, b"")


def test_warnings_go_to_stderr(capsys, monkeypatch):
    logger = logging.getLogger("pathloom")
    monkeypatch.setattr(logging, "lastResort", None)
    monkeypatch.setattr(logger, "propagate", False)  # past pytest's own handler
    monkeypatch.setattr(logger, "handlers", [])
    monkeypatch.setattr(main, "execute", lambda _: logger.warning("dropped %d self-loops", 2))
    with pytest.raises(SystemExit):
        main.main()
    assert capsys.readouterr() == ("", "pathloom: warning: dropped 2 self-loops\n")


@pytest.mark.parametrize("line", ["flow list", "lsp list", "link list", "audit"])
def test_operator_commands_import_nothing_heavy(tmp_path, line):
    environment = os.environ | {"PATHLOOM_HOME": str(tmp_path), "PYTHONPROFILEIMPORTTIME": "1"}
    done = subprocess.run([*PATHLOOM, *line.split()], env=environment, capture_output=True, text=True)
    imported = {row.rpartition("|")[2].strip() for row in done.stderr.splitlines()}
    assert "grpc" in imported
    # Typer itself imports pydantic, to convert arguments.
    assert not imported & {"numpy", "matplotlib", "rich", "lxml", "numba"}
