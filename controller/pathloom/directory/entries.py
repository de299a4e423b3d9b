"""Records as LDAP entries, and back. No name of an entry holds text that a user chose."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import TypeVar

from pathloom.model.records import (
    Branch,
    FlowRecord,
    Hop,
    Lane,
    LspRecord,
    Match,
    Member,
    Spread,
    TreeRecord,
    TrunkRecord,
)
from pathloom.model.request import Constraints
from pathloom.model.topology import Interface, Link, Node

VERSION = 1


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


Record = Node | LinkRecord | LspRecord | FlowRecord | TrunkRecord | TreeRecord
Attributes = dict[str, list[str]]
_Value = TypeVar("_Value")

# A record refers only to those of the tables before its own.
TABLES: dict[type[Record], str] = {
    Node: "Network",
    LinkRecord: "Topology",
    LspRecord: "LspTable",
    TrunkRecord: "TrunkTable",
    TreeRecord: "TreeTable",
    FlowRecord: "FilterTable",
}


def name(record: Record) -> str:
    """Return the entry's distinguished name, less the base."""
    match record:
        case FlowRecord():
            first = f"pathloomFilterId={record.filter}"
        case TreeRecord():
            first = f"pathloomTreeNumber={record.number}"
        case TrunkRecord():
            first = f"pathloomTrunkNumber={record.number}"
        case LspRecord():
            first = f"pathloomLspId={record.id}"
        case LinkRecord():
            first = f"pathloomLinkKey={_digest(record.hop)}"
        case Node():
            first = f"pathloomRouterId={record.router_id}"
    return f"{first},ou={TABLES[type(record)]}"


def encode(record: Record) -> tuple[str, Attributes]:
    """Return the object class and all its attributes; an absent one has no values."""
    values: dict[str, object]
    match record:
        case FlowRecord(match=packets):
            kind = "Filter"
            values = {
                "FilterId": record.filter,
                "FlowId": record.id,
                "LspId": record.lsp or None,
                "Priority": record.priority,
                "Protect": _flag(record.protect),
                "Duration": record.duration,
                "ExpiresAt": record.expires_at,
                "Reverse": record.reverse,
                "Burst": record.burst,
                "Ingress": record.ingress,
                "Egress": record.egress,
                "Source": packets.source,
                "Target": packets.target,
                "Protocol": packets.protocol or None,
                "SourcePort": packets.source_port or None,
                "Port": packets.port or None,
                "Bandwidth": record.bandwidth,
                "MaxDelay": record.max_delay,
                "MaxJitter": record.max_jitter,
                "MaxLoss": record.max_loss,
                "Constraints": _json(asdict(record.constraints)) if record.constraints else None,
            }
        case TreeRecord(match=packets):
            kind = "Tree"
            members = (
                f"{at} {prefix} {number} {lsp} {'up' if up else 'down'}"
                for at, prefix, number, lsp, up in record.members
            )
            values = {
                "TreeNumber": record.number,
                "TreeId": record.id,
                "Egress": record.root,
                "Target": packets.target,
                "Protocol": packets.protocol or None,
                "Port": packets.port or None,
                "Bandwidth": record.bandwidth,
                "MaxDelay": record.max_delay,
                "Member": _numbered(list(members)),
                "LabelledHop": _numbered([f"{label} {' '.join(hop)}" for hop, label in record.branches]),
            }
        case TrunkRecord():
            kind = "Trunk"
            values = {
                "TrunkNumber": record.number,
                "TrunkId": record.id,
                "Ingress": record.ingress,
                "Egress": record.egress,
                "Stub": list(record.prefixes),
                "Scheme": record.scheme,
                "Bandwidth": record.demand,
                "FixedPath": _numbered([_json(path) for path in record.paths]),
                "Lane": _numbered([f"{lane.lsp} {lane.service}" for lane in record.lanes]),
                "Spread": _json(record.spread._asdict()),
            }
        case LspRecord():
            kind = "Lsp"
            values = {
                "LspId": record.id,
                "Path": _json(record.path),
                "LabelledHop": _labelled(record.labels, record.hops),
                "BackupHop": _labelled(record.backup_labels, record.backup_hops),
                "ReturnHop": _numbered([" ".join(hop or "-") for hop in record.returns]),
                "Secret": record.secret or None,
                "TrunkId": record.trunk or None,
            }
        case LinkRecord(link=link):
            kind = "Link"
            values = {
                "LinkKey": _digest(record.hop),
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
                "Overridden": _flag(record.overridden),
                "Drained": _flag(record.drained),
            }
        case Node():
            kind = "Router"
            ports = [f"{port.address} {port.capacity_bps or '-'} {port.name}" for port in record.interfaces]
            values = {
                "RouterId": record.router_id,
                "Name": record.name,
                "Interface": _numbered(ports),
                "Stub": list(record.stubs),
            }
    return f"pathloom{kind}", {
        f"pathloom{attribute}": value if isinstance(value, list) else [] if value is None else [str(value)]
        for attribute, value in values.items()
    }


