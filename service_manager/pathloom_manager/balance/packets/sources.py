"""When each source sends. Each has a generator of its own, so every scheme is offered the same packets."""

import math

import numpy as np

from pathloom_manager.balance.packets.state import Record, Table, compiled


@compiled
def uniform(source: Record) -> float:
    """SplitMix64, scaled to lie above 0 and below 1."""
    source.random += np.uint64(0x9E3779B97F4A7C15)
    bits = source.random
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (float((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) / 2.0**52


@compiled
def exponential(source: Record) -> float:
    return -math.log(uniform(source))


@compiled
def next_time(source: Record, flow: Record, steps: Table, now: float, packets: float, end: float) -> float:
    """When the source's rate, through its steps and pauses, will have added up to so many `packets`."""
    while now < end:
        step = steps[source.step]
        if now >= source.until:
            now += flow.off * exponential(source)
            source.until = now + flow.on * exponential(source)
        elif now >= step.end:
            source.step += 1
        else:
            stop = min(step.end, source.until, end)
            if step.rate * (stop - now) > packets:
                return float(now + packets / step.rate)
            packets -= step.rate * (stop - now)
            now = stop
    return np.inf
