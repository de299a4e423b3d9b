"""Machines made of plain namespaces. Each has its own network, name and processes, and what it writes to
/etc, /var, /opt and /run stays in its memory."""

import subprocess
import sys
from pathlib import Path

_BOOT = """
hostname "$1"
mount -t tmpfs -o mode=755 tmpfs /run
for folder in /etc /var /opt; do
    layer=/run/layers$folder
    mkdir -p $layer/upper $layer/work
    mount -t overlay -o lowerdir=$folder,upperdir=$layer/upper,workdir=$layer/work overlay $folder
done
rm -f /etc/hosts /etc/resolv.conf
echo "127.0.0.1 localhost $1" >/etc/hosts  # or each LDAP tool waits for a name server
mount -t sysfs sysfs /sys
mkdir /run/bin /run/lock
printf '#!/bin/sh\\nexec "%s" -IS "%s" "$@"\\n' "$3" "$4" >/run/bin/systemctl
chmod +x /run/bin/systemctl
rm -rf /opt/pathloom
ln -s "$2" /opt/pathloom
ip link set lo up
echo ready
read -r || true
"""
_NAMESPACES = ["--net", "--mount", "--uts", "--ipc", "--pid"]
_ENVIRONMENT = {"PATH": "/run/bin:/usr/sbin:/usr/bin:/sbin:/bin", "LANG": "C.UTF-8"}


class Machine:
    """Its first process ends when its input closes, and the kernel then ends all the others."""

    def __init__(self, name, venv, folder):
        self.name, self._folder = name, folder
        systemctl = Path(__file__).with_name("systemctl.py")
        argv = ["unshare", *_NAMESPACES, "--fork", "--mount-proc", "--propagation", "private"]
        argv += ["bash", "-euc", _BOOT, "boot", name, venv, sys.executable, systemctl]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._keeper = subprocess.Popen(argv, env=_ENVIRONMENT, text=True, umask=0o022, **pipes)
        assert self._keeper.stdout.readline() == "ready\n", f"{name} did not start"
        self.pid = int(Path(f"/proc/{self._keeper.pid}/task/{self._keeper.pid}/children").read_text())

    def close(self):
        self._keeper.communicate("")

    def popen(self, argv, *, namespaces=_NAMESPACES, **options):
        enter = ["nsenter", f"--target={self.pid}", *namespaces, "env", "-C", self._folder]
        return subprocess.Popen([*enter, *argv], env=_ENVIRONMENT, umask=0o022, **options)

    def run(self, script):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        process = self.popen(["bash", "-euo", "pipefail", "-c", script], text=True, **pipes)
        out, errors = process.communicate()
        assert process.returncode == 0, f"on {self.name}:\n{script}\n{out}{errors}"
        return out

    def logs(self):
        return self.run("tail -v -n 30 /run/*.log || true")


def cable(one, other, mtu=1500):
    """Each end is a machine, an interface's name and its address."""
    ends = [["name", name, "mtu", str(mtu), "netns", str(machine.pid)] for machine, name, _ in (one, other)]
    add = one[0].popen(
        ["ip", "link", "add", *ends[0], "type", "veth", "peer", *ends[1]], namespaces=["--net"]
    )
    assert add.wait() == 0
    for machine, name, address in (one, other):
        machine.run(f"ip address add {address} dev {name}; ip link set {name} up")
