"""Users' algorithms and schemes: loading them, and saying where one failed."""

import hashlib
import sys
import traceback
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path as FilePath
from types import ModuleType
from typing import Any

from pathloom.errors import InputError, PathloomError

_PREFIX = "_pathloom_plugin_"


def installed(kind: str) -> set[str]:
    from importlib.metadata import entry_points  # slow to import, and a built-in does not need it

    return entry_points(group=f"pathloom.{kind}s").names


def load_installed(kind: str, name: str) -> Callable[..., Any]:
    from importlib.metadata import entry_points

    point = entry_points(group=f"pathloom.{kind}s")[name]
    try:
        function: Callable[..., Any] = point.load()
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load the {kind} {name} from {point.value}: {cause(error)}") from error
    if not callable(function):
        raise InputError(f"the entry point of the {kind} {name}, {point.value}, is not a function or a class")
    return function


def load_file(file: str) -> ModuleType:
    """Run a file once. Like a script, it can import the modules beside it."""
    path = FilePath(file).expanduser().absolute()
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    name = _PREFIX + hashlib.sha256(bytes(path) + source).hexdigest()[:16]
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))
        try:
            with redirect_stdout(sys.stderr):
                exec(compile(source, path, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            raise InputError(f"cannot load {file}: {cause(error)}") from error
    return sys.modules[name]


def in_a_file(function: Callable[..., Any]) -> bool:
    return getattr(function, "__module__", "").startswith(_PREFIX)


def cause(error: BaseException) -> str:
    """One line: the error, and the last place in the user's own code."""
    if isinstance(error, SyntaxError):
        return f"SyntaxError: {error.msg} (line {error.lineno})"
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" ({FilePath(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    kind = "" if isinstance(error, PathloomError) else f"{type(error).__name__}: "
    return f"{kind}{' '.join(str(error).split())[:300]}{place}"
