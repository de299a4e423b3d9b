"""Follows docs/tutorial.md: each `$` line is run, and the lines under it must be in what it prints."""

import os
import re
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

from tests.labs import environment, run_pathloom
from tests.waiting import wait_for

PAGE = (Path(__file__).parents[2] / "docs/tutorial.md").read_text()
# These only look, at what may still be settling, so a reader would simply ask again.
REPEATABLE = re.compile(r"pathloom (\w+ (list|show|trace)|events)\b")


def steps(text):
    for block in re.findall(r"```console\n(.*?)```", text, re.DOTALL):
        for step in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
            command, *shown = step.splitlines()
            yield command, shown


def shows(shown, output):
    """Lines match from the first on, whatever the columns' widths. `…` is any text, and alone any lines."""
    pattern = "".join(
        r"(.*\n)*?" if line == "…" else ".*".join(map(re.escape, re.split(" ?… ?", line))) + r"\n"
        for line in squeezed(shown)
    )
    return re.match(pattern, "".join(f"{line}\n" for line in squeezed(output.splitlines()))) is not None


def squeezed(lines):
    return [" ".join(line.split()) for line in lines if line.strip()]


class Shell:
    def __init__(self, folder):
        path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        self.folder, self.environment, self.jobs = folder, environment(folder) | {"PATH": path}, []

    def start(self, command):
        log = self.folder / f"{len(self.jobs)}.log"
        with log.open("w") as output:
            options = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output, "process_group": 0}
            argv = ["bash", "-c", f"exec {command}"]
            self.jobs.append(subprocess.Popen(argv, cwd=self.folder, env=self.environment, **options))
        return self.jobs[-1], log

    def follow(self, command, shown):
        if command.endswith("&"):
            self.start(command.removesuffix("&"))
        elif command == "pathloom web":
            self.visit(f"{command} --port 0", shown[:-1])  # the usual port may be taken
        elif REPEATABLE.match(command):
            wait_for(lambda: shows(shown, self.run(command)), what=f"{command}: {shown}", interval=0.2)
        else:
            assert shows(shown, self.run(command, 3 if shown[0].startswith("rejected") else 0)), command

    def run(self, command, status=0):
        job, log = self.start(command)
        job.wait(120)
        print(f"$ {command}\n{log.read_text()}")
        assert job.returncode == status, command
        return log.read_text()

    def visit(self, command, shown):
        job, log = self.start(command)
        wait_for(lambda: shows(shown, log.read_text()), what=f"{command}: {shown}")
        with build_opener(ProxyHandler({})).open(log.read_text().split()[0], timeout=20) as page:
            assert b"Pathloom" in page.read()
        job.send_signal(signal.SIGINT)
        assert job.wait(20) == 0


@pytest.fixture
def shell(pytestconfig):
    with tempfile.TemporaryDirectory(prefix="pathloom-") as folder:
        shell = Shell(Path(folder))
        (shell.folder / "examples").symlink_to(pytestconfig.rootpath / "examples")
        try:
            yield shell
        finally:
            for job in shell.jobs:
                if job.poll() is None:
                    with suppress(ProcessLookupError):
                        os.killpg(job.pid, signal.SIGKILL)
                    job.wait()
            if (shell.folder / "lab-state").exists():
                run_pathloom(shell.folder, "lab", "down")


@pytest.mark.parametrize(
    ("output", "same"),
    [("a   1\nb 2 x\nmore", True), ("a 1\nb 3 x", False), ("a 1\nb 2 xy", False), ("a\n1\nb 2 x", False)],
)
def test_an_output_that_differs_from_the_page_is_noticed(output, same):
    assert shows(["a …", "b 2 x"], output) is same


@pytest.mark.lab
def test_the_lab_does_what_the_tutorial_shows(shell):
    found = list(steps(PAGE.partition("\n## Simulate\n")[0]))
    assert found[-1][0] == "pathloom lab down"
    for command, shown in found:
        shell.follow(command, shown)
    wait_for(lambda: all(job.poll() is not None for job in shell.jobs), what="the background jobs to end")


def test_the_simulation_does_what_the_tutorial_shows(shell):
    found = list(steps(PAGE.partition("\n## Simulate\n")[2]))
    assert found
    for command, shown in found:
        shell.follow(command, shown)
