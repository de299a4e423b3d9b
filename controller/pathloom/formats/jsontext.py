"""JSON from anywhere, parsed within limits, and its values as the text that other formats hold."""

import json
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from pathloom.errors import InputError
from pathloom.formats import limits
from pathloom.formats.files import AnyPath, at, fault

_TOO_DEEP = f"values are nested deeper than the limit of {limits.NESTING}"


def parse(text: str, path: AnyPath) -> Any:
    """Return the value in a file."""
    if sum(map(text.count, ",[{")) > limits.VALUES:
        raise fault(path, None, f"the file has more values than the limit of {limits.VALUES:,}")
    try:
        with at(path, None):
            return _load(text)
    except json.JSONDecodeError as error:
        raise fault(path, error.lineno, f"not valid JSON: {error.msg} (column {error.colno})") from None


def parse_list(name: str, text: str) -> list[Any]:
    """Return the list in an attribute. GraphML and GML have no lists of their own."""
    try:
        value = _load(text)
    except json.JSONDecodeError:
        value = None
    if not isinstance(value, list):
        raise InputError(f"{name}: {text[:40]!r} is not a JSON list")
    return value


def texts(values: object) -> dict[str, str]:
    """Return an object's values as text, without the nulls."""
    if not isinstance(values, Mapping):
        raise InputError(f"expected an object with named values, not {text_of(values)[:40]!r}")
    return {str(name): text_of(value) for name, value in values.items() if value is not None}


def text_of(value: object) -> str:
    if isinstance(value, set | frozenset):
        value = sorted(value, key=str)
    if isinstance(value, list | tuple):
        return json.dumps(value, ensure_ascii=False, skipkeys=True, default=str)
    return str(value)


def _load(text: str) -> Any:
    try:
        value = json.loads(text, object_pairs_hook=_object, parse_int=_integer)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    level = [value]
    for _ in range(limits.NESTING):
        inner = (each.values() if isinstance(each, dict) else each for each in level if _nests(each))
        level = [item for items in inner for item in items if _nests(item)]
    if level:
        raise InputError(_TOO_DEEP)
    if re.search(r"\\u[dD]", text) and re.search("[\ud800-\udfff]", json.dumps(value, ensure_ascii=False)):
        raise InputError(r"a \u escape gives only half of a character")
    return value


def _nests(value: object) -> bool:
    return isinstance(value, dict | list)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(values := dict(pairs)) < len(pairs):
        raise InputError(f"an object has {Counter(name for name, _ in pairs).most_common(1)[0][0]!r} twice")
    return values


def _integer(digits: str) -> int | str:
    return int(digits) if len(digits) < 100 else digits  # int() raises on thousands of digits
