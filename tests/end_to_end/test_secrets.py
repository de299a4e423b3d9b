"""No secret of a live lab shows in a log, in a command's output or on a command line."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest

from pathloom_lab.folder import LabFolder
from tests.labs import run_pathloom, running_lab

pytestmark = pytest.mark.lab


def command_lines(pids):
    """Return those of these processes and of all their descendants."""
    lines = set()
    for pid in pids:
        with suppress(OSError):
            lines.add(Path(f"/proc/{pid}/cmdline").read_bytes())
            for children in Path(f"/proc/{pid}/task").glob("*/children"):
                lines |= command_lines(children.read_text().split())
    return lines


def test_secrets_stay_in_their_files():
    with running_lab() as lab, ThreadPoolExecutor(1) as pool:
        status, folder = lab.status(), LabFolder(lab.home)
        passwords = [file for file in folder.path.rglob("*password*") if file.is_file()]
        keys = list(folder.path.rglob("*.key"))
        assert len(passwords) >= 3
        assert len(keys) >= 7
        for file in (*passwords, *keys, folder.controller_socket):
            assert file.stat().st_mode & 0o077 == 0, file
        secrets = {file: file.read_bytes().strip() for file in passwords}
        secrets |= {file: file.read_bytes().splitlines()[2] for file in keys}

        router = next(node["name"] for node in status["nodes"] if node["role"] == "router")
        login = ["--user", status["snmp"]["user"]]
        for kind in ("auth", "privacy"):
            login += [f"--{kind}-password-file", status["snmp"][f"{kind}_password_file"]]
        commands = [
            ("discover", router, *login),
            ("lab", "status"),
            ("lab", "status", "--json"),
            ("link", "list"),
        ]
        runs = pool.submit(lambda: [run_pathloom(lab, *command) for command in commands])
        pids = [os.getpid(), *(each["pid"] for each in status["processes"])]
        seen = command_lines(pids)
        while not runs.done():
            with suppress(TimeoutError):
                runs.result(0.05)
            seen |= command_lines(pids)
        assert all(any(name in line for line in seen) for name in (b"slapd", b"snmpd", b"discover"))

        logs = {file.name: file.read_bytes() for file in folder.logs.iterdir()}
        assert logs["controller.log"]
        places = logs | {line: line for line in seen}
        places |= {str(run.args): (run.stdout + run.stderr).encode() for run in runs.result()}
        leaks = [(file, place) for file in secrets for place in places if secrets[file] in places[place]]
        assert not leaks
