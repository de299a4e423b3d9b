"""CSV as people and spreadsheets save it, read one row at a time."""

import difflib
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pathloom.errors import InputError
from pathloom.formats import cells
from pathloom.formats.files import AnyPath, at, fault, warn
from pathloom.formats.numerals import Numerals
from pathloom.formats.sheet import Sheet

_HEADING = re.compile(r"#?([^(\[]*)(?:[(\[]([^)\]]*)[)\]])?")  # a name, and perhaps a unit in brackets
_SUFFIXED = re.compile(r"#?(.+?)[ _-]?([kmgt]?bps|[mu]s)", re.IGNORECASE)  # capacity_mbps


@dataclass(frozen=True)
class Column:
    """A column to read. A number reaches `parse` in plain notation, with the unit of its heading if any."""

    name: str
    parse: Callable[[str], Any]
    aliases: tuple[str, ...] = ()
    required: bool = True
    number: bool = True
    mostly_whole: bool = False  # so that 250.000 is not taken for 250 without other evidence


def has_header(sheet: Sheet, columns: Sequence[Column]) -> bool:
    """Tell whether a line near the top names every required column."""
    spellings = _spellings(columns)
    return any(not _missing(row, spellings) for _, _, row in sheet.heads())


def _spellings(columns: Sequence[Column]) -> dict[str, Column]:
    return {cells.fold(name): column for column in columns for name in (column.name, *column.aliases)}


def _missing(row: list[str], spellings: Mapping[str, Column]) -> list[str]:
    named = {column.name for text in row if (column := _heading(text, spellings)[0])}
    required = dict.fromkeys(column.name for column in spellings.values() if column.required)
    return [name for name in required if name not in named]


def _heading(text: str, spellings: Mapping[str, Column]) -> tuple[Column | None, str]:
    """Return the column that a heading names, and its unit."""
    if (match := _HEADING.fullmatch(text)) and (column := spellings.get(cells.fold(match[1]))):
        return column, (match[2] or "").strip()
    match = _SUFFIXED.fullmatch(text[:100])
    if match and (column := spellings.get(cells.fold(match[1]))) and column.number:
        return column, match[2].lower() if match[2].isupper() else match[2]
    return None, ""


class Table:
    """A file's rows, each as its line and a value for every column. It can be iterated again and again."""

    def __init__(self, path: AnyPath, columns: Sequence[Column], text: str | None = None) -> None:
        self._path, self._columns, self._spellings = path, columns, _spellings(columns)
        self._sheet = Sheet(path, text)
        self._header_line, self._delimiter, self._header = self._find_header()
        with at(path, self._header_line):
            self._places = self._match_columns()
        self._width = max(index for index, heading in enumerate(self._header, 1) if heading)
        self._numerals = Numerals(self._delimiter, self._number_cells)

    def __iter__(self) -> Iterator[tuple[int, list[Any]]]:
        plain = self._numerals.plain
        places = [(column, self._places.get(column.name, (None, ""))) for column in self._columns]
        for line, row in self._rows():
            values = []
            for column, (index, unit) in places:
                cell = "" if index is None else row[index]
                try:
                    if cell and column.number:
                        cell = plain(cell, mostly_whole=column.mostly_whole and not unit)
                        cell += unit if cell[-1] in "0123456789." else ""
                    elif not cell and column.required:
                        raise InputError("the value is missing")
                    values.append(column.parse(cell) if cell else None)
                except InputError as error:
                    raise fault(self._path, line, f"{column.name}: {error}") from None
            yield line, values

    def _find_header(self) -> tuple[int, str, list[str]]:
        """Return the first line that names every required column, under whichever delimiter."""
        required = [column.name for column in self._columns if column.required]
        nearest: tuple[int, list[str]] | None = None
        for number, delimiter, row in self._sheet.heads():
            if not (missing := _missing(row, self._spellings)):
                return number, delimiter, row
            if nearest is None or len(missing) < len(nearest[1]):
                nearest = number, missing
        if nearest is None:
            raise fault(self._path, None, "the file is empty")
        number, missing = nearest
        lack = "there is no header" if missing == required else f"the header lacks {', '.join(missing)}"
        raise fault(self._path, number, f"{lack}; it must name the columns {','.join(required)}")

    def _match_columns(self) -> dict[str, tuple[int, str]]:
        """Return the index and the unit of each column that is there."""
        places: dict[str, tuple[int, str]] = {}
        strangers = []
        for index, heading in enumerate(self._header):
            column, unit = _heading(heading, self._spellings)
            if column is None:
                strangers += [heading] if heading else []
            elif places.setdefault(column.name, (index, unit))[0] != index:
                raise InputError(f"two columns give the {column.name}")
        # A misspelt bound must not pass as a column of notes.
        absent = {key: column.name for key, column in self._spellings.items() if column.name not in places}
        for heading in strangers:
            stem = cells.fold(re.split(r"[(\[]", heading)[0])
            if close := difflib.get_close_matches(stem, absent, n=1, cutoff=0.75):
                raise InputError(f"unknown column {heading!r}; did you mean {absent[close[0]]!r}?")
        if strangers:
            warn(self._path, f"ignored the columns {', '.join(map(repr, strangers))}")
        return places

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the rows that hold data, as wide as the header."""
        delimiter, width = self._delimiter, self._width
        for line, row in self._sheet.rows(self._header_line, delimiter):
            if row == self._header or (row[0][:1] == "#" and self._is_comment(row)):
                continue
            if len(row) > width and any(row[width:]):
                cause = f"more cells than the header's {width}; quote any that holds {delimiter!r}"
                raise fault(self._path, line, cause)
            yield line, row + [""] * (width - len(row))

    def _is_comment(self, row: list[str]) -> bool:
        """A name may start with # too, and so does a spreadsheet's #REF!."""
        first, _ = _heading(self._header[0], self._spellings)
        if first and first.number and not re.fullmatch(r"#+|#N/A|#[A-Z/0]+[!?]", row[0]):
            return True
        return not any(row[1:])

    def _number_cells(self) -> Iterator[str]:
        places = (self._places.get(column.name) for column in self._columns if column.number)
        indices = [place[0] for place in places if place]
        return (row[index] for _, row in self._rows() for index in indices)
