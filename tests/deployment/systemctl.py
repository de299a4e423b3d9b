"""A stand-in for `systemctl`, for the machines of machines.py.

A distribution's service starts by its init script. One of Pathloom's starts as its unit says, as far as
setpriv and libseccomp can follow that. Its output goes to /run/NAME.log.
"""

import ctypes
import errno
import os
import re
import select
import shlex
import shutil
import signal
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

FOLDERS = {"RuntimeDirectory": "/run", "StateDirectory": "/var/lib", "CacheDirectory": "/var/cache"}
ALLOW, REFUSE = 0x7FFF_0000, 0x0005_0000 | errno.EPERM  # SCMP_ACT_*


def read(unit):
    settings = defaultdict(list)
    for line in unit.read_text().splitlines():
        if "=" in line and not line.startswith("#"):
            key, value = line.split("=", 1)
            settings[key] += shlex.split(value)
    return settings


def system_calls(names):
    listing = subprocess.check_output(
        ["systemd-analyze", "syscall-filter"], text=True, stderr=subprocess.DEVNULL
    )
    blocks = [re.sub("#.*", "", block).split() for block in listing.split("\n\n")]
    groups = {block[0]: block[1:] for block in blocks if block}

    def expand(name):
        return set().union(*map(expand, groups[name])) if name.startswith("@") else {name}

    return set().union(*map(expand, names))


def allow_only(calls):
    seccomp = ctypes.CDLL("libseccomp.so.2")
    seccomp.seccomp_init.restype = ctypes.c_void_p
    rules = ctypes.c_void_p(seccomp.seccomp_init(REFUSE))
    for call in calls:  # it refuses those that this architecture lacks
        seccomp.seccomp_rule_add(rules, ALLOW, seccomp.seccomp_syscall_resolve_name(call.encode()), 0)
    assert seccomp.seccomp_load(rules) == 0


def start(name, unit):
    [user] = unit["User"]
    for key, parent in FOLDERS.items():
        for folder in unit[key]:
            Path(parent, folder).mkdir(int(unit[f"{key}Mode"][0], 8), exist_ok=True)
            shutil.chown(Path(parent, folder), user, user)

    def only(key):
        return ",".join(["-all", *(f"+{each.removeprefix('CAP_').lower()}" for each in unit[key])])

    argv = ["setpriv", "--reuid", user, "--regid", user, "--init-groups", "--no-new-privs"]
    argv += [f"--{kind}-caps={only('AmbientCapabilities')}" for kind in ("inh", "ambient")]
    argv += [f"--bounding-set={only('CapabilityBoundingSet')}", *unit["ExecStart"]]
    env = {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin"} | dict(each.split("=", 1) for each in unit["Environment"])
    calls = system_calls(unit["SystemCallFilter"])
    process = subprocess.Popen(
        argv, env=env, cwd="/", umask=int(unit["UMask"][0], 8), preexec_fn=lambda: allow_only(calls)
    )
    Path(f"/run/{name}.pid").write_text(str(process.pid))


def stop(name):
    process = os.pidfd_open(int(Path(f"/run/{name}.pid").read_text()))
    signal.pidfd_send_signal(process, signal.SIGTERM)
    select.select([process], [], [])


if __name__ == "__main__":
    verb, *_, name = sys.argv[1:]
    log = os.open(f"/run/{name}.log", os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    os.dup2(log, 1)
    os.dup2(log, 2)
    file = Path(f"/etc/systemd/system/{name}.service")
    if not name.startswith("pathloom"):
        os.execv(f"/etc/init.d/{name}", [name, verb])
    if verb == "restart":
        stop(name)
    start(name, read(file))
