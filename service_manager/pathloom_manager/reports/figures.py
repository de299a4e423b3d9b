"""The look that all plots share."""

import io
import warnings
from collections.abc import Callable
from typing import Any

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, SKY, VERMILION, GREY = "#0072b2", "#56b4e9", "#d55e00", "#c5cdd6"
PALETTE = BLUE, VERMILION, "#009e73", "#e69f00", "#cc79a7", SKY, "#000000"

_WIDTH_INCHES = 10.4
_STYLE: dict[str, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#8693a0",
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.size": 9,
    "grid.color": "#e8ecf0",
    "legend.frameon": False,
    "svg.fonttype": "none",  # the browser draws the text, so any script shows
    "svg.hashsalt": "pathloom",
    "text.parse_math": False,  # a name with dollar signs is not a formula
}


def svg(draw: Callable[[Figure], None], height_inches: float) -> bytes:
    return picture(draw, height_inches, "svg")


def picture(draw: Callable[[Figure], None], height_inches: float, kind: str) -> bytes:
    """Return what `draw` puts on a figure as wide as the page."""
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(_WIDTH_INCHES, height_inches), layout="constrained")
        draw(figure)
        saved = io.BytesIO()
        figure.savefig(saved, format=kind, dpi=160, metadata={"Date": None, "Creator": None})
    return saved.getvalue()


def legend_above(axes: Axes) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0.2)


def shortened(name: str, limit: int = 32) -> str:
    return name if len(name) <= limit else f"{name[: limit // 2]}…{name[1 - limit // 2 :]}"
