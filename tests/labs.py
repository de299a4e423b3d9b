"""Real labs for tests. Mark their users with `pytest.mark.lab`."""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from pathloom_lab import lab as labs
from pathloom_lab import topologies

PATHLOOM = (sys.executable, "-m", "pathloom_manager")


@contextmanager
def running_lab(topology="testbed", **options):
    """Yield a `Lab` in a home of its own. It takes a `Topology`, a name or a file; options are `up`'s."""
    if isinstance(topology, str | os.PathLike):
        topology = topologies.load(topology)
    with tempfile.TemporaryDirectory(prefix="pathloom-") as home:
        lab = labs.up(topology, home=Path(home), detach=False, **options)
        try:
            yield lab
        finally:
            lab.down()


def environment(lab):
    """Return the environment in which `pathloom` finds this lab, or this home."""
    return os.environ | {"PATHLOOM_HOME": str(lab if isinstance(lab, Path) else lab.home)}


def run_pathloom(lab, *arguments, status=0, **options):
    """Run the command against a lab or a home, check its exit status (unless None), and return the run."""
    options = {"env": environment(lab), "timeout": 120} | options
    done = subprocess.run([*PATHLOOM, *map(str, arguments)], capture_output=True, text=True, **options)
    assert status in (None, done.returncode), f"{arguments} exited with {done.returncode}: {done.stderr}"
    return done


def pathloom_json(lab, *arguments, status=0):
    return json.loads(run_pathloom(lab, *arguments, "--json", status=status).stdout)


def run_in(lab, node, *argv, status=0):
    """Run a program inside a node, check its exit status (unless None), and return its output."""
    done = subprocess.run(lab.command(node, list(map(str, argv))), capture_output=True, text=True, timeout=60)
    assert status in (None, done.returncode), f"{argv} on {node} exited with {done.returncode}: {done.stderr}"
    return done.stdout


def address_of(lab, node):
    return next(each["address"] for each in lab.status()["nodes"] if each["name"] == node)


def interface_to(lab, router, neighbour):
    """Return the name of the router's first interface toward that neighbour."""
    node = next(each for each in lab.status()["nodes"] if each["name"] == router)
    return next(each["name"] for each in node["interfaces"] if neighbour in each["neighbours"])


def pid_of(lab, name, node="controller"):
    """Return the pid of a living process of the lab, or None."""
    found = (
        each["pid"] for each in lab.status()["processes"] if (each["name"], each["node"]) == (name, node)
    )
    return next(found, None)


def ldapsearch(lab, table):
    """Return the entries of one of the directory's tables, as `ldapsearch` reads them."""
    login = lab.status()["directory"]
    argv = ["ldapsearch", "-LLL", "-x", "-o", "ldif-wrap=no", "-H", login["url"], "-D", login["bind_dn"]]
    argv += ["-y", login["password_file"], "-s", "one", "-b", f"ou={table},{login['base']}"]
    text = subprocess.run(argv, capture_output=True, text=True, check=True).stdout
    found = []
    for block in filter(str.strip, text.split("\n\n")):
        found.append({})
        for line in block.splitlines():
            name, value = line.split(": ", 1)
            found[-1].setdefault(name.removeprefix("pathloom"), []).append(value)
    return found
