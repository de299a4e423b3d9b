"""Checks the rights, the programs and the libraries."""

import ctypes
import os
import re
from collections.abc import Iterator
from importlib import metadata

from pathloom.home import home
from pathloom_lab.requirements import absent_by_package, find_program
from pathloom_manager.doctor import kernel
from pathloom_manager.doctor.finding import Finding, Role, State

_PACKAGES = {
    Role.CONTROLLER: {"slapd"},
    Role.ROUTER: {"iproute2", "frr", "frr-snmp", "snmpd", "nftables"},
}
_LIBRARIES = {"libbpf1": "libbpf.so.1", "libnftables1": "libnftables.so.1"}


def examine(role: Role) -> list[Finding]:
    found = [_python(), *_rights(role), *_programs(role)]
    if role is not Role.CONTROLLER:
        found += map(_library, _LIBRARIES)
        found += kernel.findings(role, {each.name for each in found if each.state is not State.OK})
    return found


def _python() -> Finding:
    """Those with a marker are extras, or for another Python."""
    names = [re.split(r"[^\w.-]", each)[0] for each in metadata.requires("pathloom") or () if ";" not in each]
    absent = [name for name in names if not any(metadata.distributions(name=name))]
    if not absent:
        return Finding("Python packages")
    remedy = f"`./run setup`, or `pip install {' '.join(absent)}` in Pathloom's venv"
    return Finding("Python packages", State.MISSING, f"no {', '.join(absent)}", remedy)


def _rights(role: Role) -> Iterator[Finding]:
    if role is not Role.CONTROLLER:
        if os.geteuid() == 0:
            yield Finding("root")
        elif role is Role.LAB:
            detail = "a lab makes network namespaces; simulations need no root"
            yield Finding("root", State.MISSING, detail, "run the lab's commands with sudo")
        else:
            detail = "the agent changes routes and loads BPF programs"
            yield Finding("root", State.OPTIONAL, detail, "start it from its systemd unit, or with sudo")
    if role is not Role.ROUTER:
        there = next(each for each in (home(), *home().parents) if os.path.lexists(each))
        if os.path.isdir(there) and os.access(there, os.W_OK | os.X_OK):
            yield Finding("PATHLOOM_HOME", detail=str(home()))
        else:
            detail = f"{there} is not a folder that this user can write in"
            yield Finding("PATHLOOM_HOME", State.MISSING, detail, "set it to a folder of your own")


def _programs(role: Role) -> Iterator[Finding]:
    for package, absent in absent_by_package().items():
        if role is Role.LAB or package in _PACKAGES[role]:
            if absent and role is Role.CONTROLLER:
                yield Finding(package, State.OPTIONAL, "the config must name a directory", _install(package))
            elif absent:
                yield Finding(package, State.MISSING, f"no {', '.join(absent)}", _install(package))
            else:
                yield Finding(package)
    if role is Role.LAB:
        if find_program("ITGSend") and find_program("ITGRecv"):
            yield Finding("d-itg")
        else:
            yield Finding("d-itg", State.MISSING, "`run` and `demo` send traffic with it", _install("d-itg"))


def _library(package: str) -> Finding:
    try:
        ctypes.CDLL(_LIBRARIES[package])
    except OSError as error:
        return Finding(package, State.MISSING, str(error), _install(package))
    return Finding(package)


def _install(package: str) -> str:
    return f"`sudo apt-get install {package}`"
