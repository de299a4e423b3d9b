"""Pathloom as users install it: in new venvs outside the checkout."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.deployment.installing import ROOT, new_venv, uv


@pytest.fixture(scope="session")
def outside():
    """Unlike pytest's own folders, this one is open to the services' users."""
    with tempfile.TemporaryDirectory(prefix="pathloom-installed-") as folder:
        os.chmod(folder, 0o755)
        yield Path(folder)


@pytest.fixture(scope="session")
def wheel(outside):
    uv("build", "--wheel", "--python", sys.executable, "--out-dir", outside, ROOT)
    [built] = outside.glob("*.whl")
    return built


@pytest.fixture(scope="session")
def from_wheel(outside, wheel):
    """It gets only the dependencies that the wheel declares, at the lock file's versions."""
    return new_venv(outside / "from-wheel", "--constraint", ROOT / "requirements.lock", wheel)


@pytest.fixture(scope="session")
def from_git(outside):
    """This is the last commit, without the changes since."""
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a Git checkout")
    venv = new_venv(outside / "from-git", "--requirement", ROOT / "requirements.lock")
    pip = [sys.executable, "-m", "pip", "--python", venv / "bin/python"]
    subprocess.run([*pip, "install", "--quiet", f"git+{ROOT.as_uri()}"], cwd=outside, check=True)
    return venv
