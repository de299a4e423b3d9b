"""SAAM against MATE: with a spare route to find, and on fixed paths."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean

import numpy as np

from benchmarks.balancing.rows import Row
from pathloom_manager.balance.outcome import Outcome
from pathloom_manager.balance.packets import run
from pathloom_manager.balance.reader import load
from pathloom_manager.balance.scenario import Scenario
from pathloom_manager.balance.summary import Summary

_BOTTLENECKS = ("r3", "r6"), ("r4", "r7"), ("r5", "r8")


def rows(quick: bool) -> Iterator[Row]:
    seeds = range(1 if quick else 5)
    yield from _expanded(load("mate-expanded"), seeds)
    stretched = load("mate-stretched")
    yield from _fixed("mate", load("mate"), seeds)
    yield from _fixed("mate-stretched", stretched, seeds)
    yield from _fixed("mate-stretched, 10 kB queues", replace(stretched, queue_bytes=10_000), seeds)


def _expanded(scenario: Scenario, seeds: range) -> Iterator[Row]:
    mate, saam = (_runs(scenario, scheme, seeds) for scheme in ("mate", "saam"))
    spare = _link(scenario, "r12", "r13")
    used = [100 * float(each.utilisation[spare]) for each in saam]
    yield Row(scenario.name, "saam: spare route's load %", "used", _spread(used), "above 1", min(used) > 1)
    yield Row(scenario.name, "mate: loss %", "", _spread(_losses(mate)))
    ahead = max(_losses(saam)) < min(_losses(mate))
    yield Row(scenario.name, "saam: loss %", "below MATE's", _spread(_losses(saam)), "below MATE's", ahead)


def _fixed(case: str, scenario: Scenario, seeds: range) -> Iterator[Row]:
    """What is left to settle in the last quarter, when the load no longer changes."""
    bottlenecks = [_link(scenario, *ends) for ends in _BOTTLENECKS]
    for scheme, verdict in (("mate", "settles"), ("saam:new_paths=false", "fluctuates")):
        runs, name = _runs(scenario, scheme, seeds), scheme.partition(":")[0]
        late = (each.outcome.utilisation[scenario.samples * 3 // 4 :, bottlenecks] for each in runs)
        apart = [100 * float(np.ptp(loads.mean(axis=0))) for loads in late]
        yield Row(case, f"{name}: bins moved, %/s", verdict, _spread([_moved(each.outcome) for each in runs]))
        yield Row(case, f"{name}: bottlenecks apart, points", "", _spread(apart))
        yield Row(case, f"{name}: loss %", "", _spread(_losses(runs)))


def _link(scenario: Scenario, source: str, target: str) -> int:
    return [(link.source, link.target) for link in scenario.topology.links].index((source, target))


def _runs(scenario: Scenario, scheme: str, seeds: range) -> list[Summary]:
    name, *own = scheme.split(":")
    spec = ":".join(filter(None, [name, scenario.parameters.get(name), *own]))
    return [Summary(scheme, scenario, run(scenario, spec, seed)) for seed in seeds]


def _moved(outcome: Outcome) -> float:
    """The percentage of a trunk's bins that change route in a second, once the load no longer changes."""
    first = len(outcome.times) * 3 // 4
    change = sum(float(np.abs(np.diff(shares[first:])).sum()) for shares in outcome.shares.values()) / 2
    trunks = len({trunk for trunk, _ in outcome.shares})
    return 100 * change / trunks / float(outcome.times[-1] - outcome.times[first])


def _losses(runs: list[Summary]) -> list[float]:
    return [each.totals.loss_percent for each in runs]


def _spread(values: list[float]) -> str:
    return f"{fmean(values):.2f}" + (f" ({min(values):.2f} to {max(values):.2f})" if values[1:] else "")
