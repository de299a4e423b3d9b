"""Starts a supervisor in new namespaces, and ends it. These work whatever state the supervisor is in."""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

from pathloom.errors import PathloomError
from pathloom_lab.folder import LabFolder
from pathloom_lab.orders import Orders
from pathloom_lab.requirements import NEEDS_ROOT, search_path

_UNSHARE = ("unshare", "--net", "--mount", "--pid", "--kill-child", "--mount-proc", "--propagation=slave")
_SUPERVISOR = "pathloom_lab.supervisor"
_PATIENCE_S = 3
_TIMEOUT_S = 30

# The first two upset the shells that hold Mininet's nodes, and gRPC would dial the others.
_UNWANTED_VARIABLES = ("tmout", "prompt_command", "grpc_proxy", "http_proxy", "https_proxy")


def launch(orders: Orders, folder: LabFolder, lock: int) -> subprocess.Popen[bytes]:
    """Return the `unshare` above the supervisor. Until it is detached, the lab ends with this process."""
    environment = {key: value for key, value in os.environ.items() if key.lower() not in _UNWANTED_VARIABLES}
    environment |= {"PATH": search_path(), "PATHLOOM_HOME": str(folder.home), "PYTHONUTF8": "1"}
    owner = os.pidfd_open(os.getpid())
    try:
        with folder.log.open("ab") as log:
            unshare = subprocess.Popen(
                [*_UNSHARE, sys.executable, "-P", "-m", _SUPERVISOR, folder.home, str(lock), str(owner)],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                pass_fds=(lock, owner),
                cwd="/",
                env=environment,
                start_new_session=True,
            )
    finally:
        os.close(owner)
    folder.pid_file.write_text(str(unshare.pid))
    threading.Thread(target=unshare.wait, daemon=True).start()  # so that it leaves no zombie
    assert unshare.stdin is not None
    with contextlib.suppress(BrokenPipeError), unshare.stdin:
        pickle.dump(orders, unshare.stdin)
    return unshare


def stop(folder: LabFolder) -> bool:
    """End the lab and remove its files. Return whether one was running."""
    try:
        os.listdir(folder.path)
    except (FileNotFoundError, NotADirectoryError):
        return False
    except PermissionError:
        raise PathloomError(NEEDS_ROOT) from None
    start, running = time.monotonic(), False
    while (lock := folder.try_lock()) is None:
        running, waited = True, time.monotonic() - start
        if waited > _TIMEOUT_S:
            raise PathloomError(f"the lab in {folder.home} does not end; is a `pathloom lab up` suspended?")
        _kill(folder, with_unshare=waited > _PATIENCE_S)
        time.sleep(0.02)
    try:
        folder.clear()
    finally:
        os.close(lock)
    return running


def abort(folder: LabFolder) -> None:
    """End a lab whose lock the caller still holds, so that no other can have taken its place."""
    start = time.monotonic()
    while _kill(folder, with_unshare=time.monotonic() - start > _PATIENCE_S):
        time.sleep(0.02)
    folder.clear()


def children(parent: int) -> dict[int, int]:
    """Return a process's living children: for each one's pid in its own namespace, the pid as seen here."""
    found = {}
    for name in filter(str.isdigit, os.listdir("/proc")):
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            lines = Path("/proc", name, "status").read_bytes().splitlines()
            status = {words[0]: words[1:] for words in map(bytes.split, lines) if words}
            if int(status[b"PPid:"][0]) == parent and status[b"State:"][0] not in (b"Z", b"X"):
                found[int(status[b"NSpid:"][-1])] = int(name)
    return found


def _kill(folder: LabFolder, *, with_unshare: bool) -> bool:
    """Kill the supervisor, and return whether its `unshare` is still there.

    That one reaps the supervisor, so it is spared, unless a suspended `lab exec` holds the end up.
    """
    with contextlib.suppress(FileNotFoundError, ProcessLookupError, ValueError):
        unshare = int(folder.pid_file.read_text())
        argv = os.fsdecode(Path(f"/proc/{unshare}/cmdline").read_bytes()).split("\0")
        if _SUPERVISOR in argv and folder.home.samefile(argv[argv.index(_SUPERVISOR) + 1]):
            for pid in [*children(unshare).values(), *([unshare] if with_unshare else [])]:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            return True
    return False
