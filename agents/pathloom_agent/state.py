"""What an agent keeps in its state_dir. Nothing waits for the disk: like the kernel's own entries,
these files need outlive only the process."""

import contextlib
import os
import struct
from collections.abc import Iterator
from pathlib import Path

from google.protobuf.message import DecodeError

from pathloom_agent.errors import DeviceError
from pathloom_proto.entries import Key, key
from pathloom_proto.v1.policy_pb2 import Entry, Operation

_VERSION = b"pathloom-agent 1\n"
_LENGTH = struct.Struct("!I")
_SLACK = 1000  # dead records that are not worth a rewrite


class Number:
    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self.value = int(_read(path) or 0)
        except ValueError:
            raise DeviceError(f"{path} does not hold a number; delete it") from None

    def set(self, value: int) -> None:
        _replace(self._path, b"%d\n" % value)
        self.value = value


class Journal:
    """Entries by key. Each change is one appended record, and a torn last record is dropped."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.entries: dict[Key, Entry] = {}
        self._records, self._torn = 0, False
        with contextlib.suppress(DecodeError, ValueError):
            for operation in _operations(_read(path)):
                self._note(operation)
        self._rewrite()

    def record(self, operation: Operation) -> None:
        if self._torn or self._records > 2 * len(self.entries) + _SLACK:
            self._rewrite()
        self._torn = True
        with _naming(self._path), self._path.open("ab") as file:
            file.write(_record(operation))
        self._torn = False
        self._records += 1
        self._note(operation)

    def _note(self, operation: Operation) -> None:
        if operation.HasField("install"):
            # A copy, or the entry would keep its whole Decision in memory.
            self.entries[key(operation.install)] = Entry.FromString(operation.install.SerializeToString())
        else:
            self.entries.pop(key(operation.remove), None)

    def _rewrite(self) -> None:
        _replace(self._path, b"".join(_record(Operation(install=each)) for each in self.entries.values()))
        self._records = len(self.entries)
        self._torn = False


def _record(operation: Operation) -> bytes:
    return _LENGTH.pack(operation.ByteSize()) + operation.SerializeToString()


def _operations(content: bytes) -> Iterator[Operation]:
    end = 0
    while (start := end + _LENGTH.size) <= len(content):
        end = start + _LENGTH.unpack_from(content, end)[0]
        if end <= len(content):
            yield Operation.FromString(content[start:end])


def _read(path: Path) -> bytes:
    with _naming(path):
        content = path.read_bytes() if path.exists() else b""
    if content and not content.startswith(_VERSION):
        raise DeviceError(f"{path} is damaged or from a newer agent; delete it to start afresh")
    return content[len(_VERSION) :]


def _replace(path: Path, content: bytes) -> None:
    draft = path.with_suffix(".new")
    with _naming(path):
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as file:
            file.write(_VERSION + content)
        draft.replace(path)


@contextlib.contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DeviceError(f"{path}: {error.strerror}") from None
