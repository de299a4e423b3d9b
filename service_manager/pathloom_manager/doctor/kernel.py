"""Runs the kernel's trials, and says what each failure means."""

import json
import os
import subprocess
import sys
from collections.abc import Collection, Iterator
from typing import NamedTuple

from pathloom.errors import PathloomError
from pathloom_manager.doctor.finding import Finding, Role, State

_NAMESPACES = "network namespaces"
_AS_ROOT = "run `pathloom doctor` with sudo"


class _Feature(NamedTuple):
    modules: str
    after: tuple[str, ...]  # the checks without which its trial says nothing
    lab_only: bool = False
    instead: str = ""


_FEATURES = {
    "veth": _Feature("veth", ("iproute2",)),
    "bridges": _Feature("bridge", ("iproute2",), lab_only=True),
    "mount and pid namespaces": _Feature("", ("root", "util-linux"), lab_only=True),
    "policy routing": _Feature("", ("iproute2",)),
    "nftables rules": _Feature("nf_tables nft_hash", ("nftables",)),
    "HTB queues": _Feature("sch_htb", ("iproute2", "veth")),
    "BPF in tc": _Feature("sch_ingress cls_bpf", ("root", "libbpf1", "veth")),
    "kernel MPLS": _Feature(
        "mpls_router mpls_iptunnel mpls_gso", ("iproute2",), instead="the bpf driver switches labels instead"
    ),
    "netem": _Feature("sch_netem", ("iproute2",), lab_only=True, instead="a process delays packets instead"),
}


def findings(role: Role, lacking: Collection[str]) -> Iterator[Finding]:
    """`lacking` names the earlier checks that did not pass."""
    failures = _try()
    if refusal := failures[_NAMESPACES]:
        if os.geteuid():
            yield Finding("kernel", State.UNTRIED, f"this user cannot make a namespace: {refusal}", _AS_ROOT)
        else:
            state = State.MISSING if role is Role.LAB else State.UNTRIED
            remedy = "root needs CAP_SYS_ADMIN and CAP_NET_ADMIN: start a container with --privileged"
            yield Finding(_NAMESPACES, state, f"{refusal}, so the kernel is untried", remedy)
        return
    yield Finding(_NAMESPACES)
    lacking = {*lacking, *(["veth"] if failures["veth"] else [])}
    for name, feature in _FEATURES.items():
        if role is Role.LAB or not feature.lab_only:
            yield _judge(name, feature, failures[name], lacking)


def _judge(name: str, feature: _Feature, failure: str | None, lacking: Collection[str]) -> Finding:
    if failure is None:
        return Finding(name)
    if absent := [each for each in feature.after if each in lacking]:
        remedy = _AS_ROOT if absent == ["root"] else f"mend {' and '.join(absent)}, and ask again"
        return Finding(name, State.UNTRIED, f"needs {' and '.join(absent)}", remedy)
    load = f"`sudo modprobe -a {feature.modules}`, or " if feature.modules else ""
    if feature.instead:
        return Finding(name, State.OPTIONAL, feature.instead, f"{load}do without")
    remedy = f"{load}boot the distribution's standard kernel; a container needs --privileged"
    return Finding(name, State.MISSING, failure, remedy)


def _try() -> dict[str, str | None]:
    command = [sys.executable, "-P", "-m", "pathloom_manager.doctor.trials"]
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=60)
    except subprocess.TimeoutExpired:
        raise PathloomError("the kernel's trials did not end within a minute") from None
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2] or f"exit status {done.returncode}"
        raise PathloomError(f"the kernel's trials stopped: {cause}")
    return dict(json.loads(done.stdout))
