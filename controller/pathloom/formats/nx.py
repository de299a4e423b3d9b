"""Topologies to and from networkx, with the attributes that GraphML has."""

from typing import Any

import networkx

from pathloom.errors import InputError
from pathloom.formats import nodelink
from pathloom.model.topology import Topology


def to_networkx(topology: Topology) -> "networkx.MultiDiGraph[str]":
    """Return a graph whose nodes are the routers' names and whose edges have the links' ids as keys.

    Edges have `capacity` (bit/s, absent if unknown), `delay` (ms) and the other attributes of a link.
    Demands are a list in `graph.graph["demands"]`.
    """
    data = nodelink.to_data(topology)
    graph: networkx.MultiDiGraph[str] = networkx.MultiDiGraph(**data["graph"])
    for node in data["nodes"]:
        graph.add_node(node.pop("id"), **node)
    for edge in data["edges"]:
        graph.add_edge(edge.pop("source"), edge.pop("target"), **edge)
    return graph


def from_networkx(graph: "networkx.Graph[Any]") -> Topology:
    """Return the topology in any kind of networkx graph. An undirected edge becomes two links.

    A node is named by its `label` or `name`, or else by itself. A bad value raises InputError.
    """
    if not isinstance(graph, networkx.Graph):
        raise InputError(f"expected a networkx graph, not {type(graph).__name__}")
    # networkx.read_graphml leaves the defaults of a file's keys here, and does not apply them.
    of_node, of_edge = (graph.graph.get(f"{kind}_default", {}) for kind in ("node", "edge"))
    data = {
        "directed": graph.is_directed(),
        "graph": graph.graph,
        "nodes": [{**of_node, **values, "id": str(node)} for node, values in graph.nodes(data=True)],
        "edges": [
            {**of_edge, **values, "source": str(source), "target": str(target)}
            for source, target, values in graph.edges(data=True)
        ],
    }
    return nodelink.from_data(data, "the graph")
