import json
from types import SimpleNamespace

import pytest

import pathloom
from pathloom_manager.main import execute
from tests.service_manager.fakes import OneLink


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run a command line in this process, in an empty folder and an empty home."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATHLOOM_HOME", str(tmp_path / "home"))

    def run(*arguments):
        status = execute([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        value = json.loads(out) if "--json" in arguments else None
        return SimpleNamespace(status=status, out=out, err=err, json=value)

    return run


@pytest.fixture
def one_link(monkeypatch):
    controller = OneLink()
    monkeypatch.setattr(pathloom, "Client", lambda: controller)
    return controller
