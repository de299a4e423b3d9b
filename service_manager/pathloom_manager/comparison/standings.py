"""Turns runs into rankings. Seeds are the independent samples, so each is first averaged by itself."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any, Literal

from pathloom_manager.comparison.estimates import Estimate, estimate
from pathloom_manager.comparison.scenario import Scenario, warm_up
from pathloom_manager.comparison.sizes import mean_size
from pathloom_manager.comparison.sweep import Point

_Run = Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class Standing:
    algorithm: str
    rank: int
    verdict: Literal["best", "unclear", "worse"]
    blocked_bandwidth_ratio: Estimate
    gap: Estimate  # in that ratio, from the best, on the same streams
    blocked_request_ratio: Estimate
    mean_hops: float
    mean_utilization: float
    max_utilization: float
    seconds_per_decision: float
    failed: int
    first_failure: str | None


@dataclass(frozen=True, kw_only=True)
class Load:
    erlangs: float
    offered_bps: float
    warm_up: int
    fluid_bound: float
    ranking: list[Standing]


@dataclass(frozen=True, kw_only=True)
class NetworkResult:
    name: str
    routers: int
    links: int
    edges: tuple[str, ...]
    mean_size_bps: float
    notes: tuple[str, ...]
    fluid_bound: float
    ranking: list[Standing]
    loads: list[Load]


@dataclass(frozen=True, kw_only=True)
class Results:
    """The content of results.json."""

    version: int = 1
    seeds: int
    requests: int
    sizes: str
    demands: str
    ranking: list[Standing]
    networks: list[NetworkResult]


def rank(runs: Iterable[_Run]) -> list[Standing]:
    """Return the algorithms by the bandwidth that they block, least first."""
    grouped: dict[str, dict[int, list[_Run]]] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        grouped[run["algorithm"]][run["seed"]].append(run)

    def samples(algorithm: str, field: str) -> list[float]:
        return [fmean(run[field] for run in same) for _, same in sorted(grouped[algorithm].items())]

    blocked = {algorithm: samples(algorithm, "blocked_bandwidth_ratio") for algorithm in grouped}
    means = {algorithm: fmean(values) for algorithm, values in blocked.items()}
    order, standings = sorted(means, key=means.__getitem__), []
    for algorithm in order:
        own = [run for same in grouped[algorithm].values() for run in same]
        gap = estimate(
            [ours - best for ours, best in zip(blocked[algorithm], blocked[order[0]], strict=True)]
        )
        place = 1 + sum(mean < means[algorithm] for mean in means.values())
        standings.append(
            Standing(
                algorithm=algorithm,
                rank=place,
                verdict="best" if place == 1 else "worse" if gap.above_zero else "unclear",
                blocked_bandwidth_ratio=estimate(blocked[algorithm]),
                gap=gap,
                blocked_request_ratio=estimate(samples(algorithm, "blocked_request_ratio")),
                mean_hops=fmean([run["mean_hops"] for run in own if run["admitted"]] or [0]),
                mean_utilization=fmean(samples(algorithm, "mean_utilization")),
                max_utilization=fmean(samples(algorithm, "max_utilization")),
                seconds_per_decision=fmean(samples(algorithm, "seconds_per_decision")),
                failed=sum(run["failed"] for run in own),
                first_failure=next((run["first_failure"] for run in own if run["failed"]), None),
            )
        )
    return standings


def summarize(scenario: Scenario, points: Sequence[Point]) -> NetworkResult:
    return NetworkResult(
        name=scenario.name,
        routers=len(scenario.topology.nodes),
        links=len(scenario.topology.links),
        edges=scenario.topology.edges,
        mean_size_bps=mean_size(scenario.sizes),
        notes=scenario.notes,
        fluid_bound=fmean(point.fluid_bound for point in points),
        ranking=rank(run for point in points for run in point.runs),
        loads=[
            Load(
                erlangs=point.erlangs,
                offered_bps=scenario.offered_bps(point.erlangs),
                warm_up=warm_up(point.erlangs),
                fluid_bound=point.fluid_bound,
                ranking=rank(point.runs),
            )
            for point in points
        ],
    )
