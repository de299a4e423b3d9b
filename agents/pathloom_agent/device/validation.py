"""What makes an entry fit to install, whichever driver takes it."""

import ipaddress
from collections.abc import Collection

from pathloom_agent.device.marks import MAX_LSP
from pathloom_agent.errors import DeviceError
from pathloom_proto.v1.policy_pb2 import Entry, Filter, Push, Swap

LABELS = range(100_000, 1_000_000)  # the rest are left to LDP, segment routing and static LSPs
_LSPS = range(1, MAX_LSP + 1)
_PROTOCOLS_WITH_PORTS = (6, 17, 33, 132, 136)  # TCP, UDP, DCCP, SCTP, UDP-Lite


def validate(entry: Entry, core: Collection[str]) -> None:
    match entry.WhichOneof("kind"):
        case "push":
            _within("LSP", entry.push.lsp, _LSPS)
            _validate_exit(entry.push, core)
        case "swap":
            _within("label", entry.swap.in_label, LABELS)
            _validate_exit(entry.swap, core)
        case "pop":
            _within("label", entry.pop.in_label, LABELS)
        case "filter":
            _validate_filter(entry.filter)
        case "queues":
            _validate_core(entry.queues.interface, core)


def _within(what: str, value: int, allowed: range) -> None:
    if value not in allowed:
        raise DeviceError(f"{what} {value} is not between {allowed[0]} and {allowed[-1]}")


def _validate_core(interface: str, core: Collection[str]) -> None:
    if interface not in core:
        raise DeviceError(f"{interface!r} is not one of this agent's core interfaces")


def _validate_exit(entry: Push | Swap, core: Collection[str]) -> None:
    _within("label", entry.out_label, LABELS)
    _validate_core(entry.next_hop.interface, core)
    try:
        ipaddress.IPv4Address(entry.next_hop.address)
    except ValueError:
        raise DeviceError(f"the next hop {entry.next_hop.address!r} is not an IPv4 address") from None


def _validate_filter(entry: Filter) -> None:
    _within("filter id", entry.id, range(1, 1 << 32))
    _within("LSP", entry.lsp, _LSPS)
    _within("protocol", entry.protocol, range(256))
    for prefix in (entry.source, entry.destination):
        if not _is_prefix(prefix):
            raise DeviceError(f"{prefix!r} is not an IPv4 prefix such as 10.1.0.0/24")
    for port in (entry.source_port, entry.destination_port):
        _within("port", port, range(65536))
        if port and entry.protocol not in _PROTOCOLS_WITH_PORTS:
            raise DeviceError(f"protocol {entry.protocol} has no ports")


def _is_prefix(text: str) -> bool:
    """Only the form that a snapshot would give back."""
    try:
        return str(ipaddress.IPv4Network(text)) == text
    except ValueError:
        return False
