"""The tables that the compiled loop works on. Times are in seconds, sizes in bits and rates in bit/s.

Numba's cache does not see a change in another file: after one, delete this folder's `__pycache__`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Table = NDArray[Any]
Record = Any
_Function = TypeVar("_Function", bound=Callable[..., object])

NONE = -1
DATA, PROBE, FEEDBACK = range(3)  # a probe shares its route's queues; feedback is ERICA's, in the top class
PROBE_BITS = 400.0
PROBE_TIMEOUT = 1.0


def compiled(function: _Function) -> _Function:
    # Nothing allocates, and counting the references to a State's arrays would cost more than the work.
    options = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(cache=True, **options)(function))


def _record(floats: str, ints: str) -> np.dtype[Any]:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i4") for name in ints.split()]
    return np.dtype(fields, align=True)


WORLD = _record("now duration queue_limit", "free spare")  # `free` heads the list of `spare` packets
EVENT = _record("time", "kind subject")
# `room` is what it takes of a queue. Feedback gathers `rate` and `delay`.
PACKET = _record("born bits room rate delay", "kind lane hop connection number next")
LINK = _record("capacity delay free_at interval", "down waiting epoch")
# ERICA's fields run from `arrived`, and `active` counts the lanes seen in this interval.
QUEUE = _record(
    "sent dropped backlog held arrived available target overload fair granted granting", "first last active"
)
# One link of a lane, and the link back. `seen` and `told` are epochs of the link.
HOP = _record("grant", "link back seen told")
# A route of a trunk, or the path of a cross, with its shaper and its probes.
LANE = _record(
    "offered delay_sum backlog held rate released_at released_bits probe_interval probed_at"
    " transit queueing mean_rate fed_at",
    "flow service start length probes lost first last probing unprobed",
)
# A load or a cross. Table 2.1 steers it if it has a `primary`.
FLOW = _record(
    "bits on off gap clock_offset d_max d_tol delivered lost misordered delay_sum",
    "poisson exponential bins primary secondary",
)
BIN = _record("last", "wanted lane")
CONNECTION = _record("hash", "sent highest")  # its hash lies between 0 and 1
# It sends for `count` connections from `first`: for all of a flow's, or for one that is on and off.
SOURCE = np.dtype([*_record("until", "flow first count turn step").descr[:6], ("random", "u8")], align=True)
STEP = _record("end rate", "")  # one source's packets a second, until `end`


class State(NamedTuple):
    world: Table  # one row
    events: Table  # a heap
    emissions: Table  # a heap of the sources' next packets, kept apart so that the other stays shallow
    packets: Table
    links: Table
    queues: Table  # by link and class
    hops: Table
    lanes: Table
    flows: Table
    bins: Table  # by flow and bin
    connections: Table
    sources: Table
    steps: Table
