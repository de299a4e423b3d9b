"""Reads a Mininet `Topo` from a user's Python file: switches become routers, and hosts mark the edges."""

import contextlib
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mininet.topo import Topo
from mininet.util import splitArgs

from pathloom.errors import InputError
from pathloom.model.names import unknown
from pathloom.model.topology import Link, Node, Topology
from pathloom.model.units import parse_loss, parse_ms, parse_rate

_MODULE = "mininet_custom"


def read_topo(path: str, choice: str | None) -> Topology:
    """Run the file and convert its topology. `choice` is written as for `mn --topo`: `name,3,k=2`."""
    try:
        source = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    with _users_code(path):
        scope: dict[str, Any] = {"__name__": _MODULE, "__file__": path}
        exec(compile(source, path, "exec"), scope)
        name, arguments, keywords = splitArgs(choice) if choice else (None, [], {})
        name, build = _choose(scope, name)
        topo = build if isinstance(build, Topo) else build(*arguments, **keywords)
        if not isinstance(topo, Topo):
            raise InputError(f"{name} gives a {type(topo).__name__}, not a Mininet Topo")
        return _convert(topo, name)


@contextlib.contextmanager
def _users_code(path: str) -> Iterator[None]:
    """Let the file import its neighbours, keep its prints off stdout, and turn its failure into one line."""
    folder = str(Path(path).absolute().parent)
    sys.path.append(folder)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except SyntaxError as error:
        raise InputError(f"{error.filename or path}, line {error.lineno or 1}: {error.msg}") from None
    except (Exception, SystemExit) as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == path
        ]
        place = f"{path}, line {lines[-1]}" if lines else path
        raise InputError(f"{place}: {type(error).__name__}: {' '.join(str(error).split())}") from None
    finally:
        sys.path.remove(folder)


def _choose(scope: dict[str, Any], name: str | None) -> tuple[str, Any]:
    classes = {
        key: value for key, value in scope.items() if isinstance(value, type) and issubclass(value, Topo)
    }
    own = {key: value for key, value in classes.items() if value.__module__ == _MODULE}
    listed = dict(scope.get("topos", {}))
    if name is not None:
        if name not in classes | listed:
            raise unknown("topology", name, own | listed)
        return name, (classes | listed)[name]
    offered = listed or own
    if not offered:
        raise InputError("it defines no Mininet Topo class and no `topos` dictionary")
    if len(offered) > 1:
        raise InputError(f"it has several topologies ({', '.join(offered)}); choose one with FILE.py:NAME")
    return next(iter(offered.items()))


def _convert(topo: Any, name: str) -> Topology:
    routers = set(topo.switches())
    if not routers:
        raise InputError(f"{name} has no switches; add each router with addSwitch")
    edges, links = set(), []
    for a, b, options in topo.links(withInfo=True):
        if a in routers and b in routers:
            links.append(_link(a, b, options | (options.get("params1") or {})))
            links.append(_link(b, a, options | (options.get("params2") or {})))
        elif a in routers or b in routers:
            edges.add(a if a in routers else b)
        else:
            raise InputError(f"link {a} – {b} joins two hosts; add each router with addSwitch")
    return Topology((Node(str(router), edge=router in edges) for router in routers), links, name=name)


def _link(source: str, target: str, options: dict[str, Any]) -> Link:
    """Mininet's units: `bw` is in Mbit/s and `loss` in percent."""
    try:
        capacity = None if options.get("bw") is None else parse_rate(f"{options['bw']}M")
        delay, jitter = (_milliseconds(options.get(key) or 0) for key in ("delay", "jitter"))
        loss = parse_loss(f"{options.get('loss') or 0}%")
    except InputError as error:
        raise InputError(f"link {source} – {target}: {error}") from None
    area = str(options.get("area", "0.0.0.0"))
    return Link(str(source), str(target), capacity, delay_ms=delay, jitter_ms=jitter, loss=loss, area=area)


def _milliseconds(time: str | float) -> float:
    """Mininet hands a time to tc, for which a bare number is microseconds."""
    text = str(time).strip().replace("secs", "s").replace("sec", "s")
    return parse_ms(f"{text}us" if text[-1:].isdigit() else text)
