"""What makes an entry fit to install, whichever driver takes it."""

import ipaddress
from collections.abc import Collection

from pathloom_agent.device.marks import MAX_LSP, PROBE_PRIORITY
from pathloom_agent.errors import DeviceError
from pathloom_proto.v1.policy_pb2 import Entry, Filter, Lane, Push, Swap, TrunkBins

LABELS = range(100_000, 1_000_000)  # the rest are left to LDP, segment routing and static LSPs
_LSPS = range(1, MAX_LSP + 1)
PROTOCOLS_WITH_PORTS = (6, 17, 33, 132, 136)  # TCP, UDP, DCCP, SCTP, UDP-Lite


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
        case "trunk":
            _validate_trunk(entry.trunk)
        case "lane":
            _validate_lane(entry.lane)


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
    _within("filter id", entry.id, range(1, PROBE_PRIORITY))
    _within("LSP", entry.lsp, _LSPS)
    _within("protocol", entry.protocol, range(256))
    for prefix in (entry.source, entry.destination):
        _validate_prefix(prefix)
    for port in (entry.source_port, entry.destination_port):
        _within("port", port, range(65536))
        if port and entry.protocol not in PROTOCOLS_WITH_PORTS:
            raise DeviceError(f"protocol {entry.protocol} has no ports")


def _validate_trunk(entry: TrunkBins) -> None:
    _within("trunk id", entry.id, range(1, 1 << 20))
    _within("the number of bins", len(entry.bins), range(1, 1001))
    _within("the gap in ms", entry.gap_ms, range(3_600_001))
    for lsp in set(entry.bins):
        _within("LSP", lsp, _LSPS)
    for prefix in entry.destinations:
        _validate_prefix(prefix)
    if not entry.destinations or list(entry.destinations) != sorted(set(entry.destinations)):
        raise DeviceError(f"trunk {entry.id} needs destinations, each once and sorted as text")


def _validate_lane(entry: Lane) -> None:
    _within("LSP", entry.lsp, _LSPS)
    _within("a lane's class", entry.traffic_class, range(3))
    if (entry.egress or entry.probe_interval_ms) and (
        entry.egress == "0.0.0.0" or not _is_prefix(f"{entry.egress}/32")
    ):
        raise DeviceError(f"the egress {entry.egress!r} is not a router's IPv4 address")


def _validate_prefix(prefix: str) -> None:
    if not _is_prefix(prefix):
        raise DeviceError(f"{prefix!r} is not an IPv4 prefix such as 10.1.0.0/24")


def _is_prefix(text: str) -> bool:
    """Only the form that a snapshot would give back."""
    try:
        return str(ipaddress.IPv4Network(text)) == text
    except ValueError:
        return False
