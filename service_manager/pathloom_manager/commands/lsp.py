"""`pathloom lsp`: the label-switched paths of a running controller."""

from itertools import pairwise
from typing import Annotated

import typer

import pathloom
from pathloom.model.units import format_rate
from pathloom_manager.output import JsonOption, print_fields, print_json, print_table
from pathloom_manager.views import LSP_HEADER, lsp_row, path_text

app = typer.Typer(help="Show the label-switched paths. Flows on the same path share one.")


@app.command("list")
def list_lsps(as_json: JsonOption = False) -> None:
    """List the LSPs, with the label on each link."""
    with pathloom.Client() as client:
        lsps = client.lsps()
    if as_json:
        print_json(lsps)
    elif not lsps:
        print("no LSPs")
    else:
        print_table(LSP_HEADER, map(lsp_row, lsps))


@app.command()
def show(
    number: Annotated[int, typer.Argument(metavar="ID", help="An LSP's id, as in `pathloom lsp list`.")],
    as_json: JsonOption = False,
) -> None:
    """Show one LSP, and what each router does with its label.

    \b
    Example:
      pathloom lsp show 1
    """
    with pathloom.Client() as client:
        lsp = client.lsp(number)
    if as_json:
        print_json(lsp)
        return
    print_fields(
        [
            ("LSP", lsp.id),
            ("path", path_text(lsp.path)),
            ("flows", lsp.flows),
            ("bandwidth", format_rate(lsp.bandwidth_bps)),
        ]
    )
    print()
    swaps = (f"swap {incoming} → {outgoing}" for incoming, outgoing in pairwise(lsp.labels))
    actions = (f"push {lsp.labels[0]}", *swaps, f"pop {lsp.labels[-1]}")
    print_table(("ROUTER", "LABEL", "LINK"), zip(lsp.path, actions, (*lsp.links, ""), strict=True))