def decode(table: str, attributes: Mapping[str, list[bytes]]) -> Record:
    """Raises `ValueError`, `TypeError` or `LookupError` for an entry that Pathloom did not write so."""

    def every(attribute: str) -> list[str]:
        return [value.decode() for value in attributes.get(f"pathloom{attribute}", ())]

    def one(attribute: str) -> str:
        return attributes[f"pathloom{attribute}"][0].decode()

    def maybe(attribute: str, kind: Callable[[str], _Value]) -> _Value | None:
        return next(map(kind, every(attribute)), None)

    def within(attribute: str, least: int, most: int) -> int:
        if not least <= (value := int(one(attribute))) <= most:
            raise ValueError(f"pathloom{attribute} cannot be {value}")
        return value

    if table == "FilterTable":
        protocol, source_port, port = (maybe(field, int) or 0 for field in ("Protocol", "SourcePort", "Port"))
        return FlowRecord(
            id=one("FlowId"),
            filter=int(one("FilterId")),
            lsp=maybe("LspId", int) or 0,
            priority=within("Priority", 0, 7),
            protect=every("Protect") == ["TRUE"],
            duration=maybe("Duration", float),
            expires_at=maybe("ExpiresAt", float),
            reverse=maybe("Reverse", str),
            burst=maybe("Burst", int),
            ingress=one("Ingress"),
            egress=one("Egress"),
            match=Match(one("Source"), one("Target"), protocol, source_port, port),
            bandwidth=within("Bandwidth", 0, 2**63),
            max_delay=maybe("MaxDelay", float),
            max_jitter=maybe("MaxJitter", float),
            max_loss=maybe("MaxLoss", float),
            constraints=maybe("Constraints", lambda text: Constraints(**json.loads(text))),
        )
    if table == "LspTable":
        return LspRecord(
            int(one("LspId")),
            *_unlabelled(every("LabelledHop")),
            tuple(json.loads(one("Path"))),
            *_unlabelled(every("BackupHop")),
            tuple(None if text == "-" else _hop(text) for text in _in_order(every("ReturnHop"))),
            maybe("Secret", str) or "",
            maybe("TrunkId", str) or "",
        )
    if table == "TreeTable":
        members = (text.split() for text in _in_order(every("Member")))
        return TreeRecord(
            number=within("TreeNumber", 1, 2**20 - 1),
            id=one("TreeId"),
            root=one("Egress"),
            match=Match("", one("Target"), maybe("Protocol", int) or 0, 0, maybe("Port", int) or 0),
            bandwidth=within("Bandwidth", 1, 2**63),
            max_delay=maybe("MaxDelay", float),
            members=tuple(
                Member(at, prefix, int(number), int(lsp), up == "up")
                for at, prefix, number, lsp, up in members
            ),
            branches=tuple(map(Branch, *_unlabelled(every("LabelledHop")))),
        )
    if table == "TrunkTable":
        spread = json.loads(one("Spread"))
        return TrunkRecord(
            number=within("TrunkNumber", 1, 2**20 - 1),
            id=one("TrunkId"),
            ingress=one("Ingress"),
            egress=one("Egress"),
            prefixes=tuple(sorted(every("Stub"))),
            scheme=one("Scheme"),
            demand=within("Bandwidth", 0, 2**63),
            paths=tuple(
                tuple(Hop(*hop) for hop in json.loads(text)) for text in _in_order(every("FixedPath"))
            ),
            lanes=tuple(Lane(*map(int, text.split())) for text in _in_order(every("Lane"))),
            spread=Spread(
                tuple(map(int, spread["bins"])),
                tuple((int(lsp), int(rate)) for lsp, rate in spread["rates"]),
                int(spread["gap_ms"]),
                int(spread["probe_interval_ms"]),
            ),
        )
    if table == "Topology":
        hop = _hop(one("Hop"))
        link = Link(
            hop.router,
            hop.neighbour,
            int(one("Capacity")),
            id=one("LinkId"),
            delay_ms=maybe("Delay", float) or 0.0,
            jitter_ms=maybe("Jitter", float) or 0.0,
            loss=maybe("Loss", float) or 0.0,
            cost=maybe("Cost", int),
            area=one("Area"),
            segment=maybe("Segment", str),
            colours=tuple(every("Colour")),
            risks=tuple(every("Risk")),
            subscription=maybe("Subscription", float) or 1.0,
            source_interface=hop.interface,
            source_address=one("Address"),
            target_address=hop.next_hop,
        )
        return LinkRecord(hop, link, every("Drained") == ["TRUE"], every("Overridden") == ["TRUE"])
    ports = (port.split(" ", 2) for port in _in_order(every("Interface")))
    interfaces = tuple(
        Interface(port, address, None if rate == "-" else int(rate)) for address, rate, port in ports
    )
    stubs = tuple(every("Stub"))
    return Node(one("Name"), edge=bool(stubs), router_id=one("RouterId"), interfaces=interfaces, stubs=stubs)


def _flag(value: bool) -> str | None:
    return "TRUE" if value else None


def _labelled(labels: tuple[int, ...], hops: tuple[Hop, ...]) -> list[str]:
    return _numbered([f"{label} {' '.join(hop)}" for label, hop in zip(labels, hops, strict=True)])


def _unlabelled(values: list[str]) -> tuple[tuple[Hop, ...], tuple[int, ...]]:
    steps = [step.split(" ", 1) for step in _in_order(values)]
    return tuple(_hop(step[1]) for step in steps), tuple(int(step[0]) for step in steps)


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _hop(text: str) -> Hop:
    router, neighbour, next_hop, interface = text.split(" ", 3)
    return Hop(router, neighbour, next_hop, interface)


def _digest(hop: Hop) -> str:
    return hashlib.sha256(" ".join(hop).encode()).hexdigest()[:20]


def _numbered(values: list[str]) -> list[str]:
    """An attribute's values are a set (RFC 4511, 4.1.7), so each carries its position."""
    return [f"{position} {value}" for position, value in enumerate(values)]


def _in_order(values: list[str]) -> list[str]:
    return [
        text for _, text in sorted((value.split(" ", 1) for value in values), key=lambda pair: int(pair[0]))
    ]
