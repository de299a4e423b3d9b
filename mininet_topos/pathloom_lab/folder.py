"""The lab's files under `PATHLOOM_HOME`, and the lock that a lab holds until its last process is gone."""

import contextlib
import errno
import fcntl
import os
import shutil
import socket
import time
from pathlib import Path

from pathloom.errors import PathloomError
from pathloom.home import socket_name
from pathloom_lab.plan import CONTROLLER, STANDBY

_MARK = "made-by-pathloom-lab"


class LabFolder:
    def __init__(self, home: Path) -> None:
        self.home = home
        self.path = home / "lab-state"
        self.logs = self.path / "logs"
        self.log = self.logs / "lab.log"
        self.socket = self.path / "lab.sock"
        self.pid_file = self.path / "unshare.pid"
        self.directory = self.path / "directory"
        self.directory_socket = self.directory / "ldapi"
        self.controller_socket = home / "controller.sock"
        self.sockets = {CONTROLLER: self.controller_socket, STANDBY: home / "standby.sock"}

    def config(self, name: str) -> Path:
        return self.path / f"{name}.toml"

    def try_lock(self, patience: float = 0) -> int | None:
        """Return a descriptor that holds the lock, or None. It is on the home itself, to leave no file."""
        descriptor = os.open(self.home, os.O_RDONLY | os.O_DIRECTORY)
        deadline = time.monotonic() + patience
        while True:
            with contextlib.suppress(BlockingIOError):
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return descriptor
            if time.monotonic() >= deadline:
                os.close(descriptor)
                return None
            time.sleep(0.01)

    def process_log(self, key: str, name: str) -> Path:
        return self.logs / (f"{name}.log" if key == CONTROLLER else f"{key}.{name}.log")

    def is_ours(self) -> bool:
        return (self.path / _MARK).exists()

    def create(self) -> None:
        """Start afresh. The caller holds the lock."""
        self.clear()
        if any(map(answers, self.sockets.values())):
            raise PathloomError(f"a controller is running in {self.home}; stop it, or set PATHLOOM_HOME")
        for path in (self.path, *self.sockets.values()):
            if os.path.lexists(path) and not path.is_socket():
                raise PathloomError(f"{path} is in the lab's way; move it, or set PATHLOOM_HOME")
        self.path.mkdir(mode=0o700)
        (self.path / _MARK).touch()
        self.logs.mkdir()

    def clear(self) -> None:
        """Remove what a lab left, and nothing else. The caller holds the lock."""
        if not self.is_ours():
            return
        for path in self.sockets.values():
            if not answers(path):  # else a controller has moved in since the lab was killed
                Path(f"{path}.lock").unlink(missing_ok=True)
                if path.is_socket():
                    path.unlink()
        for path in self.path.iterdir():  # the mark goes last, so that an interrupted clearing can resume
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            elif path.name != _MARK:
                path.unlink()
        shutil.rmtree(self.path)


def answers(path: Path) -> bool:
    """Tell whether a process listens on a Unix socket."""
    if not path.is_socket():
        return False
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        return probe.connect_ex(socket_name(path)) in (0, errno.EAGAIN)


def quote_log(path: Path, start: int = 0) -> str:
    """Return the end of a log, as part of one line."""
    try:
        lines = path.read_bytes()[start:].decode(errors="replace").splitlines()
    except OSError:
        lines = []
    said = [" ".join(line.split()) for line in lines if line.strip() and not line.startswith(" ")]
    return f"its log ends: {' | '.join(said[-3:])[-600:]}" if said else "its log is empty"
