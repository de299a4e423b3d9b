"""The routing algorithms, by name."""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, TypeVar

from pathloom.model.names import unknown
from pathloom.model.request import Path, Request

if TYPE_CHECKING:
    from pathloom.routing.network import Network

DEFAULT = "shortest-inverse"

Algorithm = Callable[["Network", Request], Path | None]
_Function = TypeVar("_Function", bound=Algorithm)

# Each is the module of that name in `algorithms`, imported when it is first asked for.
_BUILT_IN = ("min-hop", "q-bate", "shortest-inverse", "widest-shortest")
_registered: dict[str, Algorithm] = {}


def algorithm(name: str) -> Callable[[_Function], _Function]:
    """Register a function of a network and a request that returns a path, or `None` to reject."""

    def register(function: _Function) -> _Function:
        _registered[name] = function
        return function

    return register


def find(name: str) -> Algorithm:
    if name not in _registered:
        if name not in _BUILT_IN:
            raise unknown("algorithm", name, {*_BUILT_IN, *_registered})
        import_module(f"pathloom.routing.algorithms.{name.replace('-', '_')}")
    return _registered[name]
