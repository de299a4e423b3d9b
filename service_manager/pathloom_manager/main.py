"""The `pathloom` command. It imports only the subcommand that is asked for, to start quickly."""

import sys
from importlib import import_module

import typer

# Each is a module in `commands` with a Typer `app`.
COMMANDS = (
    "demo",
    "lab",
    "controller",
    "discover",
    "flow",
    "lsp",
    "link",
    "audit",
    "run",
    "topology",
    "path",
)


def main() -> None:
    name = sys.argv[1]
    app: typer.Typer = import_module(f"pathloom_manager.commands.{name}").app
    app(sys.argv[2:], prog_name=f"pathloom {name}")
