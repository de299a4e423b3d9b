"""Lane entries, as elements of the class programs' map and slots of the shaper."""

import socket
import struct
from collections.abc import Iterable, Iterator

from pathloom_agent.device import shaper, tc
from pathloom_agent.device.quality import KEY, LANE, OFFERED, Quality
from pathloom_agent.errors import DeviceError
from pathloom_proto.v1.policy_pb2 import Entry, Lane, LaneCounters

# struct lane in classes.bpf.c. The count is an element of its own, so that a change does not disturb it.
_LANE = struct.Struct("=QIIII4s12x")
_COUNT = struct.Struct("=Q32x")


class Lanes:
    def __init__(self, quality: Quality, slots: shaper.Shaper) -> None:
        self._quality, self._map, self._shaper = quality, quality.map, slots
        self.held: dict[int, Lane] = {}
        self._slots: dict[int, int] = {}  # by LSP; a lane that was once shaped keeps one
        self._damaged: set[int] = set()
        self.read()

    def install(self, lane: Lane) -> None:
        try:
            self._install(lane)
        except OSError:
            self.read()  # someone may have changed the shaper behind our back
            self._install(lane)

    def remove(self, lsp: int) -> None:
        for kind in (LANE, OFFERED):
            self._map.discard(KEY.pack(kind, lsp))
        if slot := self._slots.pop(lsp, 0):
            self._shaper.free(slot)
        self.held.pop(lsp, None)
        self._damaged.discard(lsp)

    def read(self) -> list[Entry]:
        self.held, self._slots, detours, counted = {}, {}, {}, set()
        for key, value in self._map.items():
            kind, lsp = KEY.unpack(key)
            if kind == OFFERED:
                counted.add(lsp)
            elif kind == LANE:
                rate, service, detours[lsp], slot, interval, egress = _LANE.unpack(value)
                lane = Lane(lsp=lsp, traffic_class=service, rate_bps=rate, probe_interval_ms=interval)
                lane.egress = socket.inet_ntoa(egress) if any(egress) else ""
                self.held[lsp] = lane
                if slot:
                    self._slots[lsp] = slot
        intact = self._shaper.intact_slots({slot: self.held[n].rate_bps for n, slot in self._slots.items()})
        self._damaged = {lsp for lsp, slot in self._slots.items() if slot not in intact}
        self._damaged |= {lsp for lsp, lane in self.held.items() if detours[lsp] != self._detour(lane)}
        self._damaged |= counted ^ self.held.keys()
        return [
            Entry(
                lane=self.held.get(lsp, Lane(lsp=lsp)),
                damaged=lsp in self._damaged or not self._quality.intact,
            )
            for lsp in counted | self.held.keys()
        ]

    def counters(self, qdiscs: Iterable[tc.Item]) -> Iterator[LaneCounters]:
        backlogs = self._shaper.backlogs(qdiscs)
        for lsp in self.held:
            (offered,) = _COUNT.unpack(self._map.get(KEY.pack(OFFERED, lsp)) or bytes(_COUNT.size))
            backlog = backlogs.get(self._slots.get(lsp, 0), 0)
            yield LaneCounters(lsp=lsp, offered_bytes=offered, backlog_bytes=backlog)

    def _install(self, lane: Lane) -> None:
        lsp = lane.lsp
        if lane.rate_bps and not self._shaper.index:
            self._shaper.make()
            self._quality.intact = False  # the new pair has no program yet
        if not self._quality.intact:
            self._quality.mend()
        slot = old = self._slots.get(lsp, 0)
        if old and (lsp in self._damaged or shaper.owes_time(self.held[lsp].rate_bps, lane.rate_bps)):
            slot = 0
        if lane.rate_bps and not slot:
            slot = self._vacant_slot()
        if slot:
            self._shaper.set(slot, lane.rate_bps)
        if self._map.get(KEY.pack(OFFERED, lsp)) is None:
            self._map.put(KEY.pack(OFFERED, lsp), _COUNT.pack(0))
        egress = socket.inet_aton(lane.egress or "0.0.0.0")
        fields = lane.rate_bps, lane.traffic_class, self._detour(lane), slot, lane.probe_interval_ms, egress
        self._map.put(KEY.pack(LANE, lsp), _LANE.pack(*fields))
        if old and old != slot:
            self._shaper.free(self._slots.pop(lsp))
        if slot:
            self._slots[lsp] = slot
        self.held[lsp] = Lane.FromString(lane.SerializeToString())  # a copy frees the rest of its Decision
        self._damaged.discard(lsp)

    def _detour(self, lane: Lane) -> int:
        return self._shaper.index if lane.rate_bps else 0

    def _vacant_slot(self) -> int:
        taken = set(self._slots.values())
        for slot in shaper.SLOTS:
            if slot not in taken:
                self._shaper.free(slot)  # an agent may have died before it recorded this one
                return slot
        raise DeviceError(f"this router shapes {len(taken)} lanes, and can shape no more")
