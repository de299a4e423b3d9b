"""An entry of `TrunkTable`: a trunk."""

import json

from pathloom.directory.tables.attributes import Stored, Values, as_json, numbered
from pathloom.model.records import Hop, Lane, Spread, TrunkRecord


def encode(record: TrunkRecord) -> Values:
    return {
        "TrunkNumber": record.number,
        "TrunkId": record.id,
        "Ingress": record.ingress,
        "Egress": record.egress,
        "Stub": list(record.prefixes),
        "Scheme": record.scheme,
        "Bandwidth": record.demand,
        "FixedPath": numbered([as_json(path) for path in record.paths]),
        "Lane": numbered([f"{lane.lsp} {lane.service}" for lane in record.lanes]),
        "Spread": as_json(record.spread._asdict()),
    }


def decode(entry: Stored) -> TrunkRecord:
    spread = json.loads(entry.one("Spread"))
    return TrunkRecord(
        number=entry.within("TrunkNumber", 1, 2**20 - 1),
        id=entry.one("TrunkId"),
        ingress=entry.one("Ingress"),
        egress=entry.one("Egress"),
        prefixes=tuple(sorted(entry.every("Stub"))),
        scheme=entry.one("Scheme"),
        demand=entry.within("Bandwidth", 0, 2**63),
        paths=tuple(tuple(Hop(*hop) for hop in json.loads(text)) for text in entry.in_order("FixedPath")),
        lanes=tuple(Lane(*map(int, text.split())) for text in entry.in_order("Lane")),
        spread=Spread(
            tuple(map(int, spread["bins"])),
            tuple((int(lsp), int(rate)) for lsp, rate in spread["rates"]),
            int(spread["gap_ms"]),
            int(spread["probe_interval_ms"]),
        ),
    )
