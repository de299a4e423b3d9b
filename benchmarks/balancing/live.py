"""Each scheme on a live lab, beside `single` and a reserved flow; and MATE on its stretched scenario."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.balancing.mate import PUBLISHED, bottlenecks
from benchmarks.balancing.rows import Row
from pathloom.model.request import Request
from pathloom.routing.network import Network
from pathloom_manager.balance import live
from pathloom_manager.balance.reader import load
from pathloom_manager.balance.scenario import Cross, Scenario, Traffic
from pathloom_manager.balance.summary import Summary

SCHEMES = ("mate", "saam", "ssd-te", "burst")
_RESERVED = 0.05  # of a path's capacity


def rows(quick: bool) -> Iterator[Row]:
    for scheme in SCHEMES:
        yield from demonstration(scheme)
    if not quick:
        yield from stretched_mate()


def demonstration(scheme: str) -> Iterator[Row]:
    scenario = _with_reserved_flow(load(f"{scheme}-demo"))
    with live.shared_lab(scenario) as run:
        single, own = (Summary(name, scenario, run(scenario.spec(name), 0)) for name in ("single", scheme))
    case, both = f"{scenario.name}, live", (single.totals, own.totals)
    yield Row(
        case,
        f"packets delivered: single, {scheme}",
        "",
        ", ".join(str(totals.delivered_packets) for totals in both),
        "more than single",
        own.totals.delivered_packets > single.totals.delivered_packets,
    )
    yield Row(case, "loss %", "", ", ".join(f"{totals.loss_percent:.2f}" for totals in both))
    yield Row(case, "misordered %", "", ", ".join(f"{totals.misordered_percent:.2f}" for totals in both))
    delivered = round(sum(each.outcome.delivered[:, -1].sum() for each in (single, own)))
    lost = round(sum(each.outcome.lost[:, -1].sum() for each in (single, own)))
    yield Row(
        case, "reserved packets lost", "", f"{lost} of {lost + delivered}", "none", delivered > lost == 0
    )


def stretched_mate() -> Iterator[Row]:
    scenario = load("mate-stretched")
    used = bottlenecks(scenario, live.run(scenario, scenario.spec("mate")))
    for period, (published, three) in enumerate(zip(PUBLISHED, used, strict=True), 1):
        case, spread = f"mate-stretched, live, period {period}", float(np.ptp(three))
        yield Row(case, "utilisation %", f"{published}", " ".join(f"{each:.1f}" for each in three))
        yield Row(case, "spread", "0", f"{spread:.1f}", "at most 5", spread <= 5)


def _with_reserved_flow(scenario: Scenario) -> Scenario:
    """It lies on the path that `single` overloads: that of the heaviest trunk."""
    trunk = max(scenario.loads, key=lambda each: each.traffic.rate(scenario.duration)).trunk
    shortest = Network(scenario.topology).cheapest_path(Request(trunk.source, trunk.target, 1), 1)
    path = trunk.paths[0] if trunk.paths else tuple(shortest or ())
    rate = _RESERVED * min(scenario.topology.links[link].capacity_bps or 0 for link in path)
    flow = Cross(
        path, Traffic(rates=((0, rate),), kind="cbr", connections=1, packet_bytes=125), reserved=True
    )
    return replace(scenario, crosses=(*scenario.crosses, flow))
