"""What a starting lab, or a restarted process, still lacks. Each check returns that in words, or None."""

import sys
import time
from collections.abc import Callable
from pathlib import Path

from pathloom.client import Client
from pathloom.errors import PathloomError
from pathloom.results import Status
from pathloom_lab.folder import LabFolder
from pathloom_lab.plan import AGENT_PORTS, Machine, Plan
from pathloom_lab.survey import Survey

_ESTABLISHED = "01"
_AGENT_PORTS = tuple(f":{port:04X}" for port in AGENT_PORTS.values())


def wait(check: Callable[[], str | None], seconds: float, interval: float = 0.05) -> str | None:
    """Return None once nothing is lacking, or what still is when the time is up."""
    deadline = time.monotonic() + seconds
    while (lack := check()) and time.monotonic() < deadline:
        time.sleep(interval)
    return lack


def lacking_routes(plan: Plan, lab: Survey) -> str | None:
    networks = {port.address.network for router in plan.routers for port in router.ports}
    wanted = {f"{int.from_bytes(each.network_address.packed, sys.byteorder):08X}": each for each in networks}
    for router in plan.routers:
        if absent := wanted.keys() - {row[1] for row in _table(lab.shells[router.name], "route")}:
            return f"OSPF has given {router.name} no route to {wanted[min(absent)]}"
    return None


def lacking_discovery(plan: Plan, status: Status | None) -> str | None:
    if status is None:
        return "no controller leads"
    known = {router.router_id: router for router in status.routers}
    edges = {host.router for host in plan.hosts}
    for router in plan.routers:
        if router.address not in known:
            return f"the controller has not discovered {router.name}"
        if known[router.address].edge != (router.name in edges):
            return f"the controller is wrong about whether {router.name} is an edge"
    if status.links != len(plan.topology.links):
        return f"the controller has discovered {status.links} of {len(plan.topology.links)} links"
    return None


def lacking_agents(lab: Survey, status: Status | None, routers: list[str]) -> str | None:
    """The router's own connection shows that the controller does not speak of an earlier agent."""
    connected = {router.router_id for router in status.routers if router.connected} if status else set()
    for name in routers:
        sockets = [*_table(lab.shells[name], "tcp"), *_table(lab.shells[name], "tcp6")]
        dialled = any(row[2].endswith(_AGENT_PORTS) and row[3] == _ESTABLISHED for row in sockets)
        if not dialled or lab.nodes[name]["address"] not in connected:
            return f"the agent on {name} has not connected to the controller"
    return None


def unshaped_router(folder: LabFolder, plan: Plan) -> Machine | None:
    """The agents shape the links, and a lab whose links have no capacity would mislead."""
    with Client(list(folder.sockets.values()), timeout=60) as client:
        names = {each.partition(": the queueing on ")[0] for each in client.audit().problems}
    return next((router for router in plan.routers if router.name in names), None)


def leader(folder: LabFolder, lab: Survey) -> tuple[str | None, Status | None]:
    """Return the name and the status of the controller that leads, if one does."""
    for name in lab.controllers:
        status = controller_status(folder, name) if lab.process(name)["pid"] else None
        if status and status.role != "standby":
            return name, status
    return None, None


def controller_status(folder: LabFolder, name: str) -> Status | None:
    try:
        with Client(folder.sockets[name], timeout=2) as client:
            return client.status()
    except PathloomError:
        return None


def _table(pid: int | None, name: str) -> list[list[str]]:
    try:
        return [line.split() for line in Path(f"/proc/{pid}/net/{name}").read_text().splitlines()[1:]]
    except OSError:
        return []
