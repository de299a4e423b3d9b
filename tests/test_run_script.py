"""What `./run demo` installs and starts, with stand-ins for the programs that it calls."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("uid", "arguments", "simulated"),
    [(1000, [], True), (1000, ["--simulated"], True), (0, [], False), (0, ["--simulated"], True)],
)
def test_only_the_live_demo_looks_for_system_packages(tmp_path, uid, arguments, simulated):
    shutil.copy(Path(__file__).parents[1] / "run", tmp_path)
    for name in ("pyproject.toml", "requirements.lock"):
        (tmp_path / name).touch()
    programs = tmp_path / ".venv/bin"
    programs.mkdir(parents=True)
    scripts = {
        "id": f"echo {uid}",
        "dpkg-query": "touch asked; echo installed",
        "pip": "",
        "python": "",
        "pathloom": 'echo "$@"',
    }
    for name, script in scripts.items():
        (programs / name).write_text(f"#!/bin/sh\n{script}\n")
        (programs / name).chmod(0o755)
    env = os.environ | {"PATH": f"{programs}:{os.environ['PATH']}"}
    command = [tmp_path / "run", "demo", *arguments, "--json"]
    done = subprocess.run(command, env=env, capture_output=True, text=True, check=True)
    assert done.stdout == f"demo{' --simulated' * simulated} --json\n"
    assert (tmp_path / "asked").exists() == (not simulated)
    assert ("not root, so running the simulated demo" in done.stderr) == (uid != 0 and not arguments)
