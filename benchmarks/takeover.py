"""How long a standby takes to lead, and to admit a flow, after the leader ends or pauses. Needs root.

Each time runs from the signal, on the testbed. The lease's length, from the code, is the yardstick.
"""

import argparse
import json
import os
import random
import signal
import statistics
import tempfile
import time
from pathlib import Path

import pathloom
from pathloom.directory import lease
from pathloom_lab import lab as labs

SIGNALS = {"kill": signal.SIGKILL, "pause": signal.SIGSTOP, "stop": signal.SIGTERM}
GIVE_UP_SECONDS = 60


def takeover(lab: labs.Lab, number: signal.Signals) -> tuple[float, float]:
    old = lab.leader()
    assert old
    new = "standby" if old == "controller" else "controller"
    pid = next(each["pid"] for each in lab.status()["processes"] if each["name"] == old)
    with pathloom.Client(lab.home / f"{new}.sock") as client:
        start = time.perf_counter()
        os.kill(pid, number)
        while client.status().role == "standby":
            assert time.perf_counter() - start < GIVE_UP_SECONDS, "the standby did not take over"
            time.sleep(0.01)
        leading = time.perf_counter() - start
        while not (flow := client.add_flow("r5", "r4", "1k", port=9999)).admitted:
            assert time.perf_counter() - start < GIVE_UP_SECONDS, flow.reason
            time.sleep(0.01)
        admitting = time.perf_counter() - start
        client.remove_flow(flow.id)
        lab.restart(old)
        assert client.audit().consistent
    return leading, admitting


def summary(seconds: tuple[float, ...]) -> dict[str, float]:
    return {
        "median_s": round(statistics.median(seconds), 2),
        "worst_s": round(max(seconds), 2),
        "worst_to_lease": round(max(seconds) / lease.SECONDS, 2),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20, help="takeovers for each signal")
    parser.add_argument("--flows", type=int, default=100, help="flows that the new leader has to load")
    parser.add_argument("--quick", action="store_true", help="one takeover for each signal")
    options = parser.parse_args()
    runs, draw = 1 if options.quick else options.runs, random.Random(1)
    results: dict[str, object] = {"runs": runs, "flows": options.flows}
    with tempfile.TemporaryDirectory(prefix="pathloom-") as home:
        lab = labs.up(pathloom.load_topology("testbed"), home=Path(home), detach=False, standby=True)
        try:
            with lab.client() as client:
                for port in range(1, options.flows + 1):
                    assert client.add_flow("r5", "r4", 100, port=port).admitted
            for name, number in SIGNALS.items():
                times = []
                for _ in range(runs):
                    time.sleep(draw.uniform(0, 0.5))  # any moment between two renewals
                    times.append(takeover(lab, number))
                leading, admitting = zip(*times, strict=True)
                results[name] = {"leading": summary(leading), "admitting": summary(admitting)}
        finally:
            lab.down()
    print(json.dumps(results, indent=2))


if __name__ == "__main__":
    main()
