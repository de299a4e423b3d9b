"""The ingress's side: it sends probes into LSPs, and counts what becomes of them."""

import contextlib
import math
import os
import socket
import struct
import time
from collections.abc import Mapping
from typing import NamedTuple

from pathloom_agent.device import marks
from pathloom_agent.probing.responder import ANSWER, DATAGRAM, PORT, PROBE
from pathloom_proto.v1.policy_pb2 import Lane, LaneCounters

TTL = 255  # by which classes.bpf.c tells a probe from a host's packet
_PATIENCE_SECONDS = 1.0
_IP_PKTINFO = 8
_MOST_A_TURN = 2000


class _Flight(NamedTuple):
    counters: LaneCounters
    left_ns: int  # by the wall clock, as the egress's kernel stamps arrivals
    deadline: float


class Injector:
    """A socket whose datagrams go through an LSP's push, or nowhere."""

    def __init__(self, router_id: str) -> None:
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_PRIORITY, struct.pack("=I", marks.PROBE_PRIORITY))
        self._source = (socket.IPPROTO_IP, _IP_PKTINFO, struct.pack("4x4s4x", socket.inet_aton(router_id)))
        self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, TTL)

    def send(self, probe: bytes, lsp: int, egress: str) -> None:
        mark = (socket.SOL_SOCKET, socket.SO_MARK, struct.pack("=I", marks.mark_of(lsp)))
        self.socket.sendmsg([probe], [self._source, mark], 0, (egress, PORT))


class Sender:
    """An answer carries its own time, so it can wait in the socket until the next probe or measurement."""

    def __init__(self, router_id: str) -> None:
        self._injector = Injector(router_id)
        self.socket = self._injector.socket
        self._lanes: dict[int, Lane] = {}
        self._due: dict[int, float] = {}
        self._flights: dict[bytes, _Flight] = {}  # by token, oldest first
        self.counters: dict[int, LaneCounters] = {}

    @property
    def due(self) -> float:
        return min(self._due.values(), default=math.inf)

    def follow(self, lanes: Mapping[int, Lane]) -> None:
        self._lanes = {lsp: lane for lsp, lane in lanes.items() if lane.probe_interval_ms}
        self._due = {
            lsp: min(self._due.get(lsp, math.inf), _next_time(lane)) for lsp, lane in self._lanes.items()
        }
        self.counters = {lsp: self.counters.get(lsp, LaneCounters()) for lsp in lanes}

    def send_due(self) -> None:
        if (now := time.monotonic()) < self.due:
            return
        self.collect()
        for lsp, lane in self._lanes.items():
            if now >= self._due[lsp]:
                self._due[lsp] = _next_time(lane)
                self._send(lane, now + _PATIENCE_SECONDS)

    def collect(self) -> None:
        with contextlib.suppress(OSError):
            for _ in range(_MOST_A_TURN):
                data = self.socket.recv(DATAGRAM.size + 1)
                if len(data) == DATAGRAM.size and data[0] == ANSWER:
                    _, token, arrived_ns = DATAGRAM.unpack(data)
                    if flight := self._flights.pop(token, None):
                        flight.counters.probes += 1
                        flight.counters.delay_sum_s += (arrived_ns - flight.left_ns) / 1e9
        now = time.monotonic()
        while self._flights and self._flights[oldest := next(iter(self._flights))].deadline <= now:
            counters = self._flights.pop(oldest).counters
            counters.probes += 1
            counters.lost_probes += 1

    def _send(self, lane: Lane, deadline: float) -> None:
        token = os.urandom(16)
        probe = DATAGRAM.pack(PROBE, token, 0)
        self._flights[token] = _Flight(self.counters[lane.lsp], time.time_ns(), deadline)
        with contextlib.suppress(OSError):  # a probe that cannot leave is lost like any other
            self._injector.send(probe, lane.lsp, lane.egress)


def _next_time(lane: Lane) -> float:
    """On a grid, so that a router wakes once for all its lanes."""
    interval = lane.probe_interval_ms / 1000
    return (time.monotonic() // interval + 1) * interval
