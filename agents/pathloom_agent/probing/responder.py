"""The egress's side: it tells the sender of a probe when that arrived."""

import contextlib
import socket
import struct
import time

from pathloom_agent.errors import DeviceError
from pathloom_agent.failover.probes import control_socket

PORT = 7474
# The kind, the sender's token, and the arrival in nanoseconds. One size for both, so nothing is amplified.
DATAGRAM = struct.Struct("!B16sq")
PROBE, ANSWER, TRACE = 1, 2, 3  # a trace's probe gets no answer, and its token has four bytes

_SO_TIMESTAMPNS = 35
_TIMESPEC = struct.Struct("ll")
_MOST_A_SECOND = 5000  # a flood must not fill the control queue
_MOST_A_TURN = 256


class Responder:
    def __init__(self) -> None:
        self.socket = control_socket(socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        try:
            self.socket.bind(("", PORT))
        except OSError as error:
            raise DeviceError(f"cannot listen on UDP port {PORT}: {error.strerror}") from None
        self._second = self._answered = 0
        self.delivered: dict[int, bool] = {}  # by the tokens that the tracer expects

    def answer(self) -> None:
        if (second := int(time.monotonic())) != self._second:
            self._second, self._answered = second, 0
        with contextlib.suppress(OSError):  # none is left, or there is no way back
            for _ in range(_MOST_A_TURN):
                data, stamps, _, sender = self.socket.recvmsg(DATAGRAM.size + 1, 64)
                if len(data) == DATAGRAM.size and data[0] == TRACE:
                    if (number := int.from_bytes(data[1:5])) in self.delivered:
                        self.delivered[number] = True
                elif len(data) == DATAGRAM.size and data[0] == PROBE and self._answered < _MOST_A_SECOND:
                    self._answered += 1
                    seconds, nanoseconds = _TIMESPEC.unpack(stamps[0][2])
                    token = DATAGRAM.unpack(data)[1]
                    self.socket.sendto(DATAGRAM.pack(ANSWER, token, seconds * 10**9 + nanoseconds), sender)
