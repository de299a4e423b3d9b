"""One request of a trace or a workload."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Arrival:
    """A flow that is asked for at `time` and, if admitted, leaves `duration` seconds later."""

    index: int  # its row in the trace, from 0, whatever the order of times
    time: float
    duration: float
    source: str
    target: str
    bandwidth_bps: int
    max_delay_ms: float | None = None
    max_jitter_ms: float | None = None
    max_loss: float | None = None
    line: int | None = None  # in the file, for messages
