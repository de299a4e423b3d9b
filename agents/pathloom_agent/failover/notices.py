"""The datagram in which a Guard tells the ingress how its part of a path is."""

import hmac
import struct
from typing import NamedTuple

PORT = 7473
_VERSION = 1
_BODY = struct.Struct("!BI4sI??QQ")
_TAG_SIZE = 16
SIZE = _BODY.size + _TAG_SIZE


class Notice(NamedTuple):
    lsp: int
    router: bytes  # with in_label, names the Guard
    in_label: int
    backup: bool
    broken: bool
    start: int  # greater at each start of the sender
    serial: int  # greater in each notice since

    def sealed(self, secret: bytes) -> bytes:
        body = _BODY.pack(_VERSION, *self)
        return body + hmac.digest(secret, body, "sha256")[:_TAG_SIZE]


def parse(datagram: bytes) -> Notice | None:
    """What a datagram claims. It is authentic if sealing that with the LSP's secret gives the datagram."""
    return Notice(*_BODY.unpack_from(datagram)[1:]) if len(datagram) == SIZE else None
