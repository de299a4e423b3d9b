"""Users' algorithms: loading them, and keeping their faults to the request at hand."""

import hashlib
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from itertools import islice
from pathlib import Path as FilePath
from types import ModuleType
from typing import TYPE_CHECKING, Any, cast

from pathloom.errors import InputError, PathloomError
from pathloom.model.request import Path, Request

if TYPE_CHECKING:
    from pathloom.routing.network import Network

_GROUP = "pathloom.algorithms"
_PREFIX = "_pathloom_plugin_"


class AlgorithmError(PathloomError):
    """An algorithm raised, or returned a path that is not sound. Nothing was booked."""


def installed() -> set[str]:
    from importlib.metadata import entry_points  # slow to import, and a built-in does not need it

    return entry_points(group=_GROUP).names


def load_installed(name: str) -> Callable[..., Path | None]:
    from importlib.metadata import entry_points

    point = entry_points(group=_GROUP)[name]
    try:
        function: Callable[..., Path | None] = point.load()
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load the algorithm {name} from {point.value}: {_cause(error)}") from error
    if not callable(function):
        raise InputError(f"the entry point of the algorithm {name}, {point.value}, is not a function")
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
            raise InputError(f"cannot load {file}: {_cause(error)}") from error
    return sys.modules[name]


def in_a_file(function: Callable[..., Any]) -> bool:
    return getattr(function, "__module__", "").startswith(_PREFIX)


def guarded(name: str, function: Callable[..., Path | None]) -> Callable[["Network", Request], Path | None]:
    import numpy as np

    from pathloom.routing.search import SearchLimit

    def call(network: "Network", request: Request) -> Path | None:
        deciding, network._deciding = network._deciding, True
        try:
            # A cost such as 1/residual is harmless on full links. What it prints is not a result.
            with np.errstate(divide="ignore", invalid="ignore"), redirect_stdout(sys.stderr):
                answer: Any = function(network, request)
                lazy = isinstance(answer, Iterator)  # a generator's body runs only as it is read
                return Path(islice(answer, len(network.nodes))) if lazy else cast(Path | None, answer)
        except SearchLimit:
            raise
        except (Exception, SystemExit) as error:
            raise AlgorithmError(f"algorithm {name} failed: {_cause(error)}") from error
        finally:
            network._deciding = deciding

    return call


def _cause(error: BaseException) -> str:
    """One line: the error, and the last place in the user's own code."""
    if isinstance(error, SyntaxError):
        return f"SyntaxError: {error.msg} (line {error.lineno})"
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" ({FilePath(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    kind = "" if isinstance(error, PathloomError) else f"{type(error).__name__}: "
    return f"{kind}{' '.join(str(error).split())[:300]}{place}"
