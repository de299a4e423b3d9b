"""A line on the terminal that shows how far a long run has come."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from time import monotonic

from pathloom.model.arrival import Arrival

_QUIET_SECONDS = 1.0
_REDRAW_SECONDS = 0.2


@contextmanager
def showing_progress(arrivals: Iterable[Arrival], total: int) -> Iterator[Iterable[Arrival]]:
    """Yield the same arrivals. The line is gone after the block, and a log or a pipe never gets it."""
    if not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
        yield arrivals
        return
    try:
        yield _counted(arrivals, total)
    finally:
        _draw("")


def _counted(arrivals: Iterable[Arrival], total: int) -> Iterator[Arrival]:
    start = due = 0.0
    for done, arrival in enumerate(arrivals):
        if done <= 1:  # the first decision loads the kernels, which says nothing of the pace
            start = monotonic()
            due = start + _QUIET_SECONDS
        elif (now := monotonic()) >= due:
            left = (now - start) * (total - done) / (done - 1)
            _draw(f"{done:,} of {total:,} requests ({done / total:.0%}), about {left:,.0f} s left")
            due = now + _REDRAW_SECONDS
        yield arrival


def _draw(text: str) -> None:
    with suppress(OSError):
        print(f"\r{text}\x1b[K", end="", file=sys.stderr, flush=True)
