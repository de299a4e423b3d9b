"""Finding a topology by its file or built-in name, and the reader for its format."""

import os
from collections.abc import Callable
from dataclasses import dataclass

from pathloom.errors import InputError, PathloomError
from pathloom.formats import graphml, hub, limits, native, nodelink, xml
from pathloom.formats.files import AnyPath, fault, read_text
from pathloom.model.names import unknown
from pathloom.model.topology import Topology
from pathloom.model.units import parse_rate


@dataclass(frozen=True)
class Format:
    name: str
    extensions: tuple[str, ...]
    recognises: Callable[[str], bool]
    read: Callable[[str, AnyPath], Topology]


FORMATS = (
    Format("Pathloom XML", (".xml",), lambda text: xml.root_name(text) == "topology", native.read),
    Format("GraphML", (".graphml",), lambda text: xml.root_name(text) == "graphml", graphml.read),
    Format("node-link JSON", (".json",), lambda text: text.lstrip().startswith("{"), nodelink.read),
)


def load_topology(source: str | os.PathLike[str], *, capacity: int | str | None = None) -> Topology:
    """Return the topology in a file, a built-in one (`testbed`) or one of topohub's (`sndlib/geant`).

    `capacity` is given to the links that have none. Warnings go to the logger `pathloom`, and a bad
    file raises InputError.
    """
    rate = None if capacity is None else parse_rate(capacity)
    topology = (
        _by_name(source) if isinstance(source, str) and not os.path.isfile(source) else _from_file(source)
    )
    return topology if rate is None else topology.with_capacity(rate)


def _from_file(path: AnyPath) -> Topology:
    text = read_text(path, limits.TOPOLOGY_BYTES)
    extension = os.path.splitext(path)[1].lower()
    candidates = [form for form in FORMATS if form.recognises(text)]
    candidates += [form for form in FORMATS if extension in form.extensions]
    if not candidates:
        names = ", ".join(form.name for form in FORMATS)
        raise fault(path, None, f"not a topology in a format that Pathloom reads ({names})")
    topology = candidates[0].read(text, path)
    if not topology.nodes:
        raise fault(path, None, "the topology has no routers")
    return topology


def _by_name(name: str) -> Topology:
    if not {"/", "."} & set(name):
        return _built_in(name)
    if name in hub.names():
        return hub.load(name)
    if not os.path.exists(name) and (advice := _hub_advice(name)):
        raise fault(name, None, f"no such file or topohub key{advice}")
    return _from_file(name)


def _hub_advice(name: str) -> str:
    if close := hub.near_misses(name):
        return f"; did you mean {' or '.join(map(repr, close))}?"
    group = [key for key in hub.names() if key.partition("/")[0] == name.partition("/")[0]]
    return f"; its {len(group)} keys run from {group[0]!r} to {group[-1]!r}" if group else ""


def _built_in(name: str) -> Topology:
    from importlib.metadata import entry_points  # slow to import, and a file does not need it

    points = entry_points(group="pathloom.topologies")
    if name not in points.names:
        if os.path.exists(name):
            return _from_file(name)
        if advice := _hub_advice(name):
            raise fault(name, None, f"no such file or built-in topology{advice}")
        raise InputError(f"no such file, and {unknown('built-in topology', name, points.names)}")
    try:
        build = points[name].load()
    except (ImportError, AttributeError) as error:
        raise PathloomError(f"cannot load the built-in topology {name!r}: {error}") from error
    topology: Topology = build()
    return topology
