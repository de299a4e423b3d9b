"""The supervisor's children: started inside their nodes, reaped, and restarted only on request."""

import contextlib
import os
import signal
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

from pathloom.errors import PathloomError
from pathloom_lab.folder import LabFolder
from pathloom_lab.namespaces import inside, mount_tmpfs, unshare_mounts
from pathloom_lab.plan import Machine

_GRACE_S = 2


@dataclass(frozen=True)
class Service:
    name: str
    machine: Machine
    argv: list[str]
    environment: dict[str, str] = field(default_factory=dict)
    after: tuple[Path, ...] = ()  # sockets that it needs from its first moment
    hidden: tuple[str, ...] = ()  # folders of the machine in which it would leave files


class Process:
    """A service, and its latest run if it has had one."""

    def __init__(self, service: Service, node_pid: int, folder: LabFolder) -> None:
        self.service = service
        self._node_pid = node_pid
        self._log = folder.process_log(service.machine.key, service.name)
        self._log_start = 0
        self.run: subprocess.Popen[bytes] | None = None

    def can_start(self) -> bool:
        with inside(self._node_pid):
            return all(socket.exists() for socket in self.service.after)

    def start(self) -> None:
        service = self.service
        try:
            with self._log.open("ab") as log, inside(self._node_pid):
                self._log_start = log.tell()
                if service.hidden:
                    unshare_mounts()
                    for folder in filter(os.path.isdir, service.hidden):
                        mount_tmpfs(folder, 0o1777)
                self.run = subprocess.Popen(
                    service.argv,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    env=os.environ | service.environment,
                    start_new_session=True,
                )
        except OSError as error:
            raise PathloomError(f"cannot start {service.name} on {service.machine.name}: {error}") from None

    def stop(self) -> None:
        if self.run is not None:
            self.run.send_signal(signal.SIGTERM)
            self.run.send_signal(signal.SIGCONT)
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.run.wait(_GRACE_S)
            self.run.kill()
            self.run.wait()

    def describe(self) -> dict[str, object]:
        return {
            "name": self.service.name,
            "node": self.service.machine.name,
            "pid": self.run and self.run.pid,
            "exit_status": self.run and self.run.returncode,
            "log": self._log.name,
            "log_start": self._log_start,
        }


def reap(processes: list[Process]) -> None:
    """Collect every dead child, among them the orphans that come to the first process of a namespace."""
    runs = {each.run.pid: each.run for each in processes if each.run and each.run.returncode is None}
    with contextlib.suppress(ChildProcessError):
        while (ended := os.waitpid(-1, os.WNOHANG))[0]:
            if ended[0] in runs:
                runs[ended[0]].returncode = os.waitstatus_to_exitcode(ended[1])
