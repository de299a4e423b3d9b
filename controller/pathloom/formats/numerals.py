"""Numbers as a spreadsheet writes them: with a decimal comma or point, and with thousands grouped."""

import re
from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import islice

from pathloom.errors import InputError

_NUMERAL = re.compile(r"([-+]?)([0-9.,](?:[0-9.,]|[ '’\u00a0\u202f\u2009](?=[0-9]{3}))*)(.*)", re.DOTALL)
_SPACES = re.compile(r"[ '’\u00a0\u202f\u2009]")
_OTHER = {".": ",", ",": "."}
_SHAPES = {  # by decimal mark
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}([{other} ])[0-9]{{3}}(?:\1[0-9]{{3}})*)(?:[{mark}][0-9]*)?"
    )
    for mark, other in _OTHER.items()
}


def _readings(cell: str) -> dict[str, str]:
    """Return the cell in plain notation, for each decimal mark under which it starts with a number."""
    if not (match := _NUMERAL.fullmatch(cell)):
        return {}
    sign, digits, rest = match[1], _SPACES.sub(" ", match[2]), match[3]
    return {
        mark: sign + digits.replace(" ", "").replace(_OTHER[mark], "").replace(mark, ".") + rest
        for mark, shape in _SHAPES.items()
        # No one groups the digits before an exponent.
        if shape.fullmatch(digits) and not (_OTHER[mark] in digits and rest[:1] in ("e", "E"))
    }


class Numerals:
    """The notation of one table. `1,234` has two readings, and the table's other numbers decide."""

    def __init__(self, delimiter: str, all_cells: Callable[[], Iterable[str]]) -> None:
        self._delimiter = delimiter
        self._all_cells = all_cells

    def plain(self, cell: str, *, mostly_whole: bool = False) -> str:
        """Return the cell with a decimal point and no grouping. A unit stays, and so does any non-number."""
        if cell.replace(".", "", 1).isdigit() and (cell[-4:-3] != "." or self._marks == {"."}):
            return cell  # the usual case, kept quick
        readings = _readings(cell)
        if len(set(readings.values())) < 2:
            return next(iter(readings.values()), cell)
        if len(self._marks) == 1:
            return readings[next(iter(self._marks))]
        usual = "," if self._delimiter == ";" else "."
        doubtful = mostly_whole and cell[-1].isdigit() and self._delimiter != ","
        if not self._marks and usual in cell and not doubtful:
            return readings[usual]
        small, large = sorted(readings.values(), key=len, reverse=True)
        raise InputError(
            f"{cell!r} could be {small} or {large}; write it with no thousands mark, or with a fourth decimal"
        )

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks of the table's first hundred numbers that show one."""
        readings = (_readings(cell) for cell in self._all_cells() if not cell.isdigit())
        return set(islice((mark for found in readings if len(found) == 1 for mark in found), 100))
