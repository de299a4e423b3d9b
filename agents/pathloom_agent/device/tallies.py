"""What the class programs count for each filter, push and incoming label."""

import struct
from collections.abc import Iterable
from contextlib import suppress

from pathloom_agent.device.bpf.libbpf import Map
from pathloom_agent.device.quality import ARRIVED, KEY, POLICED, PUSHED
from pathloom_agent.errors import DeviceError
from pathloom_proto.entries import key
from pathloom_proto.v1.policy_pb2 import Entry, Tally

_TALLY = struct.Struct("=QQQQ8x")  # struct tally in classes.bpf.c
_KINDS = {"filter": POLICED, "push": PUSHED, "label": ARRIVED}


class Tallies:
    """A tally lasts from an entry's first installation to its removal, through changes and repairs."""

    def __init__(self, table: Map) -> None:
        self._map = table

    def open(self, entries: Iterable[Entry]) -> None:
        for entry in entries:
            if (name := _name(entry)) and self._map.get(name) is None:
                with suppress(DeviceError):  # the map is full, and forwarding matters more than counting
                    self._map.put(name, bytes(_TALLY.size))

    def close(self, entry: Entry) -> None:
        if name := _name(entry):
            self._map.discard(name)

    def read(self, kind: str, numbers: Iterable[int]) -> dict[int, Tally]:
        """`kind` is that of an entry's key."""
        found = {}
        for number in numbers:
            if value := self._map.get(KEY.pack(_KINDS[kind], number)):
                packets, size, demoted, demoted_size = _TALLY.unpack(value)
                found[number] = Tally(
                    packets=packets, bytes=size, demoted_packets=demoted, demoted_bytes=demoted_size
                )
        return found


def _name(entry: Entry) -> bytes | None:
    kind, number = key(entry)
    return KEY.pack(_KINDS[kind], number) if kind in _KINDS else None
