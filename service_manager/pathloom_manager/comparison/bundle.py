"""A plug-in's file with the modules beside it that it imports: what a result depends on, and workers need."""

import ast
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from pathloom.model.specs import portable


@dataclass(frozen=True)
class Bundle:
    spec: str  # with a bare file name
    files: dict[str, bytes]

    @contextmanager
    def unpacked(self) -> Iterator[str]:
        """Yield a spec for a private copy, which is forgotten afterwards with all the state that it kept."""
        with TemporaryDirectory(prefix="pathloom-") as folder:
            for name, source in self.files.items():
                Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
                Path(folder, name).write_bytes(source)
            before = set(sys.modules)
            sys.path.append(folder)
            try:
                yield f"{folder}/{self.spec}"
            finally:
                sys.path.remove(folder)
                for name in set(sys.modules) - before:
                    module = sys.modules[name]
                    if any(folder in str(getattr(module, key, "")) for key in ("__file__", "__spec__")):
                        del sys.modules[name]


def bundle(spec: str) -> Bundle | None:
    """Return nothing for an algorithm that is built in or installed."""
    match = re.fullmatch(r"(.+\.py)(:.*)?", portable(spec), re.DOTALL)
    if match is None:
        return None
    main = Path(match[1])
    waiting, files = [main], dict[str, bytes]()
    while waiting:
        path = waiting.pop()
        if (name := str(path.relative_to(main.parent))) not in files and path.is_file():
            files[name] = path.read_bytes()
            for module in _imported(files[name]):
                waiting += [main.parent / f"{module}.py", *sorted((main.parent / module).rglob("*.py"))]
    return Bundle(main.name + (match[2] or ""), files)


def _imported(source: bytes) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):  # Python will say so, if the file is ever imported
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.partition(".")[0]
