"""Runs a command inside a node: `python -m pathloom_lab.enter PID NAMESPACE COMMAND…`.

Only a child can enter a PID namespace, so this process stays outside and stands in for the command.
Unlike `nsenter`, it passes signals on, and takes the command with it when it is killed.
"""

import os
import select
import signal
import sys
from typing import NoReturn

from pathloom_lab.namespaces import join, open_namespaces, signal_when_orphaned

_PASSED_ON = {signal.SIGHUP, signal.SIGINT, signal.SIGQUIT, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2}
_SI_KERNEL = 0x80


def main() -> NoReturn:
    pid, namespace, *command = sys.argv[1:]
    try:
        folder = os.getcwd()
    except FileNotFoundError:
        folder = "/"
    try:
        descriptors = open_namespaces(pid, "net", "pid", "mnt")
        if os.fstat(descriptors[0]).st_ino != int(namespace):  # the pid has gone to another process
            raise FileNotFoundError
        join(descriptors)
        os.chdir(folder if os.path.isdir(folder) else "/")
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {*_PASSED_ON, signal.SIGCHLD})
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        orphaned, alive = os.pipe()
        child = os.fork()
    except OSError as error:
        _fail(f"cannot enter the node: {error.strerror or 'its lab has ended'}", 1)
    if child:
        _stand_in_for(child)
    os.close(alive)
    signal_when_orphaned(signal.SIGKILL)
    if select.select([orphaned], [], [], 0)[0]:  # the parent died before the line above
        os._exit(1)
    for number in (signal.SIGINT, signal.SIGPIPE, signal.SIGXFSZ):  # undo Python's own settings
        signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    _execute(command)


def _execute(command: list[str]) -> NoReturn:
    """Search PATH, then where `pathloom` and the network tools are, which sudo may leave out of it."""
    environment = dict(os.environ)
    folders = [*os.get_exec_path(), os.path.dirname(sys.executable), "/usr/sbin", "/sbin"]
    for program in [command[0]] if "/" in command[0] else [f"{each or '.'}/{command[0]}" for each in folders]:
        try:
            os.execve(program, command, environment)
        except (FileNotFoundError, NotADirectoryError):
            continue
        except (OSError, ValueError) as error:
            if "/" in command[0] or os.path.isfile(program):
                _fail(f"cannot run {command[0]!r}: {getattr(error, 'strerror', error)}", 126)
    _fail(f"command not found: {command[0]!r}", 127)


def _stand_in_for(child: int) -> NoReturn:
    while True:
        received = signal.sigwaitinfo({*_PASSED_ON, signal.SIGCHLD})
        if received.si_signo != signal.SIGCHLD:
            # A terminal's Ctrl-C has reached the command already, and a second would abort its clean-up.
            if received.si_code != _SI_KERNEL or received.si_signo == signal.SIGHUP:
                os.kill(child, received.si_signo)
            continue
        ended, status = os.waitpid(child, os.WNOHANG)
        if ended:
            code = os.waitstatus_to_exitcode(status)
            os._exit(code if code >= 0 else 128 - code)


def _fail(message: str, status: int) -> NoReturn:
    print(f"pathloom: {message}", file=sys.stderr, flush=True)
    os._exit(status)


if __name__ == "__main__":
    main()
