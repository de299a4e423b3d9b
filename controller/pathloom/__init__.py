"""Pathloom's library. The names in `__all__` are public; every submodule is private.

They load on first use, so that a client does not pay for numpy, nor a simulation for gRPC.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pathloom.balancing.registry import scheme
    from pathloom.balancing.scheme import Scheme
    from pathloom.balancing.split import Route, Service, Split
    from pathloom.balancing.view import View
    from pathloom.client import Client
    from pathloom.errors import InputError, PathloomError
    from pathloom.formats.load import load_topology
    from pathloom.formats.nx import from_networkx, to_networkx
    from pathloom.model.request import Constraints, Path, Request
    from pathloom.model.topology import Demand, Link, Node, Topology
    from pathloom.results import Flow
    from pathloom.routing.decision import Decision, route
    from pathloom.routing.network import Network
    from pathloom.routing.registry import algorithm

__all__ = [
    "Client",
    "Constraints",
    "Decision",
    "Demand",
    "Flow",
    "InputError",
    "Link",
    "Network",
    "Node",
    "Path",
    "PathloomError",
    "Request",
    "Route",
    "Scheme",
    "Service",
    "Split",
    "Topology",
    "View",
    "algorithm",
    "from_networkx",
    "load_topology",
    "route",
    "scheme",
    "to_networkx",
]

_MODULES = {
    "balancing.registry": ("scheme",),
    "balancing.scheme": ("Scheme",),
    "balancing.split": ("Route", "Service", "Split"),
    "balancing.view": ("View",),
    "client": ("Client",),
    "errors": ("InputError", "PathloomError"),
    "formats.load": ("load_topology",),
    "formats.nx": ("from_networkx", "to_networkx"),
    "model.request": ("Constraints", "Path", "Request"),
    "model.topology": ("Demand", "Link", "Node", "Topology"),
    "results": ("Flow",),
    "routing.decision": ("Decision", "route"),
    "routing.network": ("Network",),
    "routing.registry": ("algorithm",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _MODULES.items():
            if name in names:
                value = globals()[name] = getattr(import_module(f"pathloom.{module}"), name)
                return value
        raise AttributeError(f"module 'pathloom' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
