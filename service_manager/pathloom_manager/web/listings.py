"""The columns of each table, and its rows from the controller's answers."""

from collections.abc import Callable, Sequence

from pathloom.client import Client
from pathloom.results import Flow, LinkState, Lsp, Tree, Trunk
from pathloom_manager.web.overview import Overview
from pathloom_manager.web.table import Row, Table


def _flows(client: Client) -> Table:
    def row(flow: Flow) -> Row:
        state = flow.state + (", protected" if flow.protected else ", no backup" if flow.protect else "")
        traffic = (flow.protocol or "all") + (f" {flow.port}" if flow.port else "")
        values = flow.source, flow.target, flow.bandwidth_bps, flow.priority, traffic, flow.lsp
        return Row(
            flow.id, (flow.id, state, *values, _path(flow.path) or flow.reason), flow.links, flow.backup_links
        )

    return Table(
        {
            "Flow": "text",
            "State": "state",
            "From": "text",
            "To": "text",
            "Bandwidth": "rate",
            "Priority": "number",
            "Traffic": "text",
            "LSP": "number",
            "Path": "long",
        },
        map(row, client.flows()),
    )


def _lsps(client: Client) -> Table:
    def row(lsp: Lsp) -> Row:
        owner = f"trunk {lsp.trunk}" if lsp.trunk else f"tree {lsp.tree}" if lsp.tree else None
        routes = _path(lsp.path), " ".join(map(str, lsp.labels)), _path(lsp.backup_path)
        return Row(
            str(lsp.id), (lsp.id, lsp.flows, lsp.bandwidth_bps, owner, *routes), lsp.links, lsp.backup_links
        )

    return Table(
        {
            "LSP": "number",
            "Flows": "number",
            "Booked": "rate",
            "Part of": "text",
            "Path": "text",
            "Labels": "text",
            "Backup": "text",
        },
        map(row, client.lsps()),
    )


def _trunks(client: Client) -> Table:
    def row(trunk: Trunk) -> Row:
        split = "; ".join(
            f"{f'{route.share:.0%}' if route.up else 'down:'} {_path(route.path)}" for route in trunk.routes
        )
        values = trunk.source, trunk.target, trunk.scheme, trunk.demand_bps or None, split, trunk.reason
        used = [link for route in trunk.routes if route.up and route.share for link in route.links]
        idle = [link for route in trunk.routes for link in route.links if link not in used]
        return Row(trunk.id, (trunk.id, trunk.state, *values), used, idle)

    return Table(
        {
            "Trunk": "text",
            "State": "state",
            "From": "text",
            "To": "text",
            "Scheme": "text",
            "Demand": "rate",
            "Split": "long",
            "Note": "text",
        },
        map(row, client.trunks()),
    )


def _trees(client: Client) -> Table:
    def row(tree: Tree) -> Row:
        sources = ", ".join(each.name + " (down)" * (each.state != "up") for each in tree.sources)
        values = tree.id, tree.state, tree.root, tree.bandwidth_bps, len(tree.links), sources, tree.reason
        return Row(tree.id, values, [link.id for link in tree.links])

    return Table(
        {
            "Tree": "text",
            "State": "state",
            "Root": "text",
            "Each source": "rate",
            "Links": "number",
            "Sources": "long",
            "Note": "text",
        },
        map(row, client.trees()),
    )


LISTINGS: dict[str, Callable[[Client], Table]] = {
    "flows": _flows,
    "lsps": _lsps,
    "trunks": _trunks,
    "trees": _trees,
}


def link_table(overview: Overview) -> Table:
    """It shows the same reading as the map."""

    def row(link: LinkState) -> Row:
        rates = overview.rates.get(link.id)
        state = "down" if not link.up else "drained" if link.drained else "up"
        booked = link.reserved_bps / link.bookable_bps if link.bookable_bps else None
        measured = rates.sent_bps / link.capacity_bps if rates and link.capacity_bps else None
        sent, dropped = (_rounded(rates.sent_bps), _rounded(rates.dropped_bps)) if rates else (None, None)
        values = link.capacity_bps, booked, link.residual_bps, measured, sent, dropped, link.delay_ms
        return Row(link.id, (link.id, state, *values), [link.id])

    return Table(
        {
            "Link": "text",
            "State": "state",
            "Capacity": "rate",
            "Booked": "share",
            "Free": "rate",
            "Measured": "share",
            "Sent": "rate",
            "Dropped": "rate",
            "Delay (ms)": "number",
        },
        map(row, overview.links),
    )


def _path(routers: Sequence[str]) -> str | None:
    return " → ".join(routers) or None


def _rounded(bps: float) -> float:
    return float(f"{bps:.3g}")
