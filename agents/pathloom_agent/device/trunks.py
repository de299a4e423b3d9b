"""TrunkBins entries, kept in an nftables table that exists only while there is one."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from pathloom_agent.device import marks, trunk_ruleset
from pathloom_agent.device.nftables import Nftables
from pathloom_agent.device.ruleset import PRIORITY, number_of, priority
from pathloom_agent.device.trunk_ruleset import BIN_BITS, TABLE, Outline
from pathloom_agent.errors import DeviceError
from pathloom_proto.v1.policy_pb2 import Entry, TrunkBins

_SET = re.compile(r"^\t(?:map|set) (\S+) \{$(.*?)^\t\}\n", re.MULTILINE | re.DOTALL)
_CHAIN = re.compile(r"^\tchain ([\w./-]+) \{", re.MULTILINE)
_OUTLINE = re.compile(r"^\tchain trunk_(\d{1,7})_bins_(\d{1,4})_gap_(\d{1,7}) \{", re.MULTILINE)
_BIN = re.compile(rf"{PRIORITY} : (0x[0-9a-f]+)")
_DESTINATION = re.compile(rf"([0-9.]+) : {PRIORITY}")
_MARK = re.compile(r"0x[0-9a-f]+")


class Trunks:
    def __init__(self, nftables: Nftables, exempt: Sequence[str], lanes: Collection[int]) -> None:
        self._nftables, self._exempt = nftables, exempt
        self._lanes = set(lanes)  # the LSPs to which a bin may stay pinned
        self._held: dict[int, TrunkBins] = {}
        self._written: list[str] = []  # the rules as the kernel listed them when they were written
        self._intact = False
        if self.read():
            self._rewrite(self._held)  # the core interfaces may not be those of the last agent

    def install(self, trunk: TrunkBins) -> None:
        trunk = TrunkBins.FromString(trunk.SerializeToString())  # a copy frees the rest of its Decision
        old = self._held.get(trunk.id)
        if old and _outline(old) == _outline(trunk) and old.destinations == trunk.destinations:
            moved = [n for n, (was, lsp) in enumerate(zip(old.bins, trunk.bins, strict=True)) if was != lsp]
            keys = [priority(trunk.id << BIN_BITS | number) for number in moved]
            if self._edit(
                _elements("delete", "bins", keys) + _elements("create", "bins", _bins(trunk, moved))
            ):
                self._held[trunk.id] = trunk
                return
        for other in self._held.values():
            if other.id != trunk.id and (shared := set(other.destinations) & set(trunk.destinations)):
                raise DeviceError(f"trunk {trunk.id} has {min(shared)}, as trunk {other.id} does")
        self._rewrite(self._held | {trunk.id: trunk})

    def remove(self, trunk_id: int) -> None:
        self._rewrite({number: trunk for number, trunk in self._held.items() if number != trunk_id})

    def follow(self, lanes: Collection[int]) -> None:
        """Take these as the LSPs that have a Lane."""
        before, self._lanes = self._lanes, set(lanes)
        commands = _elements("delete", "lanes", _marks(before - self._lanes))
        commands += _elements("add", "lanes", _marks(self._lanes - before))
        if self._held and commands and not self._edit(commands):
            self._rewrite(self._held)

    def read(self) -> list[Entry]:
        listing = self._nftables.table(TABLE)
        sets = dict(_SET.findall(listing))
        lanes = {marks.lsp_of(int(mark, 16)) for mark in _MARK.findall(sets.get("lanes", ""))}
        self._intact = _rules(listing) == self._written and lanes == self._lanes
        lsps = {
            number_of(key): marks.lsp_of(int(mark, 16)) for key, mark in _BIN.findall(sets.get("bins", ""))
        }
        destinations = defaultdict(list)
        for name, body in sets.items():
            for address, trunk_id in _DESTINATION.findall(body) if name.startswith("to_") else ():
                destinations[number_of(trunk_id)].append(f"{address}/{name.removeprefix('to_')}")
        outlines = [Outline(*map(int, found)) for found in _OUTLINE.findall(listing)]
        self._held = {}
        for number, count, gap_ms in outlines:
            bins = [lsps.get(number << BIN_BITS | index) or 0 for index in range(count)]
            if bins and all(bins) and number in destinations:
                prefixes = sorted(destinations[number])
                self._held[number] = TrunkBins(id=number, destinations=prefixes, bins=bins, gap_ms=gap_ms)
        broken = ({each.id for each in outlines} | destinations.keys()) - self._held.keys()
        entries = [Entry(trunk=trunk, damaged=not self._intact) for trunk in self._held.values()]
        return entries + [Entry(trunk=TrunkBins(id=number), damaged=True) for number in broken]

    def _edit(self, commands: list[str]) -> bool:
        """Change only elements, which is cheap. False if the table is not as it was left."""
        if self._intact and commands:
            try:
                self._nftables.commit(commands)
            except DeviceError:
                self._intact = False
        return self._intact

    def _rewrite(self, trunks: Mapping[int, TrunkBins]) -> None:
        """In one transaction, which keeps the pins."""
        self._nftables.commit([f"add table {TABLE}"])  # also wakes a dormant one
        if trunks:
            self._nftables.commit(self._commands(trunks.values()))
            self._written = _rules(self._nftables.show(f"table {TABLE}", elements=False))
        else:
            self._nftables.commit([f"delete table {TABLE}"])
        self._held, self._intact = dict(trunks), True

    def _commands(self, trunks: Collection[TrunkBins]) -> list[str]:
        listing = self._nftables.show(f"table {TABLE}", elements=False)
        chains = _CHAIN.findall(listing)
        kept = {"classify"} if _rules(listing) == self._written else set()  # a hook cannot be mended in place
        destinations = defaultdict(list)
        for trunk in trunks:
            for address, digits in (prefix.split("/") for prefix in trunk.destinations):
                destinations[int(digits)].append(f"{address} : {priority(trunk.id)}")
        unused = {name for name, _ in _SET.findall(listing) if name.startswith("to_")}
        unused -= {f"to_{length}" for length in destinations}
        commands = [f"flush chain {TABLE} {chain}" for chain in chains]
        commands += [f"delete chain {TABLE} {chain}" for chain in chains if chain not in kept]
        commands += [f"delete map {TABLE} {name}" for name in unused]
        commands += trunk_ruleset.declare(destinations)
        commands += trunk_ruleset.write_rules([_outline(each) for each in trunks], destinations, self._exempt)
        commands += _elements("add", "lanes", _marks(self._lanes))
        for length, elements in destinations.items():
            commands += _elements("add", f"to_{length}", elements)
        for trunk in trunks:
            commands += _elements("add", "bins", _bins(trunk, range(len(trunk.bins))))
        return commands


def _outline(trunk: TrunkBins) -> Outline:
    return Outline(trunk.id, len(trunk.bins), trunk.gap_ms)


def _bins(trunk: TrunkBins, numbers: Sequence[int]) -> list[str]:
    return [f"{priority(trunk.id << BIN_BITS | n)} : {marks.mark_of(trunk.bins[n]):#x}" for n in numbers]


def _marks(lsps: Collection[int]) -> list[str]:
    return [f"{marks.mark_of(lsp):#x}" for lsp in lsps]


def _elements(verb: str, name: str, elements: list[str]) -> list[str]:
    return [f"{verb} element {TABLE} {name} {{ {', '.join(elements)} }}"] if elements else []


def _rules(listing: str) -> list[str]:
    return _SET.sub("", listing).split()
