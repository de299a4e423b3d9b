"""A graph as a file has it: nodes and edges with named attributes, not yet checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pathloom.formats.files import Place

VERSION = 1
VERSION_ATTRIBUTE = "pathloom_version"  # of a graph that Pathloom wrote


@dataclass(frozen=True, slots=True)
class GraphNode:
    id: str
    attributes: Mapping[str, str]
    place: Place = None


@dataclass(frozen=True, slots=True)
class GraphEdge:
    source: str
    target: str
    directed: bool
    attributes: Mapping[str, str]
    place: Place = None
    km: float | None = None


@dataclass(frozen=True, slots=True)
class GraphDemand:
    source: str
    target: str
    bandwidth_bps: int
    place: Place = None


@dataclass
class Graph:
    """Edges and demands name their ends by the nodes' ids."""

    attributes: Mapping[str, str] = field(default_factory=dict)
    nodes: list[GraphNode] = field(default_factory=list)
    edges: list[GraphEdge] = field(default_factory=list)
    demands: list[GraphDemand] = field(default_factory=list)

    def add_ends(self) -> None:
        """Make the nodes of a format that lists only edges."""
        places = {end: edge.place for edge in reversed(self.edges) for end in (edge.source, edge.target)}
        self.nodes = [GraphNode(end, {}, place) for end, place in places.items()]


def degrees(position: object) -> dict[str, str]:
    """Return the attributes for a longitude and a latitude, or none if the pair cannot be that."""
    match position:
        case [int(east) | float(east), int(north) | float(north)] if abs(east) <= 180 and abs(north) <= 90:
            return {"longitude": str(east), "latitude": str(north)}
    return {}
