"""The conformance suite for the kernel driver, under a kernel that is sure to have MPLS routing."""

import shlex
import sys
from pathlib import Path

import pytest

from tests.agents import virtual_machine


@pytest.mark.lab
@pytest.mark.timeout(900)
def test_the_kernel_driver_conforms(tmp_path):
    suite = sorted(map(str, Path(__file__).parent.glob("test_*conformance.py")))
    # Emulation is slow, so load no more of pytest than the suite needs.
    settings = ["PATHLOOM_TEST_DRIVER=kernel", "PYTEST_DISABLE_PLUGIN_AUTOLOAD=1"]
    options = [
        "--noconftest",
        "-p",
        "no:cacheprovider",
        "--color=no",
        "--tb=short",
        "-q",
        "--disable-warnings",
    ]
    command = shlex.join(["env", *settings, sys.executable, "-m", "pytest", *options, *suite])
    console = virtual_machine.run(command, tmp_path, timeout=600)
    print(console)
    assert "exit status 0" in console
    assert "skipped" not in console
