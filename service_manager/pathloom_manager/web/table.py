"""A table that is sorted, filtered and paged here, so that a browser never holds more than a page."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from pathloom.errors import InputError
from pathloom.model.names import natural, normal
from pathloom.model.units import format_rate

PAGE = 50

Kind = Literal["text", "long", "state", "number", "rate", "share"]
_WRITE: dict[Kind, Callable[[Any], str]] = {
    "text": str,
    "long": str,  # the page cuts it to the room that is left
    "state": str,
    "number": "{:.10g}".format,
    "rate": format_rate,
    "share": "{:.0%}".format,
}


@dataclass(frozen=True)
class Row:
    """`links` and `backup` are the ids of the links to light."""

    id: str
    values: tuple[str | float | None, ...]
    links: Sequence[str]
    backup: Sequence[str] = ()


class Table:
    def __init__(self, columns: dict[str, Kind], rows: Iterable[Row]) -> None:
        self._columns = columns
        self._rows = {row.id: row for row in rows}
        self._cells = {row.id: self._written(row) for row in self._rows.values()}
        self._words = {
            row.id: " ".join((*self._cells[row.id], *row.links)).casefold() for row in self._rows.values()
        }
        self._orders: dict[tuple[int, bool], list[Row]] = {}

    def page(self, *, sort: int, descending: bool, words: str, page: int, selected: str) -> dict[str, Any]:
        """A row passes if each word is in one of its cells, or in the id of one of its links."""
        if not 0 <= sort < len(self._columns):
            raise InputError(f"there is no column {sort}")
        rows = self._ordered(sort, descending)
        for word in set(normal(words).casefold().split()):
            rows = [row for row in rows if word in self._words[row.id]]
        page = max(0, min(page, (len(rows) - 1) // PAGE))
        return {
            "columns": [{"title": title, "kind": kind} for title, kind in self._columns.items()],
            "rows": [self._shown(row) for row in rows[page * PAGE : (page + 1) * PAGE]],
            "page": page,
            "first": page * PAGE,
            "matching": len(rows),
            "total": len(self._rows),
            "selected": self._shown(self._rows[selected]) if selected in self._rows else None,
        }

    def _ordered(self, column: int, descending: bool) -> list[Row]:
        """Empty cells come last, either way."""

        def key(row: Row) -> Any:
            value = row.values[column]
            return natural(value.casefold()) if isinstance(value, str) else value

        if (column, descending) not in self._orders:
            rows = self._rows.values()
            filled = sorted(
                (row for row in rows if row.values[column] is not None), key=key, reverse=descending
            )
            self._orders[column, descending] = filled + [row for row in rows if row.values[column] is None]
        return self._orders[column, descending]

    def _written(self, row: Row) -> list[str]:
        pairs = zip(self._columns.values(), row.values, strict=True)
        return ["" if value is None else _WRITE[kind](value) for kind, value in pairs]

    def _shown(self, row: Row) -> dict[str, Any]:
        return vars(row) | {"cells": self._cells[row.id]}
