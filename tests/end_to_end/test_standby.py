"""Two controllers on the live testbed, with traffic running while the leader dies, sleeps or is replaced."""

import os
import shutil
import signal

import pytest

from pathloom import Client, PathloomError
from tests.labs import pathloom_json, pid_of, run_pathloom, running_lab
from tests.packets import Stream
from tests.waiting import wait_for

pytestmark = pytest.mark.lab

OTHER = {"controller": "standby", "standby": "controller"}


@pytest.fixture(scope="module")
def lab():
    with running_lab(standby=True) as running:
        yield running


@pytest.fixture
def client(lab):
    """Around each test, a flow off the OSPF path keeps its labels and loses no packet."""
    with lab.client() as connected:
        connected.add_flow("r5", "r4", "800k", port=1)
        flow = connected.add_flow("h5", "h4", "300k", port=5001)
        labels = {lsp.id: lsp.labels for lsp in connected.lsps()}
        with Stream(lab, "h5", "h4", 5001, 100_000) as stream:
            stream.wait(3)
            yield connected
            settle(lab, connected)
            stream.wait(3)
        assert stream.lost == 0
        assert {each.id: each.lsp for each in connected.flows()}[flow.id] == flow.lsp
        assert labels.items() <= {lsp.id: lsp.labels for lsp in connected.lsps()}.items()
        for each in connected.flows():
            connected.remove_flow(each.id)


def status(lab, name):
    try:
        with Client(lab.home / f"{name}.sock", timeout=2) as one:
            return one.status()
    except PathloomError:
        return None


def has_role(lab, name, role):
    return (found := status(lab, name)) and found.role == role and found


def settle(lab, client):
    def connected():
        name = lab.leader()
        found = name and has_role(lab, name, "leader")
        return found and found.routers and all(router.connected for router in found.routers)

    wait_for(connected, 40, "a leader with all its agents")
    assert client.audit().problems == ()


def test_the_standby_takes_over_from_a_killed_leader(lab, client):
    old = pathloom_json(lab, "lab", "status")["leader"]
    epoch = status(lab, old).epoch
    os.kill(pid_of(lab, old), signal.SIGKILL)
    assert wait_for(lambda: has_role(lab, OTHER[old], "leader")).epoch > epoch
    assert client.add_flow("r5", "r4", "10k", port=2).admitted
    run_pathloom(lab, "lab", "restart", old)
    assert has_role(lab, old, "standby")


def test_a_paused_leader_that_wakes_does_no_harm(lab, client):
    old, doomed = lab.leader(), client.add_flow("r5", "r4", "10k", port=2)
    pid = pid_of(lab, old)
    os.kill(pid, signal.SIGSTOP)
    try:
        wait_for(lambda: has_role(lab, OTHER[old], "leader"))
        assert client.add_flow("r5", "r4", "10k", port=3).admitted
        client.remove_flow(doomed.id)
        flows = {flow.id for flow in client.flows()}
    finally:
        os.kill(pid, signal.SIGCONT)
    wait_for(lambda: has_role(lab, old, "standby"))
    settle(lab, client)
    lab.restart(OTHER[old])  # what it then loads is what the directory holds
    assert wait_for(lab.leader) == old
    assert {flow.id for flow in client.flows()} == flows


def test_a_leader_outlasts_the_directory_and_refills_an_empty_one(lab, client):
    leader = lab.leader()
    epoch = status(lab, leader).epoch
    os.kill(pid_of(lab, "directory"), signal.SIGKILL)
    with pytest.raises(PathloomError, match="directory"):
        client.add_flow("r5", "r4", "10k", port=2)
    lab.restart(OTHER[leader])
    wipe(lab)
    assert client.add_flow("r5", "r4", "10k", port=2).admitted
    assert status(lab, leader).epoch == epoch


def test_a_backup_is_restored_under_running_controllers(lab, client, tmp_path):
    flows, epoch = {flow.id for flow in client.flows()}, client.status().epoch
    assert pathloom_json(lab, "directory", "backup", tmp_path / "backup")["flows"] == 2
    client.add_flow("r5", "r4", "10k", port=2)
    run_pathloom(lab, "directory", "restore", tmp_path / "backup", "--replace")
    wait_for(lambda: any((found := status(lab, name)) and found.epoch > epoch for name in OTHER))
    wait_for(lambda: any(has_role(lab, name, "standby") for name in OTHER))
    assert {flow.id for flow in client.flows()} == flows


def test_a_backup_is_restored_after_everything_was_lost(lab, client, tmp_path):
    flows = {flow.id for flow in client.flows()}
    run_pathloom(lab, "directory", "backup", tmp_path / "backup")
    for name in (*OTHER, "directory"):
        os.kill(pid_of(lab, name), signal.SIGKILL)
    wipe(lab)
    run_pathloom(lab, "directory", "restore", tmp_path / "backup")
    for name in OTHER:
        lab.restart(name)
    assert {flow.id for flow in client.flows()} == flows


def wipe(lab):
    data = lab.home / "lab-state/directory/data"
    shutil.rmtree(data)
    data.mkdir()
    lab.restart("directory")
