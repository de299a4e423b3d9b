"""A wave on the wire, under an HMAC with its session's secret."""

import hmac
import struct
from typing import NamedTuple

from pathloom_agent.waves.wave import MOST_OFFERS, Kind, Offer, Wave

PORT = 7475
_VERSION = 1
_HEAD = struct.Struct("!BQ4s4sIBHQB")
_OFFER = struct.Struct("!HHiQ")
_TAG_SIZE = 16
LARGEST = _HEAD.size + MOST_OFFERS * _OFFER.size + _TAG_SIZE


class Envelope(NamedTuple):
    """The addresses of the link's two ends, and a number that tells a repeat from a new wave."""

    session: int
    sender: bytes
    receiver: bytes
    serial: int


def seal(envelope: Envelope, wave: Wave, secret: bytes) -> bytes:
    body = _HEAD.pack(_VERSION, *envelope, wave.kind, wave.source, wave.number, wave.hops)
    body += b"".join(_OFFER.pack(*offer) for offer in wave.offers)
    return body + _tag(body, secret)


def envelope_of(datagram: bytes) -> Envelope | None:
    """What a datagram claims."""
    if not _HEAD.size + _TAG_SIZE <= len(datagram) <= LARGEST or datagram[0] != _VERSION:
        return None
    return Envelope(*_HEAD.unpack_from(datagram)[1:5])


def unseal(datagram: bytes, secret: bytes) -> Wave | None:
    """Return the wave of a datagram that has an envelope, if it is authentic."""
    body = datagram[:-_TAG_SIZE]
    if not hmac.compare_digest(_tag(body, secret), datagram[-_TAG_SIZE:]):
        return None
    kind, source, number, hops = _HEAD.unpack_from(body)[5:]
    offers = tuple(Offer(*each) for each in _OFFER.iter_unpack(body[_HEAD.size :]))
    return Wave(Kind(kind), source, number, hops, offers)


def _tag(body: bytes, secret: bytes) -> bytes:
    return hmac.digest(secret, body, "sha256")[:_TAG_SIZE]
