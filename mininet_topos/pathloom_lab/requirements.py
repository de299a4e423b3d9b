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


def missing() -> list[str]:
    """Return why a lab cannot start here, each reason with its remedy."""
    reasons = [] if os.geteuid() == 0 else [NEEDS_ROOT]
    absent = {program: package for program, package in _PACKAGES.items() if not find_program(program)}
    if not any(Path("/usr/lib").glob("*/frr/modules/ospfd_snmp.so")):
        absent["FRR's SNMP module"] = "frr-snmp"
    if absent:
        packages = " ".join(dict.fromkeys(absent.values()))
        reasons.append(f"the lab needs {', '.join(absent)}: use `./run setup`, or install {packages}")
    return reasons
