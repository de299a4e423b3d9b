"""ICMP echoes to the neighbours on one interface. Their kernels answer, with or without an agent."""

import contextlib
import fcntl
import os
import socket
import struct

from pathloom_agent.errors import DeviceError

_SO_RCVBUFFORCE = 33
_SOL_RAW, _ICMP_FILTER = 255, 1
_ECHO_REPLY, _ECHO_REQUEST = 0, 8
_SIOCGARP, _ATF_COM = 0x8954, 2
_ARPREQ = struct.Struct("=H2x4s8x16xi16x16s")  # the address, the flags and the interface
_MOST_PER_ROUND = 1000  # a flood must not hold up the other work


def control_socket(kind: int, protocol: int = 0) -> socket.socket:
    """A socket whose packets take the control queue."""
    made = socket.socket(socket.AF_INET, kind | socket.SOCK_NONBLOCK, protocol)
    made.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, 0xC0)  # this sets the priority too, so it goes first
    made.setsockopt(socket.SOL_SOCKET, socket.SO_PRIORITY, 7)
    return made


def listening_socket(port: int) -> socket.socket:
    """A control socket at a UDP port, with room for a burst: one cut may break many LSPs or trees."""
    try:
        made = control_socket(socket.SOCK_DGRAM)
        with contextlib.suppress(PermissionError):  # a container may keep the default
            made.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 4 << 20)
        made.bind(("", port))
    except OSError as error:
        raise DeviceError(f"cannot listen on UDP port {port}: {error.strerror}") from None
    return made


class Prober:
    def __init__(self, interface: str) -> None:
        self._interface = interface.encode()
        self._token = os.urandom(12)  # the identifier, the sequence number and the data
        total = sum(struct.unpack("!6H", self._token), _ECHO_REQUEST << 8)
        self._request = struct.pack("!BxH", _ECHO_REQUEST, -total % 0xFFFF) + self._token
        self._socket = control_socket(socket.SOCK_RAW, socket.IPPROTO_ICMP)
        self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, 255)  # earns the answer the control queue
        self._socket.setsockopt(_SOL_RAW, _ICMP_FILTER, ~(1 << _ECHO_REPLY))

    def send(self, address: str) -> None:
        with contextlib.suppress(OSError):  # a probe that cannot leave is a miss like any other
            # Bound each time, since an interface that is made anew has another index.
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, self._interface)
            self._socket.sendto(self._request, socket.MSG_DONTROUTE, (address, 0))

    def answers(self) -> set[str]:
        """Who has answered since the last call."""
        found = set()
        with contextlib.suppress(OSError):
            for _ in range(_MOST_PER_ROUND):
                packet, (address, _) = self._socket.recvfrom(128)
                if packet.endswith(self._token):
                    found.add(address)
        return found

    def is_resolved(self, address: str) -> bool:
        request = _ARPREQ.pack(socket.AF_INET, socket.inet_aton(address), 0, self._interface)
        try:
            return bool(_ARPREQ.unpack(fcntl.ioctl(self._socket, _SIOCGARP, request))[2] & _ATF_COM)
        except OSError:
            return False
