"""A core interface's queues: one for each class, served in strict order within the link's capacity."""

import subprocess
import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from pyroute2.iproute import IPRoute

from pathloom_agent.device import links, tc
from pathloom_agent.errors import DeviceError
from pathloom_proto.v1.policy_pb2 import QueueCounters

BEST_EFFORT, BRONZE, SILVER, RESERVED, CONTROL = 0, 1, 2, 5, 7  # a label's class bits; see classes.bpf.c

_MAJOR, _LINK, _FIRST_QUEUE = 0x7472, 0x1, 0x10
_ROOT = 0xFFFF_FFFF
HEADERS = 14 + 4  # Ethernet and one label, which a rate in IP bytes does not count
_PACKET = 1500
_ROOM = 1.02  # lets the queue of a fully booked link drain after a burst
_MAX_BYTES = 512_000_000
# In bytes a second, as the kernel keeps them.
_CONTROL_RATE = 1_250_000
_SLOWEST, _FASTEST = 125, 10**11  # HTB cannot time a packet at much lower rates


class _Class(NamedTuple):
    parent: int  # 0 for none
    rate: int
    ceiling: int
    order: int
    limit: int  # of its queue, in bytes; 0 for the class that has none


def _classes(capacity_bps: int) -> dict[int, _Class]:
    """By minor number. Control is beside the link's class, so it neither uses its rate nor waits in it."""
    rate = min(_FASTEST, max(_SLOWEST, round(capacity_bps / 8 * _ROOM))) if capacity_bps else _FASTEST
    classes = {
        _LINK: _Class(0, rate, rate, 0, 0),
        _FIRST_QUEUE | CONTROL: _Class(0, _CONTROL_RATE, _CONTROL_RATE, 0, 256 * _PACKET),
        # The bursts of all the flows on a full link must fit at once.
        _FIRST_QUEUE | RESERVED: _Class(_LINK, rate, rate, 0, _bytes(rate, seconds=0.25, packets=1000)),
    }
    # With next to no rate of their own, these take only what is left, in this order. Each must hold one
    # offloaded aggregate of 64 kB, which is queued whole.
    for order, name in enumerate((SILVER, BRONZE, BEST_EFFORT), 1):
        classes[_FIRST_QUEUE | name] = _Class(_LINK, 1, rate, order, _bytes(rate, seconds=0.1, packets=48))
    return classes


class Queues:
    def __init__(self, netlink: IPRoute) -> None:
        self._netlink = netlink

    def install(self, interface: str, capacity_bps: int) -> None:
        """Change the rates in place where the queues are there, which loses no packet."""
        index = links.index_of(interface)
        major = self._root(index)
        if major not in (0, _MAJOR):
            raise DeviceError(
                f"{interface} has a root qdisc that is not Pathloom's: tc qdisc del dev {interface} root"
            )
        classes = _classes(capacity_bps)
        device, commands = f"dev {interface}", []
        if major and _outline(self._read(index)) != _outline(classes):
            commands.append(f"qdisc del {device} root")
            major = 0
        if not major:
            options = f"stab overhead -{HEADERS} htb default {_FIRST_QUEUE | BEST_EFFORT:x}"
            commands.append(f"qdisc replace {device} root handle {_MAJOR:x}: {options}")
        for minor, each in classes.items():
            name, burst = f"{_MAJOR:x}:{minor:x}", _bytes(each.ceiling, seconds=0.02, packets=2)
            if minor == _LINK:  # the lower classes must queue as on a wire: schemes steer by that delay
                burst = 1 + _bytes(each.ceiling, seconds=0.001, packets=0)
            commands.append(
                f"class replace {device} parent {_MAJOR:x}:{each.parent:x} classid {name} htb "
                f"rate {each.rate}bps burst {burst if each.rate > 1 else 1} ceil {each.ceiling}bps "
                f"cburst {burst} quantum {_PACKET} prio {each.order}"
            )
            if each.limit:
                handle = f"{_MAJOR + minor:x}:"
                commands.append(
                    f"qdisc replace {device} parent {name} handle {handle} bfifo limit {each.limit}"
                )
        _tc(commands)

    def remove(self, interface: str) -> None:
        if (index := links.indexes().get(interface)) and self._root(index) == _MAJOR:
            _tc([f"qdisc del dev {interface} root"])

    def exist(self, index: int) -> bool:
        return self._root(index) == _MAJOR

    def are_intact(self, index: int, capacity_bps: int) -> bool:
        # pyroute2 reads only the 32-bit form of a rate, which the kernel caps.
        wanted = {
            minor: each._replace(rate=min(each.rate, _ROOT), ceiling=min(each.ceiling, _ROOT))
            for minor, each in _classes(capacity_bps).items()
        }
        return self._read(index) == wanted

    def _root(self, index: int) -> int:
        """The root qdisc's major number, which is 0 for the kernel's default."""
        roots = (qdisc for qdisc in self._netlink.get_qdiscs(index) if qdisc["parent"] == _ROOT)
        return next((qdisc["handle"] >> 16 for qdisc in roots), 0)

    def _read(self, index: int) -> dict[int, _Class]:
        limits = {
            qdisc["parent"]: qdisc.get_attr("TCA_OPTIONS")
            for qdisc in self._netlink.get_qdiscs(index)
            if qdisc.get_attr("TCA_KIND") == "bfifo"
        }
        classes = {}
        for found in self._netlink.get_classes(index):
            if found["handle"] >> 16 == _MAJOR and found.get_attr("TCA_KIND") == "htb":
                given = found.get_attr("TCA_OPTIONS").get_attr("TCA_HTB_PARMS")
                parent = 0 if found["parent"] == _ROOT else found["parent"] & 0xFFFF
                limit = _number(limits.get(found["handle"]))
                classes[found["handle"] & 0xFFFF] = _Class(
                    parent, given["rate"], given["ceil"], given["prio"], limit
                )
        return classes


def counters(qdiscs: Iterable[tc.Item], names: Mapping[int, str]) -> Iterator[QueueCounters]:
    """Of the queues on the interfaces that have these names, by index."""
    for qdisc in qdiscs:
        if qdisc.interface in names and (number := qdisc.parent ^ (_MAJOR << 16 | _FIRST_QUEUE)) <= CONTROL:
            name = names[qdisc.interface]
            yield QueueCounters(interface=name, traffic_class=number, **qdisc.counts()._asdict())


def _number(attribute: str | None) -> int:
    """pyroute2 does not know bfifo, and gives its option as hex."""
    return int.from_bytes(bytes.fromhex((attribute or "").replace(":", "")), sys.byteorder)


def _outline(classes: dict[int, _Class]) -> dict[int, tuple[int, bool]]:
    """What cannot be changed in place."""
    return {minor: (each.parent, bool(each.limit)) for minor, each in classes.items()}


def _bytes(rate: int, *, seconds: float, packets: int) -> int:
    return min(_MAX_BYTES, max(packets * _PACKET, round(rate * seconds)))


def _tc(commands: list[str]) -> None:
    """pyroute2 cannot write a size table, which is the one way to count fewer bytes than a frame has."""
    try:
        done = subprocess.run(
            ["tc", "-batch", "-"], input="\n".join(commands), capture_output=True, text=True
        )
    except FileNotFoundError:
        raise DeviceError("tc is missing: install the package iproute2") from None
    if done.returncode:
        raise DeviceError(f"tc: {done.stderr.strip().splitlines()[0]}")
