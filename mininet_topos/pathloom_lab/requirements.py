"""What a lab needs of the machine."""

import os
import shutil
from pathlib import Path

_FOLDERS = ("/usr/sbin", "/usr/bin", "/sbin", "/bin", "/usr/lib/frr")
_PACKAGES = {
    "unshare": "util-linux",
    "ip": "iproute2",
    "tc": "iproute2",
    "ethtool": "ethtool",
    "mnexec": "mininet",
    "ifconfig": "net-tools",  # Mininet insists on it
    "zebra": "frr",
    "ospfd": "frr",
    "snmpd": "snmpd",
    "slapd": "slapd",
    "nft": "nftables",
}
NEEDS_ROOT = "the lab needs root, to make network namespaces: run it with sudo"


def search_path() -> str:
    return os.pathsep.join([*os.get_exec_path(), *_FOLDERS])


def find_program(name: str) -> str | None:
    return shutil.which(name, path=search_path())


def absent_by_package() -> dict[str, list[str]]:
    """Return every package that a lab needs, with what is absent of it."""
    absent: dict[str, list[str]] = {package: [] for package in _PACKAGES.values()}
    for program, package in _PACKAGES.items():
        if not find_program(program):
            absent[package].append(program)
    has_module = any(Path("/usr/lib").glob("*/frr/modules/ospfd_snmp.so"))
    return absent | {"frr-snmp": [] if has_module else ["FRR's SNMP module"]}


def missing() -> list[str]:
    """Return why a lab cannot start here, each reason with its remedy."""
    reasons = [] if os.geteuid() == 0 else [NEEDS_ROOT]
    if absent := {package: parts for package, parts in absent_by_package().items() if parts}:
        parts = ", ".join(part for parts in absent.values() for part in parts)
        reasons.append(f"the lab needs {parts}: use `./run setup`, or install {' '.join(absent)}")
    return reasons
