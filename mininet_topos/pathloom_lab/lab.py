"""A lab, from the outside: start one with `up`, or attach to the running one with `Lab`."""

import os
import socket
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from pathloom.errors import InputError, PathloomError
from pathloom.home import home as default_home
from pathloom.model.names import unknown
from pathloom.model.topology import Topology
from pathloom_lab import lifetime
from pathloom_lab.folder import LabFolder, answers
from pathloom_lab.namespaces import socket_inside
from pathloom_lab.plan import CONTROLLER, DIRECTORY
from pathloom_lab.survey import Survey, ask, require_no_exit, survey

if TYPE_CHECKING:
    from pathloom.client import Client

_RESTART_S = 60
_RECONNECT_S = 10
_MAX_SOCKET_PATH = 107


def up(
    topology: Topology,
    *,
    algorithm: str = "shortest-inverse",
    driver: str = "auto",
    home: Path | None = None,
    progress: Callable[[str], None] = lambda _: None,
    detach: bool = True,
    standby: bool = False,
    delay: bool = False,
) -> "Lab":
    """Return a lab that can admit a flow. Unless it is detached, it ends with this process.

    With `delay`, each link holds its packets for its `delay_ms`.
    """
    from pathloom_lab.start import start

    start(
        topology,
        _folder(home),
        algorithm=algorithm,
        driver=driver,
        progress=progress,
        detach=detach,
        standby=standby,
        delay=delay,
    )
    return Lab(home)


def down(home: Path | None = None) -> bool:
    """End the lab, or clear up after a killed one. Return whether one was running."""
    return lifetime.stop(_folder(home))


class Lab:
    """The running lab of a home, by default `PATHLOOM_HOME`."""

    def __init__(self, home: Path | None = None) -> None:
        self._folder = _folder(home)
        self.home = self._folder.home
        self._layout = survey(self._folder)  # its nodes never change, unlike its processes

    def client(self) -> "Client":
        from pathloom.client import Client

        return Client([self._folder.sockets[name] for name in self._layout.controllers])

    def leader(self) -> str | None:
        """Return `controller` or `standby`, whichever leads; None if neither says that it does."""
        from pathloom_lab import readiness

        return readiness.leader(self._folder, survey(self._folder))[0]

    def down(self) -> None:
        lifetime.stop(self._folder)

    def status(self) -> dict[str, Any]:
        lab = survey(self._folder)
        alive = [{"name": "lab", "node": CONTROLLER, "pid": lab.supervisor, "log": str(self._folder.log)}]
        stopped: list[dict[str, Any]] = []
        for process in lab.processes:
            entry = {
                key: process[key] for key in ("name", "node", "pid" if process["pid"] else "exit_status")
            }
            (alive if process["pid"] else stopped).append(
                entry | {"log": str(self._folder.logs / process["log"])}
            )
        slapd = lab.process(DIRECTORY)["pid"]
        if slapd and len(bytes(self._folder.directory_socket)) > _MAX_SOCKET_PATH:
            lab.facts["directory"]["url"] = "ldapi://" + quote(f"/proc/{slapd}/cwd/ldapi", safe="")
        nodes = list(lab.nodes.values())
        return {"home": str(self.home), "nodes": nodes, "processes": alive, "stopped": stopped} | lab.facts

    def command(self, node: str, argv: Sequence[str]) -> list[str]:
        """Return an argv that runs `argv` inside the node, passes signals on to it, and dies with the lab."""
        shell = self._layout.shells[self._layout.node(node)["name"]]
        if not argv:
            raise InputError(f"no command to run in {node}")
        try:
            namespace = os.stat(f"/proc/{shell}/ns/net").st_ino
        except OSError:
            raise PathloomError(f"node {node} has ended; see `pathloom lab status`") from None
        return [sys.executable, "-P", "-m", "pathloom_lab.enter", str(shell), str(namespace), *argv]

    def popen(self, node: str, argv: Sequence[str], **options: Any) -> subprocess.Popen[Any]:
        return subprocess.Popen(self.command(node, argv), **options)

    def open_socket(self, node: str, kind: int, protocol: int = 0) -> socket.socket:
        """Return an IPv4 socket in the node's network."""
        if (shell := self._layout.shells[self._layout.node(node)["name"]]) is None:
            raise PathloomError(f"node {node} has ended; see `pathloom lab status`")
        try:
            return socket_inside(shell, kind, protocol)
        except OSError as error:
            raise PathloomError(f"cannot open a socket in {node}: {error.strerror}") from None

    def set_link(self, a: str, b: str, up: bool) -> dict[str, list[str]]:
        """Cut or mend all links between two routers, and return the interfaces that were set.

        A shared segment has no cable from `a` to `b`, so there `a` is unplugged from the segment.
        """
        routers = _routers(self._layout)
        for name in (a, b):
            if name not in routers:
                raise unknown("router", name, routers)
        near, far = (self._layout.nodes[name]["interfaces"] for name in (a, b))
        interfaces = {a: [each["name"] for each in near if b in each["neighbours"]]}
        if not interfaces[a]:
            raise InputError(f"there is no link between {a} and {b}")
        # Mending sets both ends of a segment too, so that the order of the names does not matter.
        interfaces[b] = [
            each["name"] for each in far if a in each["neighbours"] and (up or not each["shared"])
        ]
        ask(self._folder, {"do": "set-interfaces", "interfaces": interfaces, "up": up})
        return interfaces

    def restart(self, name: str) -> dict[str, Any]:
        """Start a controller, the directory or a router's agent again, and return it once it serves."""
        from pathloom_lab import readiness

        routers = _routers(self._layout)
        controllers = self._layout.controllers
        if name not in (*controllers, DIRECTORY, *routers):
            raise unknown("process or router", name, [*controllers, DIRECTORY, *routers])
        which = ("agent", name) if name in routers else (name, CONTROLLER)
        ask(self._folder, {"do": "restart", "name": which[0], "node": which[1]})

        def lacking_socket() -> str | None:
            require_no_exit(self._folder, survey(self._folder).process(*which))
            if name in controllers and readiness.controller_status(self._folder, name) is None:
                return f"the {name} does not answer"
            if name == DIRECTORY and not answers(self._folder.directory_socket):
                return "the directory does not answer"
            return None

        def lacking_agents() -> str | None:
            lab = survey(self._folder)
            require_no_exit(self._folder, lab.process(*which))
            if name == DIRECTORY or not any(lab.process(each)["pid"] for each in controllers):
                return None
            awaited = [name] if name in routers else [r for r in routers if lab.process("agent", r)["pid"]]
            return readiness.lacking_agents(lab, readiness.leader(self._folder, lab)[1], awaited)

        if lack := readiness.wait(lacking_socket, _RESTART_S):
            raise PathloomError(f"after {_RESTART_S} s, {lack}; see its log in {self._folder.logs}")
        readiness.wait(lacking_agents, _RECONNECT_S)  # no failure: an experiment may keep the two apart
        process = survey(self._folder).process(*which)
        return {key: process[key] for key in ("name", "node", "pid")}


def _folder(home: Path | None) -> LabFolder:
    return LabFolder(default_home() if home is None else Path(home).absolute())


def _routers(lab: Survey) -> list[str]:
    return [name for name, node in lab.nodes.items() if node["role"] == "router"]
