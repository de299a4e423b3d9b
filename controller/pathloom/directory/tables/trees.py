"""An entry of `TreeTable`: a whole tree."""

from pathloom.directory.tables.attributes import Stored, Values, labelled, numbered
from pathloom.model.records import Branch, Match, Member, TreeRecord


def encode(record: TreeRecord) -> Values:
    packets = record.match
    members = (
        f"{at} {prefix} {number} {lsp} {'up' if up else 'down'}"
        for at, prefix, number, lsp, up in record.members
    )
    return {
        "TreeNumber": record.number,
        "TreeId": record.id,
        "Egress": record.root,
        "Target": packets.target,
        "Protocol": packets.protocol or None,
        "Port": packets.port or None,
        "Bandwidth": record.bandwidth,
        "MaxDelay": record.max_delay,
        "Member": numbered(list(members)),
        "LabelledHop": labelled(record.branches),
    }


def decode(entry: Stored) -> TreeRecord:
    members = (text.split() for text in entry.in_order("Member"))
    return TreeRecord(
        number=entry.within("TreeNumber", 1, 2**20 - 1),
        id=entry.one("TreeId"),
        root=entry.one("Egress"),
        match=Match(
            "", entry.one("Target"), entry.maybe("Protocol", int) or 0, 0, entry.maybe("Port", int) or 0
        ),
        bandwidth=entry.within("Bandwidth", 1, 2**63),
        max_delay=entry.maybe("MaxDelay", float),
        members=tuple(
            Member(at, prefix, int(number), int(lsp), up == "up") for at, prefix, number, lsp, up in members
        ),
        branches=tuple(map(Branch, *entry.labelled("LabelledHop"))),
    )
