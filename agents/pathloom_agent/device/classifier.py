"""Filters, kept in an nftables table that marks each matching packet with its LSP."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from pathloom_agent.device import marks, ruleset
from pathloom_agent.device.nftables import Nftables
from pathloom_agent.device.ruleset import TABLE
from pathloom_agent.device.shapes import Match, Shape, filter_of, match_of, shape_named
from pathloom_agent.errors import DeviceError
from pathloom_proto.v1.policy_pb2 import Entry, Filter

Change = tuple[int, Filter | None]  # a filter's id, and what it is to be; None removes it

_MAP = re.compile(r"^\tmap (\S+) \{$(.*?)^\t\}\n", re.MULTILINE | re.DOTALL)
_ELEMENT = re.compile(r'([0-9.]+(?: \. [0-9.]+)+)[^,:"]*(?:"([^"]*)")?[^,:]*: (0x[0-9a-f]+)')
_COMMENT = re.compile(r"filter ([0-9]{1,10})")
_NO_ID = 0  # of the elements in our maps that no agent wrote; they are reported as one damaged filter


class Classifier:
    """The table exists only while there is a filter."""

    def __init__(self, exempt: Sequence[str]) -> None:
        self._nftables = Nftables()
        self._exempt = exempt
        # What the kernel is believed to hold, so that a change need not read it first.
        self._matches: dict[int, list[Match]] = {}
        self._owners: dict[Match, int] = {}
        self._sizes: Counter[Shape] = Counter()
        # The rules as the kernel listed them when they were written: each nftables version has its own form.
        self._written: list[str] = []
        self._intact = False
        self.read()
        self.change([])  # the core interfaces may not be those of the last agent

    def change(self, changes: Sequence[Change]) -> None:
        """Make all the changes or none."""
        try:
            self._commit(changes)
        except DeviceError:
            self.read()  # someone may have changed the table behind our back
            try:
                self._commit(changes)
            except DeviceError:
                self.read()
                raise

    def read(self) -> list[Entry]:
        listing = self._list_table()
        self._intact = _rules(listing) == self._written
        self._matches, self._owners, self._sizes = {}, {}, Counter()
        entries: dict[int, Entry] = {}
        for name, body in _MAP.findall(listing):
            if shape := shape_named(name):
                self._sizes[shape] = 0
                for filter_id, match, lsp in _elements(shape, body):
                    self._remember(filter_id, match)
                    if lsp and filter_id != _NO_ID and filter_id not in entries:
                        entries[filter_id] = Entry(
                            filter=filter_of(match, filter_id, lsp), damaged=not self._intact
                        )
                    else:
                        entries[filter_id] = Entry(filter=Filter(id=filter_id), damaged=True)
        return list(entries.values())

    def _list_table(self) -> str:
        exists = f"table {TABLE}" in self._nftables.show("tables ip").splitlines()
        return self._nftables.show(f"table {TABLE}") if exists else ""

    def _commit(self, changes: Sequence[Change]) -> None:
        before = set(self._sizes)
        elements = self._edit(changes)
        self._sizes = +self._sizes
        shapes = set(self._sizes)
        if not shapes:
            if before or not self._intact:
                self._nftables.commit([f"add table {TABLE}", f"delete table {TABLE}"])
            self._written = []
        elif shapes == before and self._intact:
            if elements:
                self._nftables.commit(elements)
        else:
            commands = ruleset.declare(shapes)
            if not self._intact:
                # This wakes a dormant table, which the kernel will not do together with a change of chains.
                self._nftables.commit([f"add table {TABLE}"])
                commands += ruleset.remove_chains()
            commands += ruleset.write_rules(shapes, self._exempt) + elements
            commands += [f"delete map {TABLE} {shape.name}" for shape in before - shapes]
            self._nftables.commit(commands)
            self._written = _rules(self._nftables.show(f"table {TABLE}", elements=False))
        self._intact = True

    def _edit(self, changes: Sequence[Change]) -> list[str]:
        """Change what is believed, and return the commands with the same net effect on the maps."""
        deleted: list[Match] = []
        created: dict[Match, str] = {}
        for filter_id, entry in changes:
            match = match_of(entry) if entry else None
            stale = list(self._matches.get(filter_id, ()))
            if match is not None and (owner := self._owners.get(match, filter_id)) != filter_id:
                if owner != _NO_ID:
                    raise DeviceError(f"filter {filter_id} matches the same packets as filter {owner}")
                stale.append(match)
            for old in stale:
                self._forget(old)
                if created.pop(old, None) is None:
                    deleted.append(old)
            if entry and match:
                self._remember(filter_id, match)
                created[match] = f'{match.key} comment "filter {filter_id}" : {marks.mark_of(entry.lsp):#x}'
        return _per_map("delete", {match: match.key for match in deleted}) + _per_map("create", created)

    def _remember(self, filter_id: int, match: Match) -> None:
        self._matches.setdefault(filter_id, []).append(match)
        self._owners[match] = filter_id
        self._sizes[match.shape] += 1

    def _forget(self, match: Match) -> None:
        filter_id = self._owners.pop(match)
        self._matches[filter_id].remove(match)
        if not self._matches[filter_id]:
            del self._matches[filter_id]
        self._sizes[match.shape] -= 1


def _per_map(verb: str, elements: dict[Match, str]) -> list[str]:
    texts: dict[Shape, list[str]] = {}
    for match, text in elements.items():
        texts.setdefault(match.shape, []).append(text)
    return [f"{verb} element {TABLE} {shape.name} {{ {', '.join(each)} }}" for shape, each in texts.items()]


def _rules(listing: str) -> list[str]:
    """The words of all but the maps: the table's flags, its chains and their rules."""
    return _MAP.sub("", listing).split()


def _elements(shape: Shape, listing: str) -> Iterator[tuple[int, Match, int | None]]:
    """The filter id, match and LSP of each element of a map."""
    for element in _ELEMENT.finditer(listing):
        key, comment, mark = element.groups("")
        named = _COMMENT.fullmatch(comment)
        filter_id = int(named[1]) if named and int(named[1]) < 1 << 32 else _NO_ID
        yield filter_id, Match(shape, key), marks.lsp_of(int(mark, 16))
