"""Carrier, from the kernel's link events."""

import errno
import fcntl
import socket
import struct
from collections.abc import Sequence

_RTMGRP_LINK = 1
_SIOCGIFFLAGS = 0x8913
_WORKING = 0x41  # IFF_UP and IFF_RUNNING
_EVENT = struct.Struct("=16x4xiI")  # past nlmsghdr, ifinfomsg's index and flags; one event to a datagram
_IFREQ = struct.Struct("16sH22x")


class Carrier:
    def __init__(self, interfaces: Sequence[str]) -> None:
        self._interfaces = interfaces
        self.socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
        self.socket.bind((0, _RTMGRP_LINK))
        self.absent = self._ask()

    def read(self) -> set[str]:
        """Update `absent`, and return the interfaces that had no carrier at some time since the last call."""
        indexes = set()
        while True:
            try:
                index, flags = _EVENT.unpack(self.socket.recv(_EVENT.size))
            except BlockingIOError:
                break
            except OSError as error:
                if error.errno != errno.ENOBUFS:  # events were lost, which asking makes up for
                    raise
            else:
                if flags & _WORKING != _WORKING:
                    indexes.add(index)
        blinked = {name for index, name in socket.if_nameindex() if index in indexes}
        before, self.absent = self.absent, self._ask()
        return before | self.absent | blinked.intersection(self._interfaces)

    def _ask(self) -> set[str]:
        return {name for name in self._interfaces if self._flags(name) & _WORKING != _WORKING}

    def _flags(self, name: str) -> int:
        try:
            answer = fcntl.ioctl(self.socket, _SIOCGIFFLAGS, _IFREQ.pack(name.encode(), 0))
        except OSError:
            return 0  # it is gone
        return int(_IFREQ.unpack(answer)[1])
