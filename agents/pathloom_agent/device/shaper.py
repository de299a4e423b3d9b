"""Where shaped lanes wait: a veth pair with one HTB class for each, in a numbered slot.

A labelled packet makes this detour before its core interface's queues, so shaping changes nothing in those.
"""

import contextlib
import struct
from collections.abc import Iterable

from pyroute2.iproute import IPRoute

from pathloom_agent.device import links, tc
from pathloom_agent.device.queues import HEADERS

ENTRY, EXIT = "pathloom2", "pathloom3"
SLOTS = range(1, 0x7000)  # a slot is its class's minor number, and its queue's major

_HANDLE = 0x7473_0000  # as in classes.bpf.c
_UP, _NO_ARP, _MTU = 0x1, 0x80, 65535
_PACKET = 1500
_QUEUE_SECONDS, _BURST_SECONDS, _TICKS_A_SECOND = 0.15, 0.01, 15_625_000
_SLOWEST, _FASTEST = 125, 10**11  # in bytes a second, as the kernel keeps them
_HTB_PARMS, _HTB_INIT, _HTB_RATE64, _HTB_CEIL64 = 1, 2, 6, 7
_PARMS = struct.Struct("=xB6xIxB6xIIII8x")  # tc_htb_opt: two rates with their link layers, bursts, quantum
_ETHERNET = 1
_SIZES = tc.pack({1: struct.pack("=4xi16x", -HEADERS)})  # count IP bytes


class Shaper:
    def __init__(self, netlink: IPRoute, control: tc.Tc) -> None:
        self._netlink, self._tc = netlink, control
        self.index = 0  # of the entry; 0 while the pair is absent or not as it was made

    def make(self) -> None:
        if old := links.indexes().get(ENTRY):
            self._netlink.link("del", index=old)
        self._netlink.link("add", ifname=ENTRY, kind="veth", peer=EXIT)
        links.disable_offloads(ENTRY)
        index = links.index_of(ENTRY)
        options = tc.pack({_HTB_INIT: struct.pack("=II12x", 3, 10)})
        body = tc.pack({tc.KIND: b"htb\0", tc.OPTIONS: options, tc.SIZE_TABLE: _SIZES})
        self._tc.put(tc.QDISC, tc.Item(index, _HANDLE, tc.ROOT, body))
        for end in (links.index_of(EXIT), index):
            self._netlink.link("set", index=end, flags=_UP | _NO_ARP, change=_UP | _NO_ARP, mtu=_MTU)
        self.index = index

    def set(self, slot: int, rate_bps: int) -> None:
        """In place, so what waits stays. A rate of 0 lets it out at once."""
        options, limit = _settings(rate_bps)
        body = tc.pack({tc.KIND: b"htb\0", tc.OPTIONS: tc.pack(options)})
        self._tc.put(tc.CLASS, tc.Item(self.index, _HANDLE | slot, _HANDLE, body))
        body = tc.pack({tc.KIND: b"bfifo\0", tc.OPTIONS: limit})
        self._tc.put(tc.QDISC, tc.Item(self.index, slot << 16, _HANDLE | slot, body))

    def free(self, slot: int) -> None:
        with contextlib.suppress(OSError):  # it is gone already, or the whole pair is
            self._tc.delete(tc.CLASS, tc.Item(self.index, _HANDLE | slot, 0, b""))

    def backlogs(self, qdiscs: Iterable[tc.Item]) -> dict[int, int]:
        return {slot: queue.counts().backlog_bytes for slot, queue in self._queues(qdiscs).items()}

    def intact_slots(self, rates: dict[int, int]) -> frozenset[int]:
        """Those that have these rates. This also finds `index` afresh."""
        present, qdiscs = links.indexes(), self._tc.dump(tc.QDISC)
        self.index = present[ENTRY] if self._is_whole(present, qdiscs) else 0
        if not self.index:
            return frozenset()
        queues, intact = self._queues(qdiscs), []
        for found in self._tc.dump(tc.CLASS, self.index):
            if found.parent == tc.ROOT and (slot := found.handle ^ _HANDLE) in rates and slot in queues:
                options, queue = tc.unpack(tc.unpack(found.body)[tc.OPTIONS]), tc.unpack(queues[slot].body)
                if queue[tc.KIND] == b"bfifo\0" and (options, queue[tc.OPTIONS]) == _settings(rates[slot]):
                    intact.append(slot)
        return frozenset(intact)

    def _is_whole(self, present: dict[str, int], qdiscs: list[tc.Item]) -> bool:
        if ENTRY not in present or EXIT not in present:
            return False
        ends = self._netlink.get_links(present[ENTRY], present[EXIT])
        return all(end["flags"] & _UP and end.get_attr("IFLA_MTU") == _MTU for end in ends) and any(
            each[:3] == (present[ENTRY], _HANDLE, tc.ROOT)
            and tc.unpack(each.body).get(tc.SIZE_TABLE) == _SIZES
            for each in qdiscs
        )

    def _queues(self, qdiscs: Iterable[tc.Item]) -> dict[int, tc.Item]:
        ours = (each for each in qdiscs if each.interface == self.index)
        return {slot: each for each in ours if (slot := each.parent ^ _HANDLE) in SLOTS}


def owes_time(old_bps: int, new_bps: int) -> bool:
    """HTB keeps a class's debt as a time, so after a crawl a faster rate could start seconds late."""
    crawl = _PACKET * 8 / _QUEUE_SECONDS
    return 0 < old_bps < crawl and not 0 < new_bps < min(2 * old_bps, crawl)


def _settings(rate_bps: int) -> tuple[dict[int, bytes], bytes]:
    """The class's options and its queue's, as the kernel also gives them back."""
    rate = min(_FASTEST, max(_SLOWEST, round(rate_bps / 8))) if rate_bps else _FASTEST
    short, burst = min(rate, 0xFFFF_FFFF), round(_BURST_SECONDS * _TICKS_A_SECOND)
    options = {_HTB_PARMS: _PARMS.pack(_ETHERNET, short, _ETHERNET, short, burst, burst, _PACKET)}
    if rate > short:
        options[_HTB_RATE64] = options[_HTB_CEIL64] = struct.pack("=Q", rate)
    return options, struct.pack("=I", min(512_000_000, max(2 * _PACKET, round(rate * _QUEUE_SECONDS))))
