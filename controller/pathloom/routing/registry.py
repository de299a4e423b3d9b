"""The routing algorithms, by the text that names one: `mira`, `tamcra:k=2`, `my_file.py:name`."""

import hashlib
import inspect
import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path as FilePath
from typing import TYPE_CHECKING, Any, TypeVar

from pathloom.errors import InputError
from pathloom.model.names import unknown
from pathloom.model.request import Path, Request
from pathloom.routing import plugins
from pathloom.routing.plugins import AlgorithmError as AlgorithmError

if TYPE_CHECKING:
    from pathloom.routing.network import Network

DEFAULT = "shortest-inverse"

Algorithm = Callable[["Network", Request], Path | None]
_Function = TypeVar("_Function", bound=Callable[..., Path | None])

# Each name's module in `algorithms`, imported when it is first asked for.
_BUILT_IN = {
    "min-hop": "min_hop",
    "min-delay": "min_delay",
    "shortest-inverse": "shortest_inverse",
    "widest-shortest": "widest_shortest",
    "shortest-widest": "shortest_widest",
    "q-bate": "q_bate",
    "samcra": "samcra",
    "tamcra": "tamcra",
    "mira": "mira",
    "mira-inverse": "mira",
    "mira-lex": "mira",
    "te-db": "te_db",
    "smira": "smira",
    "smira-bla": "smira",
}
_PACKAGE = "pathloom.routing.algorithms"
_MOST = 1000  # of a built-in algorithm's whole-number parameter


@dataclass(frozen=True)
class Entry:
    name: str
    function: Callable[..., Path | None]
    may_refuse: bool

    @property
    def built_in(self) -> bool:
        return getattr(self.function, "__module__", "").startswith(_PACKAGE)

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.function) or "").partition("\n")[0]

    @property
    def parameters(self) -> dict[str, Any]:
        """Its arguments after the network and the request, with their defaults."""
        extra = list(inspect.signature(self.function).parameters.values())[2:]
        return {
            each.name: each.default for each in extra if isinstance(each.default, int | float | str | None)
        }

    def kind(self, parameter: str) -> type:
        """A parameter's type: by its annotation, which may be text, or else by its default."""
        each = inspect.signature(self.function).parameters[parameter]
        words = re.findall(r"\w+", str(each.annotation))
        annotated = next((kind for kind in (float, int, bool, str) if kind.__name__ in words), None)
        return annotated or (float if each.default is None else type(each.default))


_registered: dict[str, Entry] = {}
_found: dict[str, Algorithm] = {}


def algorithm(name: str, *, may_refuse: bool = False) -> Callable[[_Function], _Function]:
    """Register a function of a network and a request that returns a path, or `None` to reject.

    Further arguments with defaults are parameters, set as `name:key=value`. `may_refuse` declares
    that it can reject a request which has a feasible path.
    """
    if not isinstance(name, str) or not re.fullmatch(r"[^\s:,=]+", name):
        raise InputError('give the algorithm a name without spaces, colons or commas: @algorithm("my-name")')

    def register(function: _Function) -> _Function:
        entry = Entry(name, function, may_refuse)
        if plugins.in_a_file(function):  # two files may use one name
            vars(function)["_pathloom"] = entry
        elif name in _BUILT_IN and not entry.built_in:
            raise InputError(f"{name} is a built-in algorithm; choose another name")
        else:
            vars(function)["_pathloom"] = _registered[name] = entry
            _found.clear()
        return function

    return register


def built_in() -> tuple[str, ...]:
    return tuple(_BUILT_IN)


def names() -> list[str]:
    """The built-in algorithms, then those that are registered or installed."""
    return list(dict.fromkeys([*_BUILT_IN, *_registered, *plugins.installed()]))


def find(spec: str) -> Algorithm:
    if spec not in _found:
        entry = describe(spec)
        values = _values(entry, _parse(spec)[2])
        function = partial(entry.function, **values) if values else entry.function
        _found[spec] = function if entry.built_in else plugins.guarded(entry.name, function)
    return _found[spec]


def describe(spec: str) -> Entry:
    file, name, _ = _parse(spec)
    if file:
        return _in_file(file, name)
    if name in _BUILT_IN:
        import_module(f"{_PACKAGE}.{_BUILT_IN[name]}")
    elif name not in _registered:
        if name not in plugins.installed():
            raise InputError(f"{unknown('algorithm', name, names())} (see `pathloom algorithms`)")
        function = plugins.load_installed(name)
        _registered[name] = _entry(function) or Entry(name, function, False)
    return _registered[name]


def portable(spec: str) -> str:
    """Return a spec that means the same in another folder."""
    file = _parse(spec)[0]
    return os.path.abspath(os.path.expanduser(file)) + spec[len(file) :] if file else spec


def fingerprint(spec: str) -> str:
    """Return a digest of the spec and of the file that defines the algorithm."""
    source = inspect.getsourcefile(inspect.unwrap(describe(spec).function)) or ""
    code = FilePath(source).read_bytes() if os.path.isfile(source) else b""
    return hashlib.sha256(repr(_parse(spec)[1:]).encode() + code).hexdigest()


def _parse(spec: str) -> tuple[str, str, dict[str, str]]:
    file = match[0] if (match := re.match(r".+\.py(?=:|$)", spec, re.DOTALL)) else ""
    parts = spec[len(file) :].split(":")[bool(file) :]
    name = parts.pop(0) if parts and "=" not in parts[0] else ""
    for part in parts:
        if "=" not in part:
            raise InputError(f"{spec!r} is not like mira, tamcra:k=2 or my_file.py:name")
    return file, name, dict(part.split("=", 1) for part in parts)


def _entry(value: object) -> Entry | None:
    entry = getattr(value, "_pathloom", None) if inspect.isfunction(value) else None
    return entry if isinstance(entry, Entry) else None


def _in_file(file: str, name: str) -> Entry:
    """A file's algorithm goes by its registered name or its function's, or by none if it is alone."""
    members = vars(plugins.load_file(file))
    own = {entry.name: entry for entry in map(_entry, members.values()) if entry and not entry.built_in}
    if name in own:
        return own[name]
    if inspect.isfunction(members.get(name)):
        return _entry(members[name]) or Entry(name, members[name], False)
    if not own:
        raise InputError(f'{file} defines no algorithm; put @pathloom.algorithm("name") before its function')
    if not name and len(own) == 1:
        return next(iter(own.values()))
    raise InputError(f"{file}: {unknown('algorithm', name, own)}")


def _values(entry: Entry, written: Mapping[str, str]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, text in written.items():
        if key not in entry.parameters:
            raise InputError(f"{entry.name}: {unknown('parameter', key, entry.parameters)}")
        kind = entry.kind(key)
        try:
            values[key] = {"true": True, "false": False}[text.lower()] if kind is bool else kind(text)
            if kind is float and math.isnan(values[key]):
                raise ValueError
        except (KeyError, ValueError):
            expected = {bool: "true or false", int: "a whole number"}.get(kind, "a number")
            raise InputError(f"{entry.name}: {key} must be {expected}, not {text!r}") from None
        if entry.built_in and kind is int and not 1 <= values[key] <= _MOST:
            raise InputError(f"{entry.name}: {key} must be from 1 to {_MOST}, not {text}")
    return values
