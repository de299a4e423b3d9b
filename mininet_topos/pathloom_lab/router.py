"""The stock daemons of a router: zebra, ospfd and snmpd. Their files live in the lab's private /run."""

import os
import shutil
import socket
from pathlib import Path

from pathloom_lab.namespaces import bind, mount_tmpfs
from pathloom_lab.plan import SATURATED_IF_SPEED, Machine, Port
from pathloom_lab.processes import Service
from pathloom_lab.requirements import find_program

RUN = Path("/run/pathloom-lab")
COMMUNITY = "public"
SNMP_USER = "pathloom"

_DAEMONS = RUN / "bin"
_FRR_RUN = Path("/run/frr")  # FRR's default, so that plain `vtysh` works inside a router
_FRR_CONFIG = Path("/etc/frr")
_AGENTX = _FRR_RUN / "agentx"
_SYS_NAME = ".1.3.6.1.2.1.1.5.0"
_IF_SPEED = ".1.3.6.1.2.1.2.2.1.5"
_IF_HIGH_SPEED = ".1.3.6.1.2.1.31.1.1.1.15"


def router_services(router: Machine) -> list[Service]:
    def frr(name: str, *options: str, after: tuple[Path, ...] = ()) -> Service:
        argv = [f"{_DAEMONS}/{name}", "-f", f"{_FRR_CONFIG}/{name}.conf", "-P", "0", "--log", "stdout"]
        argv += ["--limit-fds", "1024"]  # FRR allocates for as many as it may open
        environment = _snmp_environment(_FRR_RUN / "subagent")
        return Service(
            name, router, [*argv, *options], environment, after, hidden=("/var/tmp", "/var/lib/frr")
        )

    snmpd = [f"{_DAEMONS}/snmpd", "-f", "-Le", "-C", "-c", f"{_FRR_RUN}/snmpd/snmpd.conf", "-I", "-smux"]
    return [
        Service("snmpd", router, snmpd, _snmp_environment(_FRR_RUN / "snmpd")),
        frr("zebra"),
        frr("ospfd", "-M", "snmp", after=(_AGENTX, _FRR_RUN / "zserv.api")),
    ]


def make_private_run() -> None:
    """Cover /run with a tmpfs that shows the same folders, so that nothing is made in the machine's own."""
    original = os.open("/run", os.O_RDONLY | os.O_DIRECTORY)
    mount_tmpfs("/run")
    for entry in os.scandir(original):
        source, target = f"/proc/self/fd/{original}/{entry.name}", Path("/run", entry.name)
        if target == _FRR_RUN or entry.name == "netns":
            continue
        if entry.is_symlink():
            target.symlink_to(os.readlink(source))
        elif entry.is_dir():
            target.mkdir()
            bind(source, str(target))
    os.close(original)
    _FRR_RUN.mkdir()
    RUN.mkdir(exist_ok=True)


def copy_daemons() -> None:
    """The lab runs copies, because AppArmor ties a packaged daemon, by its path, to the system's folders."""
    _DAEMONS.mkdir()
    for name in ("zebra", "ospfd", "snmpd"):
        shutil.copy(find_program(name) or name, _DAEMONS / name)


def install(router: Machine, passwords: tuple[str, str]) -> None:
    """Give the router, which this process is inside, FRR folders of its own, and its configs."""
    mount_tmpfs(str(_FRR_RUN))
    files = {
        "etc/zebra.conf": [f"hostname {router.key}"],
        "etc/ospfd.conf": _ospfd_config(router),
        "etc/vtysh.conf": [f"hostname {router.key}"],
        "subagent/frr.conf": [f"agentXSocket {_AGENTX}"],
        "snmpd/snmpd.conf": _snmpd_config(router, passwords),
    }
    for name, lines in files.items():
        (_FRR_RUN / name).parent.mkdir(mode=0o700, exist_ok=True)
        (_FRR_RUN / name).write_text("\n".join(lines) + "\n")
    for folder in (_FRR_RUN, _FRR_RUN / "etc", _FRR_RUN / "subagent"):
        shutil.chown(folder, "frr", "frr")
    bind(str(_FRR_RUN / "etc"), str(_FRR_CONFIG))


def _ospfd_config(router: Machine) -> list[str]:
    lines = [f"hostname {router.key}", "agentx"]
    for port in router.ports:
        if port.area is None:
            continue
        settings = [f"area {port.area}", f"cost {port.cost}"]
        if port.links:
            settings += ["hello-interval 1", "dead-interval 4", "retransmit-interval 1"]
            settings += [] if port.shared else ["network point-to-point"]
        else:
            settings += ["passive"]
        lines += [f"interface {port.name}", *(f" ip ospf {setting}" for setting in reversed(settings))]
    return [
        *lines,
        "router ospf",
        f" ospf router-id {router.address}",
        " maximum-paths 1",  # one path for unreserved traffic, so that an experiment knows where it goes
        " timers throttle spf 0 50 500",
        " timers throttle lsa all 0",
        " timers lsa min-arrival 0",
    ]


def _snmpd_config(router: Machine, passwords: tuple[str, str]) -> list[str]:
    return [
        "agentAddress udp:161",
        "master agentx",
        f"agentXSocket {_AGENTX}",
        "agentXPerms 0660 0755 frr frr",
        "dontLogTCPWrappersConnects yes",
        f"rocommunity {COMMUNITY}",
        f"createUser {SNMP_USER} SHA {passwords[0]} AES {passwords[1]}",
        f"rouser {SNMP_USER} priv",
        # In hex, because the `sysName` directive would drop leading blanks and take `#` for a comment.
        f"override {_SYS_NAME} octet_str 0x{router.name.encode().hex()}",
        *(line for port in router.core_ports for line in _speed_overrides(port)),
    ]


def _speed_overrides(port: Port) -> list[str]:
    """A veth claims 10 Gbit/s, and so it would for snmpd's first 3 s under the `interface` directive."""
    index = socket.if_nametoindex(port.name)
    return [
        f"override {_IF_SPEED}.{index} uinteger {min(port.capacity_bps, SATURATED_IF_SPEED)}",
        f"override {_IF_HIGH_SPEED}.{index} uinteger {port.capacity_bps // 10**6}",
    ]


def _snmp_environment(folder: Path) -> dict[str, str]:
    return {"SNMPCONFPATH": str(folder), "SNMP_PERSISTENT_DIR": f"{folder}/state", "MIBS": "", "MIBDIRS": ""}
