"""Finished work, kept in the results' folder so that a comparison can resume."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

_VERSION = 1


class Journal:
    """A line for each result, under a digest of all that it depends on. What is stale is never asked for."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "journal.jsonl"
        self.results: dict[str, Any] = {}
        with suppress(FileNotFoundError):
            for line in self._path.read_bytes().splitlines():
                # A line that a kill cut short is work to do again.
                with suppress(ValueError, KeyError, TypeError):
                    entry = json.loads(line)
                    if entry["version"] == _VERSION:
                        self.results[entry["key"]] = entry["result"]

    def add(self, key: str, result: object) -> None:
        line = json.dumps({"version": _VERSION, "key": key, "result": result})
        with self._path.open("ab", buffering=0) as file:
            file.write(f"\n{line}".encode())  # the break comes first, to end a line that was cut short
        self.results[key] = json.loads(line)["result"]


def digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:32]
