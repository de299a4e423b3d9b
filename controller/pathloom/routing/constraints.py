"""From the names in a request's constraints to links."""

from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pathloom.errors import InputError
from pathloom.model.names import unknown
from pathloom.model.request import Constraints

if TYPE_CHECKING:
    from pathloom.routing.network import Network


def resolve(
    network: "Network", wanted: Constraints, source: int, target: int
) -> tuple[NDArray[np.bool_], dict[str, list[int]]]:
    """Return which links are allowed, and for each included router or link the links that pass it."""
    links, ends = network.links, (network.nodes[source], network.nodes[target])
    _check("router", [*wanted.include_routers, *wanted.exclude_routers], network.nodes)
    _check("link", [*wanted.include_links, *wanted.exclude_links], {link.id for link in links})
    colours = {colour for link in links for colour in link.colours}
    _check("colour", [*wanted.include_colours, *wanted.exclude_colours], colours)
    routers, ids = set(wanted.exclude_routers), set(wanted.exclude_links)
    for end in routers.intersection(ends):
        raise InputError(f"{end} is an end of the path, and cannot be excluded")
    required, banned = set(wanted.include_colours), set(wanted.exclude_colours)
    allowed = [
        link.target not in routers
        and link.id not in ids
        and banned.isdisjoint(link.colours)
        and not (required and required.isdisjoint(link.colours))
        for link in links
    ]
    included = {
        f"router {name}": [index for index, link in enumerate(links) if link.target == name]
        for name in wanted.include_routers
        if name not in ends
    } | {f"link {link.id}": [index] for index, link in enumerate(links) if link.id in wanted.include_links}
    return np.array(allowed, np.bool_), included


def _check(kind: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            hint = " (give each name on its own)" if "," in name else ""
            raise InputError(f"{unknown(kind, name, known)}{hint}")
