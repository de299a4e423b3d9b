"""An entry of `Topology`: a directed link."""

import hashlib
from dataclasses import dataclass, replace

from pathloom.directory.tables.attributes import Stored, Values, flag, hop_of
from pathloom.model.records import (
    Hop,
)
from pathloom.model.topology import Link


@dataclass(frozen=True, slots=True)
class LinkRecord:
    """A link as it is stored: its ends are the hop's router ids, which outlast a renaming."""

    hop: Hop
    link: Link
    drained: bool = False
    overridden: bool = False  # an operator has set its subscription factor, so the config's does not apply

    @classmethod
    def of(cls, hop: Hop, link: Link, drained: bool = False, overridden: bool = False) -> "LinkRecord":
        return cls(hop, replace(link, source=hop.router, target=hop.neighbour), drained, overridden)


def link_key(hop: Hop) -> str:
    return hashlib.sha256(" ".join(hop).encode()).hexdigest()[:20]


def encode(record: LinkRecord) -> Values:
    link = record.link
    return {
        "LinkKey": link_key(record.hop),
        "LinkId": link.id,
        "Hop": " ".join(record.hop),
        "Address": link.source_address,
        "Capacity": link.capacity_bps,
        "Area": link.area,
        "Cost": link.cost,
        "Segment": link.segment,
        "Delay": link.delay_ms,
        "Jitter": link.jitter_ms,
        "Loss": link.loss,
        "Colour": list(link.colours),
        "Risk": list(link.risks),
        "Subscription": link.subscription,
        "Overridden": flag(record.overridden),
        "Drained": flag(record.drained),
    }


def decode(entry: Stored) -> LinkRecord:
    hop = hop_of(entry.one("Hop"))
    link = Link(
        hop.router,
        hop.neighbour,
        int(entry.one("Capacity")),
        id=entry.one("LinkId"),
        delay_ms=entry.maybe("Delay", float) or 0.0,
        jitter_ms=entry.maybe("Jitter", float) or 0.0,
        loss=entry.maybe("Loss", float) or 0.0,
        cost=entry.maybe("Cost", int),
        area=entry.one("Area"),
        segment=entry.maybe("Segment", str),
        colours=tuple(entry.every("Colour")),
        risks=tuple(entry.every("Risk")),
        subscription=entry.maybe("Subscription", float) or 1.0,
        source_interface=hop.interface,
        source_address=entry.one("Address"),
        target_address=hop.next_hop,
    )
    return LinkRecord(hop, link, entry.flag("Drained"), entry.flag("Overridden"))
