"""CSV as people and spreadsheets save it, read one row at a time."""

import csv
import difflib
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from pathloom.errors import InputError
from pathloom.formats import cells, limits
from pathloom.formats.files import AnyPath, at, fault, reading, text_encoding, warn, warn_of_code_page
from pathloom.formats.numerals import Numerals
from pathloom_proto import textfile

_DELIMITERS = ",;\t|"
_HEADING = re.compile(r"#?([^(\[]*)(?:[(\[]([^)\]]*)[)\]])?")  # a name, and perhaps a unit in brackets


@dataclass(frozen=True)
class Column:
    """A column to read. A number reaches `parse` in plain notation, with the unit of its heading if any."""

    name: str
    parse: Callable[[str], Any]
    aliases: tuple[str, ...] = ()
    required: bool = True
    number: bool = True
    mostly_whole: bool = False  # so that 250.000 is not taken for 250 without other evidence


class Table:
    """A file's rows, each as its line and a value for every column. It can be iterated again and again."""

    def __init__(self, path: AnyPath, columns: Sequence[Column]) -> None:
        self._path, self._columns = path, columns
        self._spellings = {
            cells.fold(name): column for column in columns for name in (column.name, *column.aliases)
        }
        self._source = path
        with reading(path), open(path, "rb") as file:
            head = file.read(textfile.HEAD_BYTES)
            self._encoding = text_encoding(path, head)
            warn_of_code_page(path, head)
            if not os.path.isfile(path):  # a pipe can be read only once
                self._copy = tempfile.NamedTemporaryFile(prefix="pathloom-")  # noqa: SIM115
                self._copy.write(head)
                shutil.copyfileobj(file, self._copy)
                self._copy.flush()
                self._source = self._copy.name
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

    def _lines(self) -> Iterator[str]:
        with reading(self._path), textfile.reader(open(self._source, "rb"), self._encoding) as file:
            for number, line in enumerate(iter(lambda: file.readline(limits.LINE_LETTERS + 2), ""), 1):
                if len(line) > limits.LINE_LETTERS + 1:
                    cause = f"the line is longer than the limit of {limits.LINE_LETTERS:,} characters"
                    raise fault(self._path, number, cause)
                yield line.strip("\ufeff\x1a")

    def _find_header(self) -> tuple[int, str, list[str]]:
        """Return the first line that names every required column, under whichever delimiter."""
        required = [column.name for column in self._columns if column.required]
        nearest: tuple[int, list[str]] | None = None
        filled = ((number, line) for number, line in enumerate(self._lines(), 1) if line.strip(" \n,;\t|"))
        for number, line in islice(filled, limits.TITLE_ROWS + 1):
            for delimiter in _DELIMITERS:
                row = [
                    cell.strip()
                    for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
                ]
                named = {column.name for column, _ in map(self._heading, row) if column}
                missing = [name for name in required if name not in named]
                if not missing:
                    return number, delimiter, row
                if nearest is None or len(missing) < len(nearest[1]):
                    nearest = number, missing
        if nearest is None:
            raise fault(self._path, None, "the file is empty")
        number, missing = nearest
        lack = "there is no header" if missing == required else f"the header lacks {', '.join(missing)}"
        raise fault(self._path, number, f"{lack}; it must name the columns {','.join(required)}")

    def _heading(self, text: str) -> tuple[Column | None, str]:
        match = _HEADING.fullmatch(text)
        return (self._spellings.get(cells.fold(match[1])), (match[2] or "").strip()) if match else (None, "")

    def _match_columns(self) -> dict[str, tuple[int, str]]:
        """Return the index and the unit of each column that is there."""
        places: dict[str, tuple[int, str]] = {}
        strangers = []
        for index, heading in enumerate(self._header):
            column, unit = self._heading(heading)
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
        # The csv module allows no space after a closing quote.
        quoted = re.compile(rf'(?<![^{delimiter}]) *+("(?:[^"]|"")*+") *+(?![^{delimiter}\n])')
        lines = islice(self._lines(), self._header_line, None)
        tidy = (quoted.sub(r"\1", line) if '" ' in line else line for line in lines)
        reader = csv.reader(tidy, delimiter=delimiter, skipinitialspace=True, strict=True)
        following = self._header_line + 1
        try:
            for written in reader:
                line, following = following, self._header_line + reader.line_num + 1
                row = [cell.strip() for cell in written]
                if not any(row) or row == self._header or (row[0][:1] == "#" and self._is_comment(row)):
                    continue
                if len(row) > width and any(row[width:]):
                    cause = f"more cells than the header's {width}; quote any that holds {delimiter!r}"
                    raise fault(self._path, line, cause)
                yield line, row + [""] * (width - len(row))
        except csv.Error:
            raise fault(
                self._path, following, "a quotation mark is not closed at the end of its cell"
            ) from None

    def _is_comment(self, row: list[str]) -> bool:
        """A name may start with # too, and so does a spreadsheet's #REF!."""
        first, _ = self._heading(self._header[0])
        if first and first.number and not re.fullmatch(r"#+|#N/A|#[A-Z/0]+[!?]", row[0]):
            return True
        return not any(row[1:])

    def _number_cells(self) -> Iterator[str]:
        places = (self._places.get(column.name) for column in self._columns if column.number)
        indices = [place[0] for place in places if place]
        return (row[index] for _, row in self._rows() for index in indices)
