"""What an argument or an option may be: a fixed choice, a built-in name, a file or a live name."""

import os
import re
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any

import pathloom

_PATIENCE_S = 1.0
_FILES = {"FILE", "DIR", "FOLDER", "CSV", "OUT", "WORKLOAD", "SCENARIO", "TOPOLOGY"}
_LISTS = {"--algorithms", "--scheme", "--sources", "--edges", "--path"}
_ENDS = {"SRC", "DST", "SOURCE", "--root", "--sources"}
_ROUTERS = {*_ENDS, "A", "B", "--edges", "--path", "--include-router", "--exclude-router"}
_LINKS = {"--include-link", "--exclude-link"}
_WITH_TOPOLOGY = {"path", "simulate", "compare", "lab up", "tree plan"}


def values(command: str, parameter: Any, given: Sequence[str], typed: str) -> Iterator[str]:
    """`given` is the arguments so far."""
    metavar = (parameter.metavar or "").strip("[].")
    key = parameter.opts[0] if parameter.opts[0].startswith("-") else metavar
    if re.fullmatch(r"[a-z]+(\|[a-z]+)+", metavar):
        yield from metavar.split("|")
        return
    if metavar in _FILES:
        yield from _files(typed)
    earlier = typed[: typed.rfind(",") + 1] if key in _LISTS else ""
    yield from (earlier + name for name in _names(command, key, given, typed))


def _names(command: str, key: str, given: Sequence[str], typed: str) -> Iterable[str]:
    if key in ("--algorithm", "--algorithms") or command == "algorithms":
        from pathloom.routing.registry import ALGORITHMS

        return ALGORITHMS.names()
    if key == "--scheme" or command == "schemes":
        from pathloom.balancing.registry import SCHEMES

        return SCHEMES.names()
    if key == "SCENARIO":
        from pathloom_manager.balance.reader import built_in

        return built_in()
    if key == "TOPOLOGY":
        return _topologies(typed)
    if command in _WITH_TOPOLOGY:
        return _in_topology(given[0], key) if given and key in _ROUTERS | _LINKS else ()
    if (command.startswith("lab ") or command == "discover") and key in ("NODE", "NAME", "ROUTER", "A", "B"):
        return _if_quick(lambda: _in_lab(key))
    if key in {"ID", *_ROUTERS, *_LINKS}:
        import_module("pathloom.client")  # loading gRPC is not the controller's delay
        names = _if_quick(lambda: _at_controller(command.split()[0], key))
        return names + (_if_quick(lambda: _in_lab(key)) if names and key in _ENDS else [])
    return ()


def _files(typed: str) -> Iterator[str]:
    folder = typed[: typed.rfind("/") + 1]
    with suppress(OSError), os.scandir(os.path.expanduser(folder) or ".") as entries:
        for entry in entries:
            if not entry.name.startswith(".") or typed.startswith(f"{folder}."):
                yield folder + entry.name + "/" * entry.is_dir()


def _topologies(typed: str) -> Iterator[str]:
    from importlib.metadata import entry_points

    from pathloom.formats import hub

    yield from entry_points(group="pathloom.topologies").names
    for key in hub.names():  # one folder at a time, as there are hundreds
        yield key[: key.find("/", len(typed)) + 1] or key


def _in_topology(source: str, key: str) -> list[str]:
    """Unlike the lab's loader, this one runs no `.py` file, which a Tab must not do."""
    try:
        topology = pathloom.load_topology(os.path.expanduser(source))
    except pathloom.PathloomError:
        return []
    return [link.id for link in topology.links] if key in _LINKS else [node.name for node in topology.nodes]


def _in_lab(key: str) -> list[str]:
    from pathloom.home import home
    from pathloom_lab.folder import LabFolder
    from pathloom_lab.survey import survey

    lab = survey(LabFolder(home()))
    role = "host" if key in _ENDS else "router"
    names = [name for name, node in lab.nodes.items() if key == "NODE" or node["role"] == role]
    return [*names, *lab.controllers, "directory"] if key == "NAME" else names


def _at_controller(group: str, key: str) -> list[str]:
    with pathloom.Client(timeout=_PATIENCE_S) as client:
        if key == "ID":
            listing: Any = getattr(client, f"{group}s")
            return [str(each.id) for each in listing()]
        links = [link.id for link in client.links()] if key in {"A", *_LINKS} else []
        if key in _LINKS:
            return links
        return links + [router.name for router in client.status().routers if router.edge or key not in _ENDS]


def _if_quick(ask: Callable[[], list[str]]) -> list[str]:
    names: list[str] = []

    def collect() -> None:
        with suppress(pathloom.PathloomError):
            names.extend(ask())

    thread = threading.Thread(target=collect, daemon=True)
    thread.start()
    thread.join(_PATIENCE_S + 0.5)
    return names
