"""`pathloom lsp`: the label-switched paths of a running controller."""

from collections.abc import Sequence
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
    """List the LSPs, with the label on each link.

    \b
    Example:
      pathloom lsp list
    """
    with pathloom.Client() as client:
        lsps = client.lsps()
    if as_json:
        print_json(lsps)
    elif not lsps:
        print("no LSPs")
    else:
        rows = ((*lsp_row(lsp), path_text(lsp.backup_path) or "-") for lsp in lsps)
        print_table((*LSP_HEADER, "BACKUP"), rows)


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
            ("backup", path_text(lsp.backup_path) or None),
            ("trunk", lsp.trunk),
            ("tree", lsp.tree),
            ("flows", lsp.flows),
            ("bandwidth", format_rate(lsp.bandwidth_bps)),
        ]
    )
    _print_hops("ROUTER", lsp.path, lsp.links, lsp.labels)
    if lsp.backup_path:
        _print_hops("BACKUP", lsp.backup_path, lsp.backup_links, lsp.backup_labels)


def _print_hops(title: str, path: Sequence[str], links: Sequence[str], labels: Sequence[int]) -> None:
    print()
    swaps = (f"swap {incoming} → {outgoing}" for incoming, outgoing in pairwise(labels))
    actions = (f"push {labels[0]}", *swaps, f"pop {labels[-1]}")
    print_table((title, "LABEL", "LINK"), zip(path, actions, (*links, ""), strict=True))
