"""What happens next: binary heaps of events. Row 0 holds a heap's length, and row 1 its earliest event."""

from typing import cast

import numpy as np

from pathloom_manager.balance.packets.state import Table, compiled

# The subject of the first two is a packet, of the next two a link, and of the last two a lane.
# They are numpy's integers, since numba would compile `push` again for each literal.
ARRIVE, GIVE_UP, LINK_FREE, MEASURE, RELEASE, SEND_PROBE = cast(list[int], list(np.arange(6)))


@compiled
def earliest(heap: Table) -> float:
    time: float = heap[1].time if heap[0].subject else np.inf
    return time


@compiled
def push(heap: Table, time: float, kind: int, subject: int) -> None:
    heap[0].subject += 1
    at = heap[0].subject
    while at > 1 and heap[at >> 1].time > time:
        heap[at] = heap[at >> 1]
        at >>= 1
    heap[at].time, heap[at].kind, heap[at].subject = time, kind, subject


@compiled
def pop(heap: Table) -> tuple[int, int]:
    kind, subject, last = heap[1].kind, heap[1].subject, heap[0].subject
    heap[0].subject -= 1
    at, child = 1, 2
    while child < last:
        child += heap[child + 1].time < heap[child].time
        if heap[child].time >= heap[last].time:
            break
        heap[at] = heap[child]
        at, child = child, 2 * child
    heap[at] = heap[last]
    return kind, subject
