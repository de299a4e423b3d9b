"""Filters, kept in an nftables table.

A matching packet gets its filter's id as its priority, for the meter, and its LSP as its mark.
"""

import re
from collections import Counter
from collections.abc import Sequence

from pathloom_agent.device import marks, ruleset
from pathloom_agent.device.nftables import Nftables
from pathloom_agent.device.ruleset import LSPS, PRIORITY, TABLE, number_of, priority
from pathloom_agent.device.shapes import Match, Shape, filter_of, match_of, shape_named
from pathloom_agent.errors import DeviceError
from pathloom_proto.v1.policy_pb2 import Entry, Filter

Change = tuple[int, Filter | None]  # a filter's id, and what it is to be; None removes it

_MAP = re.compile(r"^\tmap (\S+) \{$(.*?)^\t\}\n", re.MULTILINE | re.DOTALL)
_CHAIN = re.compile(r"^\tchain ([\w./-]+) \{", re.MULTILINE)
_MATCH = re.compile(rf'([0-9.]+(?: \. [0-9.]+)+)[^,:"]*(?:"[^"]*")?[^,:]*: {PRIORITY}')
_MARK = re.compile(rf'{PRIORITY}[^,:"]*(?:"[^"]*")?[^,:]*: (0x[0-9a-f]+)')


class Classifier:
    """The table exists only while there is a filter."""

    def __init__(self, nftables: Nftables, exempt: Sequence[str]) -> None:
        self._nftables = nftables
        self._exempt = exempt
        # What the kernel is believed to hold, so that a change need not read it first.
        self._matches: dict[int, list[Match]] = {}
        self._owners: dict[Match, int] = {}
        self._sizes: Counter[Shape] = Counter()
        self._marks: dict[int, int] = {}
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
        listing = self._nftables.table(TABLE)
        self._intact = _rules(listing) == self._written
        self._matches, self._owners, self._sizes = {}, {}, Counter()
        self._marks = {}
        for name, body in _MAP.findall(listing):
            if name == LSPS:
                self._marks = {number_of(each[1]): int(each[2], 16) for each in _MARK.finditer(body)}
            elif shape := shape_named(name):
                self._sizes[shape] = 0
                for each in _MATCH.finditer(body):
                    self._remember(number_of(each[2]), Match(shape, each[1]))
        return [self._entry(filter_id) for filter_id in self._matches.keys() | self._marks.keys()]

    def _entry(self, filter_id: int) -> Entry:
        matches, lsp = self._matches.get(filter_id, ()), marks.lsp_of(self._marks.get(filter_id, 0))
        if lsp and len(matches) == 1:
            return Entry(filter=filter_of(matches[0], filter_id, lsp), damaged=not self._intact)
        return Entry(filter=Filter(id=filter_id), damaged=True)

    def _commit(self, changes: Sequence[Change]) -> None:
        before = set(self._sizes)
        elements = self._edit_matches(changes) + self._edit_marks(changes)
        self._sizes = +self._sizes
        shapes = set(self._sizes)
        if not shapes:
            if before or not self._intact:
                self._nftables.commit([f"add table {TABLE}", f"delete table {TABLE}"])
            self._written, self._marks = [], {}
        elif shapes == before and self._intact:
            if elements:
                self._nftables.commit(elements)
        else:
            commands = ruleset.declare(shapes)
            if not self._intact:
                # This wakes a dormant table, which the kernel will not do together with a change of chains.
                self._nftables.commit([f"add table {TABLE}"])
                commands += ruleset.remove_chains(_CHAIN.findall(self._nftables.table(TABLE)))
            commands += ruleset.write_rules(shapes, self._exempt) + elements
            commands += [f"delete map {TABLE} {shape.name}" for shape in before - shapes]
            self._nftables.commit(commands)
            self._written = _rules(self._nftables.show(f"table {TABLE}", elements=False))
        self._intact = True

    def _edit_matches(self, changes: Sequence[Change]) -> list[str]:
        """Change what is believed, and return the commands with the same net effect on the maps."""
        deleted: list[Match] = []
        created: dict[Match, str] = {}
        for filter_id, entry in changes:
            match = match_of(entry) if entry else None
            if match is not None and (owner := self._owners.get(match, filter_id)) != filter_id:
                raise DeviceError(f"filter {filter_id} matches the same packets as filter {owner}")
            for old in list(self._matches.get(filter_id, ())):
                self._forget(old)
                if created.pop(old, None) is None:
                    deleted.append(old)
            if match:
                self._remember(filter_id, match)
                created[match] = f"{match.key} : {priority(filter_id)}"
        return _per_map("delete", {match: match.key for match in deleted}) + _per_map("create", created)

    def _edit_marks(self, changes: Sequence[Change]) -> list[str]:
        deleted, created = [], []
        for filter_id, entry in dict(changes).items():
            if self._marks.pop(filter_id, None) is not None:
                deleted.append(priority(filter_id))
            if entry:
                self._marks[filter_id] = mark = marks.mark_of(entry.lsp)
                created.append(f"{priority(filter_id)} : {mark:#x}")
        verbs = {"delete": deleted, "create": created}
        return [
            f"{verb} element {TABLE} {LSPS} {{ {', '.join(each)} }}" for verb, each in verbs.items() if each
        ]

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
