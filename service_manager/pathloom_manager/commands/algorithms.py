"""`pathloom algorithms`: what --algorithm accepts."""

import logging
from typing import Annotated, Any

import typer

from pathloom.errors import InputError
from pathloom_manager.output import JsonOption, print_json

app = typer.Typer()


@app.command()
def algorithms(
    chosen: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="Just these; FILE.py:NAME too.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """List the built-in and the installed routing algorithms, with their parameters.

    Set a parameter after a colon, as in --algorithm tamcra:k=2.
    """
    from pathloom.routing import registry

    rows: list[dict[str, Any]] = []
    for spec in chosen or registry.names():
        try:
            entry = registry.describe(spec)
        except InputError as error:
            if chosen:
                raise
            logging.getLogger("pathloom").warning("%s", error)  # one broken package must not hide the rest
            continue
        fields = ("summary", "parameters", "may_refuse", "built_in")
        rows.append(
            {"name": entry.name if chosen else spec} | {name: getattr(entry, name) for name in fields}
        )
    if as_json:
        print_json(rows)
        return
    for row in rows:
        name = row["name"] + "".join(f":{key}={value}" for key, value in row["parameters"].items())
        print(f"{name:<17} {row['summary']}")
