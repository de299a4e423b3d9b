"""The middle of each delayed cable: `python -m pathloom_lab.delay_line END MS END MS…`.

Such a cable is two veth pairs. This process passes a loss of carrier from one to the other. Where the
kernel has no netem, it also carries the frames, holding those that arrive at each END for its MS.
"""

import contextlib
import ctypes
import fcntl
import heapq
import itertools
import os
import select
import socket
import struct
import subprocess
import sys
import time

_ETH_P_ALL, _SOL_PACKET, _IGNORE_OUTGOING, _SO_RCVBUFFORCE = 3, 263, 23, 33
_SIOCGIFFLAGS, _SIOCSIFFLAGS, _SIOCETHTOOL, _ETHTOOL_GLINK = 0x8913, 0x8914, 0x8946, 0xA
_IFF_UP = _RTMGRP_LINK = 1
_FLAGS, _POINTER = struct.Struct("16sH22x"), struct.Struct("16sP16x")
_MOST_FRAMES = 1_000_000


class _Carriers:
    """A veth has carrier while both its ends are up, so taking one end down tells the router beyond."""

    def __init__(self, other: dict[str, str]) -> None:
        self._other = other
        self.events = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
        self.events.bind((0, _RTMGRP_LINK))

    def follow(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                self.events.recv(1)
        for end, other in self._other.items():
            with contextlib.suppress(OSError):  # a user may delete a router's interface
                if self._flags(end) & _IFF_UP:
                    flags = self._flags(other)
                    if (wanted := flags & ~_IFF_UP | self._has_carrier(end)) != flags:
                        fcntl.ioctl(self.events, _SIOCSIFFLAGS, _FLAGS.pack(other.encode(), wanted))

    def _flags(self, end: str) -> int:
        return int(_FLAGS.unpack(fcntl.ioctl(self.events, _SIOCGIFFLAGS, _FLAGS.pack(end.encode(), 0)))[1])

    def _has_carrier(self, end: str) -> bool:
        """The flag IFF_RUNNING lags behind this."""
        value = (ctypes.c_uint32 * 2)(_ETHTOOL_GLINK)
        fcntl.ioctl(self.events, _SIOCETHTOOL, _POINTER.pack(end.encode(), ctypes.addressof(value)))
        return bool(value[1])


def _join_with_netem(delays: dict[str, float], other: dict[str, str]) -> bool:
    """Return whether the kernel now carries the frames."""
    queues = "".join(
        f"qdisc replace dev {other[end]} root netem limit {_MOST_FRAMES} delay {round(delay * 1e6)}us\n"
        for end, delay in delays.items()
    )
    if subprocess.run(["tc", "-batch", "-"], input=queues, text=True, capture_output=True).returncode:
        return False
    bridges = "".join(
        f"link add name {end}-br type bridge mcast_snooping 0\nlink set dev {end}-br addrgenmode none\n"
        f"link set dev {end} master {end}-br\nlink set dev {other[end]} master {end}-br\n"
        f"link set dev {end}-br arp off up\n"
        for end in list(delays)[::2]
    )
    subprocess.run(["ip", "-batch", "-"], input=bridges, text=True, check=True)
    return True


def _tap(end: str) -> socket.socket:
    tap = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
    tap.setsockopt(_SOL_PACKET, _IGNORE_OUTGOING, 1)
    tap.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 1 << 22)
    tap.bind((end, _ETH_P_ALL))
    return tap


def main() -> None:
    ends = sys.argv[1::2]
    delays = {end: float(ms) / 1000 for end, ms in zip(ends, sys.argv[2::2], strict=True)}
    other = {end: ends[index ^ 1] for index, end in enumerate(ends)}
    with contextlib.suppress(PermissionError):
        os.nice(-15)  # a wait for the processor would count as delay
    carriers = _Carriers(other)
    taps = {} if _join_with_netem(delays, other) else {end: _tap(end) for end in ends}
    print("frames are delayed by", "this process" if taps else "netem", flush=True)
    ways = {tap.fileno(): (tap, delays[end], taps[other[end]]) for end, tap in taps.items()}
    poll = select.epoll()
    for descriptor in (carriers.events.fileno(), *ways):
        poll.register(descriptor, select.EPOLLIN)
    held: list[tuple[float, int, socket.socket, bytes]] = []
    order = itertools.count()
    carriers.follow()
    while True:
        # epoll's own timeout is in whole milliseconds.
        select.select([poll], [], [], max(0.0, held[0][0] - time.monotonic()) if held else None)
        for descriptor, _ in poll.poll(0):
            if descriptor not in ways:
                carriers.follow()
                continue
            tap, delay, onward = ways[descriptor]
            with contextlib.suppress(OSError):  # no frame is left, or the end is down
                for _ in range(64):
                    frame = tap.recv(2048)
                    if len(held) < _MOST_FRAMES:
                        heapq.heappush(held, (time.monotonic() + delay, next(order), onward, frame))
        while held and held[0][0] <= time.monotonic():
            _, _, onward, frame = heapq.heappop(held)
            with contextlib.suppress(OSError):  # a cut cable loses what is on it
                onward.send(frame)


if __name__ == "__main__":
    main()
