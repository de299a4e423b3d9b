"""The LSAs that describe a topology: router, network (RFC 2328) and traffic engineering (RFC 3630)."""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network

from os_ken.lib.packet import ospf

ROUTER, NETWORK, AREA_OPAQUE = 1, 2, 10  # types of LSA
POINT_TO_POINT, TRANSIT, STUB = 1, 2, 3  # types of link in a router LSA
TRAFFIC_ENGINEERING = 1  # the first byte of an opaque LSA's id

_HEADER = struct.Struct("!HxB4s4siHH")
_MAX_AGE = 3600
_DO_NOT_AGE = 0x8000  # RFC 1793
_LINK_TLV, _LOCAL_ADDRESS_TLV, _MAXIMUM_BANDWIDTH_TLV = 2, 3, 6


class LsaError(ValueError):
    """An LSA is cut short or damaged."""


@dataclass(frozen=True, slots=True)
class RouterLink:
    """What `id` and `data` mean depends on the type: see RFC 2328, A.4.2."""

    type: int
    id: IPv4Address
    data: IPv4Address
    metric: int


@dataclass(frozen=True, slots=True)
class Lsa:
    """A header, and those of the last four fields that the type has."""

    type: int
    id: IPv4Address
    router: IPv4Address
    sequence: int
    checksum: int
    flushed: bool
    links: tuple[RouterLink, ...] = ()
    network: IPv4Network | None = None
    attached: tuple[IPv4Address, ...] = ()
    bandwidths: tuple[tuple[IPv4Address, int], ...] = ()  # bit/s, by the link's local address

    @property
    def recency(self) -> tuple[int, int, bool]:
        """Of two instances of an LSA, the newer has the greater value (RFC 2328, 13.1)."""
        return self.sequence, self.checksum, self.flushed


def decode(data: bytes) -> Lsa:
    """Decode an LSA of any type. Of a type that says nothing of the topology, just the header is kept."""
    if len(data) < _HEADER.size:
        raise LsaError(f"an LSA is cut to {len(data)} bytes")
    age, kind, name, router, sequence, checksum, length = _HEADER.unpack_from(data)
    if not _HEADER.size <= length <= len(data):
        raise LsaError(f"an LSA of {length} bytes comes as {len(data)}")
    flushed = age & ~_DO_NOT_AGE >= _MAX_AGE
    header = (kind, IPv4Address(name), IPv4Address(router), sequence, checksum, flushed)
    if kind == AREA_OPAQUE and name[0] == TRAFFIC_ENGINEERING:
        return Lsa(*header, bandwidths=tuple(_bandwidths(data[_HEADER.size : length])))
    if kind not in (ROUTER, NETWORK):
        return Lsa(*header)
    try:
        body = ospf.LSA.parser(data)[0]
        if kind == NETWORK:
            network = IPv4Network((name, body.mask), strict=False)
            return Lsa(*header, network=network, attached=tuple(map(IPv4Address, body.routers)))
    except Exception as error:  # os-ken's errors have no common base, and include failed assertions
        raise LsaError(f"an LSA from {IPv4Address(router)} is damaged") from error
    links = (RouterLink(k.type_, IPv4Address(k.id_), IPv4Address(k.data), k.metric) for k in body.links)
    return Lsa(*header, links=tuple(links))


def _bandwidths(body: bytes) -> Iterator[tuple[IPv4Address, int]]:
    """Read the Link TLVs here, because os-ken garbles opaque LSAs."""
    for kind, link in _tlvs(body):
        if kind != _LINK_TLV:
            continue
        fields = dict(_tlvs(link))
        addresses, maximum = fields.get(_LOCAL_ADDRESS_TLV, b""), fields.get(_MAXIMUM_BANDWIDTH_TLV, b"")
        if len(maximum) != 4:
            continue
        (bytes_per_second,) = struct.unpack("!f", maximum)
        if 1 <= bytes_per_second < math.inf:
            # A 32-bit float holds seven digits: 100 Gbit/s arrives as 99,999,997,952.
            rate = round(float(f"{bytes_per_second * 8:.7g}"))
            for start in range(0, len(addresses) - 3, 4):
                yield IPv4Address(addresses[start : start + 4]), rate


def _tlvs(data: bytes) -> Iterator[tuple[int, bytes]]:
    start = 0
    while start + 4 <= len(data):
        kind, length = struct.unpack_from("!HH", data, start)
        start += 4
        if start + length > len(data):
            raise LsaError("a TLV runs past the end of its LSA")
        yield kind, data[start : start + length]
        start += length + -length % 4
