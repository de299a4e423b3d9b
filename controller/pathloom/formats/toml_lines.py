"""The line on which a TOML key stands, which tomllib does not tell."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterator, Sequence

from pathloom.model.names import normal

Key = tuple[str | int, ...]

_TOKEN = re.compile(
    r'''"""(?:[^\\]|\\.)*?"{3,5}|\'\'\'.*?'{3,5}|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*'?|#[^\n]*|[\[\]{},=\n]'''
    r"""|[^\s"'#\[\]{},=]+""",
    re.DOTALL,
)


def tokens(text: str) -> Iterator[tuple[int, str]]:
    """Yield each string, word, bracket, comma, equals sign and line end, with its line."""
    line = 1
    for match in _TOKEN.finditer(text):
        if not match[0].startswith("#"):
            yield line, match[0]
            line += match[0].count("\n")


def line_of(text: str, key: Sequence[str | int]) -> int | None:
    """Return the line of the key in valid TOML, or else that of the nearest table around it."""
    wanted = _normal(key)
    depth, found = 0, None
    for line, written in _keys(text):
        shared = 0
        for mine, theirs in zip(wanted, _normal(written), strict=False):
            if mine != theirs:
                break
            shared += 1
        if shared > depth:
            depth, found = shared, line
    return found


def _normal(key: Sequence[str | int]) -> Key:
    return tuple(normal(part) if isinstance(part, str) else part for part in key)


def _keys(text: str) -> Iterator[tuple[int, Key]]:
    stream = tokens(text)
    table: Key = ()
    arrays: Counter[Key] = Counter()
    for line, token in stream:
        if token == "[":
            header = "".join(_until(stream, "]"))
            parts, table = _parts(header.lstrip("[")), ()
            for depth, part in enumerate(parts, 1):
                table += (part,)
                if depth == len(parts) and header.startswith("["):
                    arrays[table] += 1
                if arrays[table]:
                    table += (arrays[table] - 1,)
            yield line, table
        elif token not in ("\n", "]"):
            yield from _pair(stream, line, token, table)
            "".join(_until(stream, "\n"))  # a date may go on with a space and a time


def _pair(stream: Iterator[tuple[int, str]], line: int, first: str, table: Key) -> Iterator[tuple[int, Key]]:
    key = table + _parts(first + "".join(_until(stream, "=")))
    yield line, key
    yield from _value(stream, next(stream)[1], key)


def _value(stream: Iterator[tuple[int, str]], first: str, key: Key) -> Iterator[tuple[int, Key]]:
    if first not in ("[", "{"):
        return
    index, expecting = 0, True
    for line, token in stream:
        if token in ("]", "}"):
            return
        if token == ",":
            index, expecting = index + 1, True
        elif token != "\n" and expecting:
            expecting = False
            if first == "{":
                yield from _pair(stream, line, token, key)
            else:
                yield line, (*key, index)
                yield from _value(stream, token, (*key, index))


def _until(stream: Iterator[tuple[int, str]], end: str) -> Iterator[str]:
    for _, token in stream:
        if token == end:
            return
        yield token


def _parts(dotted: str) -> Key:
    parts: list[str] = []
    level = tomllib.loads(f"{dotted} = 0")
    while level:
        ((part, level),) = level.items()
        parts.append(part)
    return tuple(parts)
