"""The socket by which waves cross one link, and the thread that listens at it."""

import contextlib
import select
import socket
import struct
import threading
import time
from collections.abc import Callable, Collection

from pathloom_agent.failover.probes import listening_socket
from pathloom_agent.waves import datagrams
from pathloom_agent.waves.sessions import Sessions
from pathloom_proto.v1.policy_pb2 import NextHop, WaveAnswer, WaveRequest

_IP_PKTINFO = 8
_EXPIRY_SECONDS = 5.0


class WavePort:
    def __init__(self, down: Callable[[], Collection[tuple[str, str]]]) -> None:
        self._down = down
        self._lock = threading.Lock()
        self._sessions = Sessions(self._send)
        self._socket = listening_socket(datagrams.PORT)

    def answer(self, request: WaveRequest, done: Callable[[int], None]) -> WaveAnswer:
        down = self._down()
        with self._lock:
            return self._sessions.answer(request, down, time.monotonic(), done)

    def listen(self) -> None:
        """Run for ever."""
        expire_at = 0.0
        while True:
            select.select([self._socket], [], [], _EXPIRY_SECONDS)
            with self._lock, contextlib.suppress(BlockingIOError):
                if (now := time.monotonic()) > expire_at:
                    self._sessions.expire(now)
                    expire_at = now + 1
                self._sessions.receive(self._socket.recv(datagrams.LARGEST + 1))

    def _send(self, next_hop: NextHop, datagram: bytes) -> None:
        with contextlib.suppress(OSError):  # the controller notices that the search does not end
            by_its_link = struct.pack("i8x", socket.if_nametoindex(next_hop.interface))
            self._socket.sendmsg(
                [datagram],
                [(socket.IPPROTO_IP, _IP_PKTINFO, by_its_link)],
                socket.MSG_DONTROUTE,
                (next_hop.address, datagrams.PORT),
            )
