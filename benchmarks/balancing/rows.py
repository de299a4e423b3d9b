"""One line of the table that sets published and measured values side by side."""

from typing import NamedTuple


class Row(NamedTuple):
    case: str
    measure: str
    published: str  # empty where the paper gives no figure
    measured: str
    target: str = ""
    met: bool | None = None  # None where there is no target
