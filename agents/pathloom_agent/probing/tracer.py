"""A router's part in `lsp trace` and `flow show`. See docs/tracing.md."""

import contextlib
import fcntl
import socket
import struct
import time
from collections.abc import Callable

from pathloom_agent.device import queues
from pathloom_agent.device.router import Router
from pathloom_agent.errors import DeviceError
from pathloom_agent.probing.responder import DATAGRAM, PORT, TRACE, Responder
from pathloom_agent.probing.sender import TTL, Injector
from pathloom_proto.v1.policy_pb2 import Findings, Inspection, Launch

_MEMORY_SECONDS = 30.0  # for the tokens of a controller that never came back for them
_MPLS = 0x8847
_SIOCGARP, _ATF_COM = 0x8954, 2
_ARPREQ = struct.Struct("=H2x4s8x2x6s8xi16x16s")  # the address, its MAC, the flags and the interface


class Tracer:
    def __init__(
        self, router_id: str, device: Router, responder: Responder, on_backup: Callable[[int], bool]
    ) -> None:
        self._router_id, self._device, self._on_backup = router_id, device, on_backup
        self._delivered = responder.delivered
        self._expected: dict[int, float] = {}  # since when, by token

    def inspect(self, request: Inspection) -> Findings:
        now, sightings, tallies = time.monotonic(), self._device.sightings, self._device.tallies
        for token in [token for token, since in self._expected.items() if now - since > _MEMORY_SECONDS]:
            self._forget(token)
        for token in request.expect:
            with contextlib.suppress(DeviceError):  # the map is full; an unreported token shows as unknown
                sightings.expect(token)
                self._expected[token], self._delivered[token] = now, False
        for launch in request.launches:
            with contextlib.suppress(OSError):  # the sightings will show that they did not leave
                direct = launch.backup != self._on_backup(launch.path.lsp)
                (self._send_to_next_hop if direct else self._send_through_push)(launch)
        findings = Findings(
            read_ns=time.monotonic_ns(),
            filters=tallies.read("filter", request.filters),
            lsps=tallies.read("push", request.lsps),
            labels=tallies.read("label", request.labels),
        )
        for token in self._expected.keys() & request.report:
            delivered = self._delivered[token]  # first: a delivered probe has an arrival
            findings.sightings[token].CopyFrom(sightings.read(token))
            findings.sightings[token].delivered = delivered
            if request.forget:
                self._forget(token)
        return findings

    def _forget(self, token: int) -> None:
        self._device.sightings.forget(token)
        del self._expected[token], self._delivered[token]

    def _send_through_push(self, launch: Launch) -> None:
        injector = Injector(self._router_id)
        with injector.socket:
            for token in launch.tokens:
                injector.send(_payload(token), launch.path.lsp, launch.egress)

    def _send_to_next_hop(self, launch: Launch) -> None:
        """The path that a protected LSP is not using has no push, so its frames are made here."""
        hop = launch.path.next_hop
        label = struct.pack("!I", launch.path.out_label << 12 | queues.RESERVED << 9 | 1 << 8 | TTL)
        with socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as wire:
            query = _ARPREQ.pack(
                socket.AF_INET, socket.inet_aton(hop.address), b"", 0, hop.interface.encode()
            )
            _, _, mac, flags, _ = _ARPREQ.unpack(fcntl.ioctl(wire, _SIOCGARP, query))
            for token in launch.tokens if flags & _ATF_COM else ():
                packet = _datagram(self._router_id, launch.egress, _payload(token))
                wire.sendto(label + packet, (hop.interface, _MPLS, 0, 0, mac))


def _payload(token: int) -> bytes:
    return DATAGRAM.pack(TRACE, token.to_bytes(4), 0)


def _datagram(source: str, target: str, payload: bytes) -> bytes:
    udp = struct.pack("!HHH2x", PORT, PORT, 8 + len(payload)) + payload
    before = struct.pack("!BxH4xBB", 0x45, 20 + len(udp), TTL, socket.IPPROTO_UDP)
    after = socket.inet_aton(source) + socket.inet_aton(target)
    checksum = -sum(struct.unpack("!9H", before + after)) % 0xFFFF
    return before + struct.pack("!H", checksum) + after + udp
