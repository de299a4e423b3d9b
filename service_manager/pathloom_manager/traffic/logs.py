"""D-ITG's packet logs, and the figures that follow from a sender's and a receiver's."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

_DAY = 86_400.0
# A log is an array of this C struct. ITGDec prints the same, but it cannot see a lost first or last packet.
RECORD = np.dtype(
    [
        ("flow", "u4"),
        ("sequence", "u4"),
        ("ports", "u4", 2),
        ("sent_hour", "u4"),
        ("sent_minute", "u4"),
        ("received_hour", "u4"),
        ("received_minute", "u4"),
        ("payload", "u4"),
        ("addresses", "S46", 2),
        ("sent_second", "f8"),
        ("received_second", "f8"),
    ]
)


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """One flow's traffic. Rates count IP bytes. A figure is `None` where too few packets define it."""

    sent_packets: int
    received_packets: int
    loss: float
    sent_bps: int | None
    throughput_bps: int | None
    delay_ms: float | None
    delay_p99_ms: float | None
    delay_max_ms: float | None
    jitter_ms: float | None  # the mean change in delay from one packet to the next


def last_sequence(log: Path) -> int:
    """Return the number of the latest packet in a log that is being written, or 0."""
    count = _length(log)
    if not count:
        return 0
    return int(np.fromfile(log, RECORD, count=1, offset=(count - 1) * RECORD.itemsize)["sequence"][0])


def measure(sender_log: Path, receiver_log: Path, packet_size: int) -> Measurement:
    """Compare the logs of a flow that sent at least one packet. The hosts share one clock."""
    sent, received = (
        np.memmap(log, RECORD, "r", shape=_length(log)) if _length(log) else np.empty(0, RECORD)
        for log in (sender_log, receiver_log)
    )
    _, firsts = np.unique(received["sequence"], return_index=True)
    arrived = np.sort(firsts)  # without duplicates, in the order of arrival
    # A sender that is stopped between sending a packet and logging it has sent one more than it says.
    sent_packets = int(max(sent["sequence"].max(), received["sequence"].max(initial=0)))
    arrivals = _times(received, "received")[arrived]
    delays = 1000 * _since(arrivals, _times(received, "sent")[arrived])
    sending = _span(_times(sent, "sent"))

    def rate(packets: int, seconds: float) -> int | None:
        return round(max(packets - 1, 0) * packet_size * 8 / seconds) if sending else None

    return Measurement(
        sent_packets=sent_packets,
        received_packets=len(arrived),
        loss=(sent_packets - len(arrived)) / sent_packets,
        sent_bps=rate(len(sent), sending),
        # Over the sender's time at least, so that a flow that was cut halfway shows half its rate.
        throughput_bps=rate(min(len(arrived), len(sent)), max(sending, _span(arrivals))),
        delay_ms=_ms(delays.mean()) if len(delays) else None,
        delay_p99_ms=_ms(np.percentile(delays, 99)) if len(delays) else None,
        delay_max_ms=_ms(delays.max()) if len(delays) else None,
        jitter_ms=_ms(np.abs(np.diff(delays)).mean()) if len(delays) > 1 else None,
    )


def _length(log: Path) -> int:
    try:
        return os.stat(log).st_size // RECORD.itemsize
    except FileNotFoundError:
        return 0


def _times(log: NDArray[Any], which: str) -> NDArray[Any]:
    seconds: NDArray[Any] = log[f"{which}_hour"] * 3600.0 + log[f"{which}_minute"] * 60.0
    return np.asarray(seconds + log[f"{which}_second"])


def _since(later: NDArray[Any], earlier: NDArray[Any]) -> NDArray[Any]:
    """Subtract times of day, which is all that D-ITG logs, across midnight too."""
    return np.asarray((later - earlier + _DAY / 2) % _DAY - _DAY / 2)


def _span(times: NDArray[Any]) -> float:
    return float(_since(times[1:], times[:-1]).sum())


def _ms(value: Any) -> float:
    return round(float(value), 4)
