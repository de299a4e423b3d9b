import json
import subprocess
import sys
from pathlib import Path

import pytest

from pathloom_lab import requirements
from pathloom_manager.doctor import kernel


def doctor(*before):
    command = [*before, sys.executable, "-m", "pathloom_manager", "doctor", "--json"]
    done = subprocess.run(command, capture_output=True, text=True)
    checks = json.loads(done.stdout)["checks"]
    assert all(check["remedy"] for check in checks if check["state"] != "ok")
    return done.returncode, {check["name"]: check["state"] for check in checks}


@pytest.mark.lab
def test_a_machine_that_runs_labs_is_ready_and_is_left_as_it_was():
    links = subprocess.check_output(["ip", "-brief", "link"])
    status, states = doctor()
    assert (status, states["BPF in tc"], states["HTB queues"]) == (0, "ok", "ok")
    assert (states["kernel MPLS"] == "ok") == Path("/proc/sys/net/mpls").is_dir()
    assert subprocess.check_output(["ip", "-brief", "link"]) == links


@pytest.mark.lab
def test_without_root_only_root_is_missing():
    status, states = doctor("unshare", "--map-user=1000", "--map-group=1000")
    assert (status, [name for name, state in states.items() if state == "missing"]) == (1, ["root"])
    assert states.get("BPF in tc", states.get("kernel")) == "untried"


@pytest.mark.lab
def test_root_in_a_plain_container_is_told_of_its_capabilities():
    status, states = doctor("setpriv", "--bounding-set=-sys_admin", "--inh-caps=-sys_admin")
    assert (status, states["network namespaces"], "veth" in states) == (1, "missing", False)


def test_each_lack_has_its_own_remedy(cli, monkeypatch):
    failures = dict.fromkeys(["network namespaces", *kernel._FEATURES])
    failures |= {"HTB queues": "qdisc kind is unknown", "nftables rules": "no nft"}
    monkeypatch.setattr(kernel, "_try", lambda: failures)
    monkeypatch.setattr(requirements, "find_program", lambda name: name not in ("nft", "mnexec"))
    done = cli("doctor", "--for", "router", "--json")
    checks = {check["name"]: check for check in done.json["checks"]}
    assert (done.status, done.json["ready"], "mininet" in checks) == (1, False, False)
    assert "apt-get install nftables" in checks["nftables"]["remedy"]
    assert "modprobe -a sch_htb" in checks["HTB queues"]["remedy"]
    assert checks["nftables rules"]["state"] == "untried"


def test_a_home_that_is_a_file(cli):
    assert cli("doctor", "--for", "controller").status == 0
    Path("home").touch()
    done = cli("doctor", "--for", "controller")
    assert (done.status, "missing   PATHLOOM_HOME" in done.out) == (1, True)
