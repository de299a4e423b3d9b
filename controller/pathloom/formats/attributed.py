"""From a graph whose nodes and edges carry named attributes, as graph formats have it, to a topology."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pathloom.formats import cells
from pathloom.formats.fields import LINK, ROUTER, Field, Record
from pathloom.formats.files import AnyPath, at, fault, warn
from pathloom.model.names import normal, unknown
from pathloom.model.topology import Link, Node, Topology

EARTH_RADIUS_KM = 6371.0
FIBRE_KM_PER_MS = 200.0  # two thirds of the speed of light


@dataclass(frozen=True, slots=True)
class GraphNode:
    id: str
    attributes: Mapping[str, str]
    line: int | None = None


@dataclass(frozen=True, slots=True)
class GraphEdge:
    source: str
    target: str
    directed: bool
    attributes: Mapping[str, str]
    line: int | None = None


def _spellings(record: Record, *unread: str) -> list[tuple[Field, list[str]]]:
    return [
        (field, [cells.fold(name) for name in (field.name, field.attribute, *field.aliases)])
        for field in record.fields
        if field.name not in unread
    ]


_NODE_FIELDS = _spellings(ROUTER, "name")
# An edge's id cannot name a link: it stands for two, and networkx gives every first edge the id 0.
_EDGE_FIELDS = _spellings(LINK, "id", "source", "target")
# These have no agreed unit, so they are pointed out and not read.
_LOOK_ALIKES = {"bandwidth": "capacity", "bw": "capacity", "speed": "capacity", "latency": "delay"}


def to_topology(nodes: Sequence[GraphNode], edges: Sequence[GraphEdge], name: str, path: AnyPath) -> Topology:
    """Return the topology, and warn of whatever was dropped or derived. Unknown attributes are ignored."""
    routers = _routers(nodes, path)
    links: list[Link] = []
    loops: list[str] = []
    delays: Counter[str] = Counter()
    ignored: set[str] = set()
    for edge in edges:
        with at(path, edge.line):
            source, target = (_end(routers, end) for end in (edge.source, edge.target))
            if source is target:
                loops.append(source.name)
                continue
            given = _given(edge.attributes)
            ignored.update(key for key, meant in _LOOK_ALIKES.items() if key in given and meant not in given)
            values = _values(given, _EDGE_FIELDS) | _lists(given, LINK)
            origin = "given"
            if "delay_ms" not in values:
                derived = _fibre_delay(source, target)
                origin, values["delay_ms"] = "unknown" if derived is None else "derived", derived or 0.0
            link = Link(source.name, target.name, **values)
        both = [link] if edge.directed else [link, link.reverse()]
        links += both
        delays[origin] += len(both)
    for key in sorted(ignored):
        warn(path, f"the attribute {key!r} is not read; Pathloom reads {_LOOK_ALIKES[key]!r}")
    if loops:
        count = "1 self-loop" if len(loops) == 1 else f"{len(loops)} self-loops"
        warn(path, f"dropped {count}, the first at {loops[0]!r}")
    if delays["derived"]:
        share = f"{delays['derived']} of {len(links)} links"
        warn(path, f"derived the delay of {share} from coordinates, at {FIBRE_KM_PER_MS:g} km/ms")
    if 0 < delays["unknown"] < len(links):
        warn(
            path,
            f"{delays['unknown']} of {len(links)} links have no delay or coordinates; they count as 0 ms",
        )
    return Topology(routers.values(), links, name=normal(name))


def _routers(nodes: Sequence[GraphNode], path: AnyPath) -> dict[str, Node]:
    """Return the routers by node id, each named by its label if no other has it, else by label and id."""
    given = [_given(node.attributes) for node in nodes]
    labels = [re.sub(r"\s*[\n\t]\s*", " ", attributes.get("label", "")) for attributes in given]
    counts = Counter(labels)
    taken = {label for label, count in counts.items() if count == 1}
    routers: dict[str, Node] = {}
    for node, attributes, label in zip(nodes, given, labels, strict=True):
        node_id, name = normal(node.id), label
        if node_id in routers:
            raise fault(path, node.line, f"two nodes have the id {node_id!r}")
        if not label or counts[label] > 1:
            name = f"{label}-{node_id}" if label else node_id
            while name and name in taken:
                name += f"-{node_id}"
            taken.add(name)
        with at(path, node.line):
            routers[node_id] = Node(name, **_values(attributes, _NODE_FIELDS))
    return routers


def _end(routers: Mapping[str, Node], node_id: str) -> Node:
    if (router := routers.get(normal(node_id))) is None:
        raise unknown("node", node_id, routers)
    return router


def _given(attributes: Mapping[str, str]) -> dict[str, str]:
    """Fold the names, and leave out missing values, which pandas and igraph write as NaN."""
    given = {cells.fold(name): normal(text) for name, text in attributes.items() if text.strip()}
    if given.get("linkspeedraw") in ("0", "0.0"):
        del given["linkspeedraw"]
    return {name: text for name, text in given.items() if name == "label" or text.lower() != "nan"}


def _values(given: Mapping[str, str], fields: list[tuple[Field, list[str]]]) -> dict[str, Any]:
    values = {}
    for field, spellings in fields:
        if text := next((given[name] for name in spellings if name in given), None):
            values[field.attribute] = field.read(text)
    return values


def _lists(given: Mapping[str, str], record: Record) -> dict[str, Any]:
    """Read lists such as `colours`, which commas or semicolons divide, or failing those spaces."""
    values = {}
    for attribute, child in record.children.items():
        if text := given.get(cells.fold(attribute)):
            items = re.split("[,;]", text) if re.search("[,;]", text) else text.split()
            values[attribute] = tuple(child.fields[0].read(item) for item in items if item.strip())
    return values


def _fibre_delay(a: Node, b: Node) -> float | None:
    """Return the milliseconds that light in fibre takes along the great circle (the haversine formula)."""
    if a.latitude is None or a.longitude is None or b.latitude is None or b.longitude is None:
        return None
    north_a, north_b, east = map(math.radians, (a.latitude, b.latitude, b.longitude - a.longitude))
    haversine = math.sin((north_b - north_a) / 2) ** 2
    haversine += math.cos(north_a) * math.cos(north_b) * math.sin(east / 2) ** 2
    return round(2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine))) / FIBRE_KM_PER_MS, 6)
