"""Burst routing on the networks of Hokelek's thesis, and the packet simulator's speed."""

import time
from collections.abc import Iterator
from dataclasses import replace

from benchmarks.balancing.rows import Row
from pathloom_manager.balance.packets import run
from pathloom_manager.balance.reader import load
from pathloom_manager.balance.summary import Summary

# Loss and misordering in percent, from the thesis's tables 3.1 to 3.3.
_PUBLISHED = {
    "ring7": {"single": (19.36, None), "burst": (12.00, 0.20), "burst-equal": (40.82, 3.82)},
    "ring5": {"single": (12.05, None), "burst": (1.34, 0.051)},
    "us12": {"single": (18.44, None), "burst": (5.29, 0.0004)},
}


def rows(quick: bool) -> Iterator[Row]:
    _measure("burst-demo", "burst")  # compiles the loop, which is not to be timed
    for name in ["ring7"] if quick else _PUBLISHED:
        yield from _case(name)
    for name in () if quick else ("ring5", "ring7"):
        totals, case = _measure(name, "burst:law=tick").totals, f"{name} burst:law=tick"
        yield Row(case, "loss %", "", f"{totals.loss_percent:.2f}")
        yield Row(case, "misordered %", "", f"{totals.misordered_percent:.4f}")


def _measure(name: str, scheme: str) -> Summary:
    scenario = load(name)
    return Summary(scheme, scenario, run(scenario, scenario.spec(scheme)))


def _case(name: str) -> Iterator[Row]:
    single = 0.0
    for scheme, (loss, misordered) in _PUBLISHED[name].items():
        began, cpu = time.monotonic(), time.process_time()
        summary = _measure(name, scheme)
        seconds, cpu = time.monotonic() - began, time.process_time() - cpu
        case, totals = f"{name} {scheme}", summary.totals
        single = totals.loss_percent if scheme == "single" else single
        target = _loss_target(name, scheme, loss, totals.loss_percent, single)
        yield Row(case, "loss %", f"{loss:.2f}", f"{totals.loss_percent:.2f}", *target)
        if misordered is None:
            settled = Summary(scheme, replace(summary.scenario, warm_up=1), summary.outcome).totals
            yield Row(case, "loss % after 1 s", "", f"{settled.loss_percent:.2f}")
            continue
        row = Row(case, "misordered %", f"{misordered:g}", f"{totals.misordered_percent:.4f}")
        bound = scheme == "burst" and name != "us12"
        yield row._replace(target="< 0.5", met=totals.misordered_percent < 0.5) if bound else row
        if case == "ring7 burst":
            yield Row(case, "seconds to run", "", f"{seconds:.1f} ({cpu:.1f} of CPU)", "< 30", seconds < 30)


def _loss_target(
    name: str, scheme: str, published: float, loss: float, single: float
) -> tuple[str, bool | None]:
    if scheme == "burst-equal":
        return "> single", loss > single
    if name == "us12":
        return ("", None) if scheme == "single" else (f"< single, <= {published}", single > loss <= published)
    if scheme == "single":
        return "within 1.5", abs(loss - published) <= 1.5
    return f"<= {published + 1.5:.2f}", loss <= published + 1.5
