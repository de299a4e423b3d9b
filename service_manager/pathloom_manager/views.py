"""The model's values as commands show them."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from pathloom.model.topology import Topology
from pathloom.model.units import format_rate
from pathloom.results import Lsp, Moves

LSP_HEADER = ("LSP", "PATH", "LABELS", "FLOWS", "BANDWIDTH")


def topology_json(topology: Topology) -> dict[str, Any]:
    """Return every field of a topology. Where it marks no edges, every router is one."""
    edges = set(topology.edges)
    return {
        "name": topology.name,
        "nodes": [asdict(node) | {"edge": node.name in edges} for node in topology.nodes],
        "links": [{"id": link.id} | asdict(link) for link in topology.links],
        "demands": [asdict(demand) for demand in topology.demands],
    }


def lsp_row(lsp: Lsp) -> tuple[str, ...]:
    labels = " ".join(map(str, lsp.labels))
    use = f"trunk {lsp.trunk}" if lsp.trunk else f"tree {lsp.tree}" if lsp.tree else str(lsp.flows)
    return str(lsp.id), path_text(lsp.path), labels, use, "-" if lsp.trunk else format_rate(lsp.bandwidth_bps)


def print_moves(moves: Moves) -> None:
    print(
        f"{counted(len(moves.moved), 'flow')} moved", ", ".join(moves.moved), sep=": " if moves.moved else ""
    )
    for flow, reason in moves.stayed.items():
        print(f"{flow} stays: {reason}")


def path_text(routers: Iterable[str]) -> str:
    return " → ".join(routers)


def duration_text(seconds: float) -> str:
    """Return the two largest units, such as `1 h 30 min`."""
    left = max(0, round(seconds))
    for unit, size, lesser, step in (("d", 86_400, "h", 3600), ("h", 3600, "min", 60), ("min", 60, "s", 1)):
        if left >= size:
            whole, rest = divmod(round(left / step), size // step)
            return f"{whole:,} {unit}" + (f" {rest} {lesser}" if rest else "")
    return f"{left} s"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
