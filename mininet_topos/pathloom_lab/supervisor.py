"""The first process of the lab's PID namespace. However it ends, the kernel kills all the others.

It builds the network, starts the services, and then answers one JSON request to a connection. It must
keep to one thread, to move between the nodes' namespaces, so it imports neither gRPC nor numpy.
"""

import contextlib
import json
import os
import pickle
import select
import signal
import socket
import sys
from pathlib import Path
from typing import Any

from pathloom.errors import PathloomError
from pathloom.home import socket_name
from pathloom_lab import network, router
from pathloom_lab.folder import LabFolder
from pathloom_lab.namespaces import inside
from pathloom_lab.orders import Orders
from pathloom_lab.plan import Machine
from pathloom_lab.processes import Process, reap


class Supervisor:
    def __init__(self, orders: Orders, folder: LabFolder, owner: int) -> None:
        self._orders, self._folder = orders, folder
        self._owners = [owner]  # a pidfd, which becomes readable when that process ends
        router.make_private_run()
        router.copy_daemons()
        self._net = network.build(orders.plan)
        self._pids: dict[str, int] = {each.name: self._net[each.key].pid for each in orders.plan.machines}
        for machine in orders.plan.routers:
            with inside(self._pids[machine.name]):
                router.install(machine, orders.snmp_passwords)
        self._processes = [
            Process(service, self._pids[service.machine.name], folder) for service in orders.services
        ]

    def serve(self) -> None:
        """Return when the owner ends, or when the lab's folder is deleted and nobody could stop it."""
        wake, waker = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        signal.set_wakeup_fd(waker, warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        listener = socket.socket(socket.AF_UNIX)
        listener.bind(socket_name(self._folder.socket))
        listener.listen(128)
        while self._folder.socket.exists():
            waiting = [process for process in self._processes if process.run is None]
            for process in filter(Process.can_start, waiting):
                process.start()
            poll = select.poll()
            for descriptor in (wake, listener.fileno(), *self._owners):
                poll.register(descriptor, select.POLLIN)
            ready = {descriptor for descriptor, _ in poll.poll(20 if waiting else 1000)}
            if ready.intersection(self._owners):
                return
            if wake in ready:
                os.read(wake, 4096)
            reap(self._processes)
            if listener.fileno() in ready:
                self._answer(listener.accept()[0])

    def _answer(self, connection: socket.socket) -> None:
        connection.settimeout(2)
        with contextlib.suppress(OSError, ValueError), connection, connection.makefile("rb") as stream:
            request = json.loads(stream.readline())
            try:
                reply = self._obey(request)
            except (PathloomError, OSError) as error:
                reply = {"error": str(error)}
            connection.sendall(json.dumps(reply).encode())

    def _obey(self, request: dict[str, Any]) -> dict[str, Any]:
        match request:
            case {"do": "describe"}:
                return {
                    "facts": self._orders.facts,
                    "nodes": [_describe(each) for each in self._orders.plan.machines],
                    "shells": self._pids,
                    "processes": [process.describe() for process in self._processes],
                }
            case {"do": "detach"}:
                self._owners.clear()
            case {"do": "set-interfaces", "interfaces": interfaces, "up": up}:
                for node, names in interfaces.items():
                    with inside(self._pids[node]):
                        network.set_interfaces(names, up)
            case {"do": "restart", "name": name, "node": node}:
                for process in self._processes:
                    if (process.service.name, process.service.machine.name) == (name, node):
                        process.stop()
                        process.start()
            case _:
                raise PathloomError("the lab was started by another version of Pathloom; start it again")
        return {}


def _describe(machine: Machine) -> dict[str, object]:
    interfaces = [
        {
            "name": port.name,
            "address": str(port.address),
            "neighbours": [link.target for link in port.links],
            "shared": port.shared,
        }
        for port in machine.ports
    ]
    names = ("name", "role", "address", "router")
    return {name: getattr(machine, name) for name in names} | {"interfaces": interfaces}


def main() -> None:
    if os.getpid() != 1:
        sys.exit("the supervisor runs only in a PID namespace of its own; use `pathloom lab up`")
    folder, lock, owner = LabFolder(Path(sys.argv[1])), int(sys.argv[2]), int(sys.argv[3])
    os.set_inheritable(lock, False)
    os.set_inheritable(owner, False)
    os.umask(0o022)
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    try:
        Supervisor(pickle.load(sys.stdin.buffer), folder, owner).serve()
    except (PathloomError, OSError) as error:
        sys.exit(str(error))  # the folder stays, for whoever started the lab to quote this log
    except (KeyboardInterrupt, EOFError):
        pass
    with contextlib.suppress(ProcessLookupError, ChildProcessError):
        os.kill(-1, signal.SIGKILL)  # every other process of this namespace, and none outside it
        while True:
            os.wait()
    folder.clear()


if __name__ == "__main__":
    main()
