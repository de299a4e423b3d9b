"""Talks to a running lab's supervisor, and puts its answers in the caller's terms."""

import json
import socket
import struct
from dataclasses import dataclass
from typing import Any

from pathloom.errors import PathloomError
from pathloom.home import socket_name
from pathloom.model.names import unknown
from pathloom_lab.folder import LabFolder, quote_log
from pathloom_lab.lifetime import children
from pathloom_lab.plan import CONTROLLER, STANDBY
from pathloom_lab.requirements import NEEDS_ROOT

_TIMEOUT_S = 15


class NoLabError(PathloomError):
    pass


@dataclass(frozen=True)
class Survey:
    """A lab at one moment. Every pid is as the caller sees it, and is None for what does not run."""

    facts: dict[str, Any]
    nodes: dict[str, dict[str, Any]]
    shells: dict[str, int | None]  # the process that holds each node's namespaces
    processes: list[dict[str, Any]]
    supervisor: int

    @property
    def controllers(self) -> list[str]:
        return [each["name"] for each in self.processes if each["name"] in (CONTROLLER, STANDBY)]

    def node(self, name: str) -> dict[str, Any]:
        if name not in self.nodes:
            raise unknown("node", name, self.nodes)
        return self.nodes[name]

    def process(self, name: str, node: str = CONTROLLER) -> dict[str, Any]:
        return next(each for each in self.processes if (each["name"], each["node"]) == (name, node))


def ask(folder: LabFolder, request: dict[str, Any]) -> tuple[dict[str, Any], int]:
    """Return the supervisor's reply, and its pid."""
    try:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(_TIMEOUT_S)
            connection.connect(socket_name(folder.socket))
            pid, _, _ = struct.unpack("3i", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
            connection.sendall(json.dumps(request).encode() + b"\n")
            with connection.makefile("rb") as stream:
                reply = json.load(stream)
    except PermissionError:
        raise PathloomError(NEEDS_ROOT) from None
    except TimeoutError:
        raise PathloomError(f"the lab in {folder.home} does not answer; use `pathloom lab down`") from None
    except (OSError, ValueError):
        raise NoLabError(
            f"no lab is running in {folder.home}; start one with `pathloom lab up testbed`"
        ) from None
    if "error" in reply:
        raise PathloomError(reply["error"])
    return reply, pid


def survey(folder: LabFolder) -> Survey:
    reply, supervisor = ask(folder, {"do": "describe"})
    alive = children(supervisor)
    for process in reply["processes"]:
        process["pid"] = alive.get(process["pid"]) if process["exit_status"] is None else None
    nodes = {node["name"]: node for node in reply["nodes"]}
    shells = {name: alive.get(pid) for name, pid in reply["shells"].items()}
    return Survey(reply["facts"], nodes, shells, reply["processes"], supervisor)


def require_no_exit(folder: LabFolder, process: dict[str, Any]) -> None:
    """Raise an error that quotes the process's log, if it has ended."""
    status = process["exit_status"]
    if status is not None:
        name, node = process["name"], process["node"]
        who = f"the {name}" if node == CONTROLLER else f"{name} on {node}"
        how = f"exited with status {status}" if status >= 0 else f"was killed by signal {-status}"
        raise PathloomError(f"{who} {how}; {quote_log(folder.logs / process['log'], process['log_start'])}")
