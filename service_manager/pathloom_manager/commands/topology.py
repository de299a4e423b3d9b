"""`pathloom topology`: look at a topology file."""

import textwrap

import typer

from pathloom.model.topology import Link
from pathloom.model.units import format_rate
from pathloom_manager.options import CapacityOption, TopologyArgument
from pathloom_manager.output import JsonOption, print_json, print_table
from pathloom_manager.views import counted, topology_json

app = typer.Typer()


@app.callback()
def topology() -> None:
    """Show a topology."""


@app.command()
def show(source: TopologyArgument, capacity: CapacityOption = None, as_json: JsonOption = False) -> None:
    """Show a topology's routers and each direction of its links.

    \b
    Examples:
      pathloom topology show testbed
      pathloom topology show net.graphml --capacity 10G --json
    """
    from pathloom_lab.topologies import load

    loaded = load(source, capacity=capacity)
    if as_json:
        print_json(topology_json(loaded))
        return
    counts = [counted(len(loaded.nodes), "router"), counted(len(loaded.links), "directed link")]
    if loaded.demands:
        counts.append(counted(len(loaded.demands), "demand"))
    print(f"{loaded.name or source}: {', '.join(counts)}")
    edges = set(loaded.edges)
    for title, names in (
        ("edges", loaded.edges),
        ("core", [node.name for node in loaded.nodes if node.name not in edges]),
    ):
        if names:
            print(textwrap.fill(f"{title}: {', '.join(names)}", 80, subsequent_indent="  "))
    if loaded.links:
        print()
        print_table(("LINK", "FROM", "TO", "CAPACITY", "DELAY", "NOTES"), map(_row, loaded.links))


def _row(link: Link) -> tuple[str, ...]:
    notes = (
        f"jitter {link.jitter_ms:g} ms" if link.jitter_ms else "",
        f"loss {link.loss * 100:g}%" if link.loss else "",
        f"area {link.area}" if link.area != "0.0.0.0" else "",
        f"segment {link.segment}" if link.segment else "",
        *link.colours,
    )
    capacity = "unknown" if link.capacity_bps is None else format_rate(link.capacity_bps)
    return (
        link.id,
        link.source,
        link.target,
        capacity,
        f"{link.delay_ms:.4g} ms",
        ", ".join(filter(None, notes)),
    )
