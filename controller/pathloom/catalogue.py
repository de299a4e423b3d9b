"""Algorithms or schemes, by the text that names one: `mira`, `tamcra:k=2`, `my_file.py:name`."""

import inspect
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any, TypeVar

from pathloom import plugins
from pathloom.errors import InputError
from pathloom.model.names import unknown
from pathloom.model.specs import file_of

_Callable = TypeVar("_Callable", bound=Callable[..., Any])

_MOST = 1000  # of a built-in's whole-number parameter


@dataclass(frozen=True)
class Entry:
    name: str
    function: Callable[..., Any]
    catalogue: "Catalogue"
    may_refuse: bool = False

    @property
    def built_in(self) -> bool:
        return getattr(self.function, "__module__", "").startswith(self.catalogue.package)

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.function) or "").partition("\n")[0]

    @property
    def parameters(self) -> dict[str, Any]:
        """Its arguments after those that it is always given, with their defaults."""
        extra = list(inspect.signature(self.function).parameters.values())[self.catalogue.given :]
        return {
            each.name: each.default for each in extra if isinstance(each.default, int | float | str | None)
        }

    def kind(self, parameter: str) -> type:
        """A parameter's type: by its annotation, which may be text, or else by its default."""
        each = inspect.signature(self.function).parameters[parameter]
        words = re.findall(r"\w+", str(each.annotation))
        annotated = next((kind for kind in (float, int, bool, str) if kind.__name__ in words), None)
        return annotated or (float if each.default is None else type(each.default))


class Catalogue:
    """`built_in` gives each name's module in `package`. `given` arguments come before the parameters."""

    def __init__(
        self, kind: str, package: str, built_in: Mapping[str, str], given: int, examples: str
    ) -> None:
        self.kind, self.package, self.built_in, self.given = kind, package, built_in, given
        self._examples = examples
        self._registered: dict[str, Entry] = {}

    def registrar(self, name: str, may_refuse: bool = False) -> Callable[[_Callable], _Callable]:
        kind = self.kind
        if not isinstance(name, str) or not re.fullmatch(r"[^\s:,=]+", name):
            raise InputError(f'give the {kind} a name without spaces, colons or commas: @{kind}("my-name")')

        def register(function: _Callable) -> _Callable:
            entry = Entry(name, function, self, may_refuse)
            if not plugins.in_a_file(function):  # two files may use one name
                if name in self.built_in and not entry.built_in:
                    raise InputError(f"{name} is a built-in {kind}; choose another name")
                self._registered[name] = entry
            setattr(function, "_pathloom", entry)  # noqa: B010
            return function

        return register

    def names(self) -> list[str]:
        """The built-in ones, then those that are registered or installed."""
        return list(dict.fromkeys([*self.built_in, *self._registered, *plugins.installed(self.kind)]))

    def describe(self, spec: str) -> Entry:
        file, name, _ = self.parse(spec)
        if file:
            return self._in_file(file, name)
        if name in self.built_in:
            import_module(f"{self.package}.{self.built_in[name]}")
        elif name not in self._registered:
            if name not in plugins.installed(self.kind):
                raise InputError(f"{unknown(self.kind, name, self.names())} (see `pathloom {self.kind}s`)")
            function = plugins.load_installed(self.kind, name)
            self._registered[name] = self._entry(function) or Entry(name, function, self)
        return self._registered[name]

    def values(self, spec: str) -> dict[str, Any]:
        """The parameters that a spec sets."""
        entry = self.describe(spec)
        return {key: _value(entry, key, text) for key, text in self.parse(spec)[2].items()}

    def parse(self, spec: str) -> tuple[str, str, dict[str, str]]:
        """Return the file, if there is one, the name and the parameters as written."""
        file = file_of(spec)
        parts = spec[len(file) :].split(":")[bool(file) :]
        name = parts.pop(0) if parts and "=" not in parts[0] else ""
        if not (file or name) or any("=" not in part for part in parts):
            raise InputError(f"{spec!r} is not like {self._examples} or my_file.py:name")
        return file, name, dict(part.split("=", 1) for part in parts)

    def _entry(self, value: object) -> Entry | None:
        entry = vars(value).get("_pathloom") if _is_definition(value) else None
        return entry if isinstance(entry, Entry) and entry.catalogue is self else None

    def _in_file(self, file: str, name: str) -> Entry:
        """One in a file goes by its registered name or its Python name, or by none if it is alone."""
        members, kind = vars(plugins.load_file(file)), self.kind
        own = {each.name: each for each in map(self._entry, members.values()) if each and not each.built_in}
        if name in own:
            return own[name]
        if _is_definition(members.get(name)):
            return self._entry(members[name]) or Entry(name, members[name], self)
        if not own:
            raise InputError(f'{file} defines no {kind}; put @pathloom.{kind}("name") before its definition')
        if not name and len(own) == 1:
            return next(iter(own.values()))
        raise InputError(f"{file}: {unknown(kind, name, own)}")


def _is_definition(value: object) -> bool:
    return inspect.isfunction(value) or inspect.isclass(value)


def _value(entry: Entry, key: str, text: str) -> Any:
    if key not in entry.parameters:
        raise InputError(f"{entry.name}: {unknown('parameter', key, entry.parameters)}")
    kind = entry.kind(key)
    try:
        value = {"true": True, "false": False}[text.lower()] if kind is bool else kind(text)
        if kind is float and math.isnan(value):
            raise ValueError
    except (KeyError, ValueError):
        expected = {bool: "true or false", int: "a whole number"}.get(kind, "a number")
        raise InputError(f"{entry.name}: {key} must be {expected}, not {text!r}") from None
    if entry.built_in and kind is int and not 1 <= value <= _MOST:
        raise InputError(f"{entry.name}: {key} must be from 1 to {_MOST}, not {text}")
    return value
