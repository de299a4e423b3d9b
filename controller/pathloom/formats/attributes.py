"""The model's values from the named attributes that graph formats carry, and back."""

import re
from collections.abc import Mapping
from typing import Any

from pathloom.errors import InputError
from pathloom.formats import cells, jsontext
from pathloom.formats.fields import Field, Record
from pathloom.model.names import normal

_MAY_BE_EMPTY = ("name", "sourceinterface")
_NAMES = (*_MAY_BE_EMPTY, "source", "target", "linkid", "segment")


def given(attributes: Mapping[str, str], *, exact: bool = False) -> dict[str, str]:
    """Fold the names, and leave out missing values, which pandas and igraph write as NaN.

    In what Pathloom wrote, which is `exact`, a name that looks like a missing value is a name.
    """
    texts = {}
    for spelt, value in attributes.items():
        name, text = cells.fold(spelt), normal(value)
        if text.lower() == "nan":
            keep = name == "label" or (exact and name in _NAMES)
        elif text:
            keep = name != "linkspeedraw" or text not in ("0", "0.0")
        else:
            keep = exact and name in _MAY_BE_EMPTY
        if keep:
            texts[name] = text
    return texts


class Reader:
    """Reads one kind of record, less the fields that a graph holds in its own structure."""

    def __init__(self, record: Record, *unread: str) -> None:
        self._record = record
        self._fields = [(field, _spellings(field)) for field in record.fields if field.name not in unread]
        self._children = {attribute: Reader(child) for attribute, child in record.children.items()}

    def values(self, texts: Mapping[str, str]) -> dict[str, Any]:
        """Return the arguments for the model's class. Unknown attributes are ignored."""
        values = {}
        for field, spellings in self._fields:
            for name in spellings:
                if name in texts:
                    values[field.attribute] = field.read(texts[name])
                    break
        for attribute, child in self._children.items():
            if text := texts.get(attribute):
                values[attribute] = child.items(attribute, text)
        return values

    def items(self, name: str, text: str) -> tuple[Any, ...]:
        """Read a JSON list. Plain values may also be divided by commas or semicolons, or else spaces."""
        record = self._record
        if record.build:
            return tuple(record.build(**self.complete(item)) for item in jsontext.parse_list(name, text))
        if text.startswith("["):
            items = list(map(jsontext.text_of, jsontext.parse_list(name, text)))
        else:
            items = re.split("[,;]", text) if re.search("[,;]", text) else text.split()
        return tuple(record.fields[0].read(item) for item in items if item.strip())

    def complete(self, item: object) -> dict[str, Any]:
        """Return the values of a JSON object that must have every required field."""
        values = self.values(given(jsontext.texts(item), exact=True))
        for field in self._record.fields:
            if field.name in self._record.required and field.attribute not in values:
                raise InputError(f"each {self._record.name} needs {field.name!r}")
        return values


def written(record: Record, item: Any, *unwritten: str) -> dict[str, Any]:
    """Return the attributes of a model's value, as plain numbers, text and lists."""
    values = {
        _graph_name(field): value
        for field in record.fields
        if field.name not in unwritten and (value := getattr(item, field.attribute)) is not None
    }
    for attribute, child in record.children.items():
        if parts := getattr(item, attribute):
            values[attribute] = [written(child, part) if child.build else part for part in parts]
    return values


def _graph_name(field: Field) -> str:
    # An edge's own id cannot name a link: networkx gives every first edge the id 0.
    return "link_id" if field.name == "id" else field.name.replace("-", "_")


def _spellings(field: Field) -> list[str]:
    names = (_graph_name(field), field.attribute, *field.aliases)
    return [cells.fold(name) for name in dict.fromkeys(names) if name != "id"]
