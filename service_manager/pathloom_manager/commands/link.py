"""`pathloom link`: the links of a running controller."""

import typer

import pathloom
from pathloom.model.units import format_rate
from pathloom.results import LinkState
from pathloom_manager.output import JsonOption, print_json, print_table

app = typer.Typer()


@app.callback()
def link() -> None:
    """Show the links and what is booked on them."""


@app.command("list")
def list_links(as_json: JsonOption = False) -> None:
    """List each direction of each link, with its reserved and residual bandwidth."""
    with pathloom.Client() as client:
        links = client.links()
    if as_json:
        print_json(links)
    elif not links:
        print("no links: the controller has not discovered the network yet")
    else:
        print_table(("LINK", "STATE", "CAPACITY", "RESERVED", "RESIDUAL", "BOOKED"), map(_row, links))


def _row(link: LinkState) -> tuple[str, ...]:
    rates = (link.capacity_bps, link.reserved_bps, link.residual_bps)
    booked = f"{link.reserved_bps / link.capacity_bps:.0%}" if link.capacity_bps else "-"
    return (link.id, "up" if link.up else "down", *map(format_rate, rates), booked)
