"""When, and with which label, the class programs saw the probes of a trace."""

import struct
import time

from pathloom_agent.device.bpf.libbpf import Map
from pathloom_agent.device.quality import KEY, SIGHTING
from pathloom_proto.v1.policy_pb2 import Passage, Sighting

_SIGHTING = struct.Struct("=QI4xQI4x8x")  # struct sighting in classes.bpf.c


class Sightings:
    def __init__(self, table: Map) -> None:
        self._map = table
        for name in [name for name, _ in table.items() if KEY.unpack(name)[0] == SIGHTING]:
            table.discard(name)  # an earlier agent died during a trace

    def expect(self, token: int) -> None:
        self._map.put(KEY.pack(SIGHTING, token), bytes(_SIGHTING.size))

    def forget(self, token: int) -> None:
        self._map.discard(KEY.pack(SIGHTING, token))

    def read(self, token: int) -> Sighting:
        value = self._map.get(KEY.pack(SIGHTING, token)) or bytes(_SIGHTING.size)
        arrived, in_label, left, out_label = _SIGHTING.unpack(value)
        boot = _boot_ns()
        return Sighting(
            arrival=Passage(time_ns=boot + arrived, label=in_label) if arrived else None,
            departure=Passage(time_ns=boot + left, label=out_label) if left else None,
        )


def _boot_ns() -> int:
    """BPF has only the monotonic clock. A pause between the two readings can only lower their difference."""
    return max(time.time_ns() - time.monotonic_ns() for _ in range(5))
