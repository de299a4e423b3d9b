"""How long the lab and an operator command take to start, and what an agent holds. Needs root.

Each time stands beside a floor from the same run: Python importing gRPC and doing nothing else.
"""

import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pathloom

PATHLOOM = str(Path(sys.executable).with_name("pathloom"))


def seconds(*argv: str) -> float:
    start = time.perf_counter()
    subprocess.run(argv, check=True, capture_output=True)
    return time.perf_counter() - start


def resident_mb(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(re.findall(r"VmHWM:\s+(\d+)", status)[0]) * 1024 / 1e6


def churn() -> None:
    with pathloom.Client() as client, ThreadPoolExecutor(50) as pool:
        flows = list(pool.map(lambda port: client.add_flow("r5", "r4", "1k", port=port), range(1, 201)))
        client.audit()
        list(pool.map(lambda flow: client.remove_flow(flow.id), flows))


def main() -> None:
    times: dict[str, list[float]] = {}

    def measure(name: str, *argv: str) -> None:
        times.setdefault(name, []).append(seconds(*argv))

    agents = []
    for _ in range(3):
        measure("lab up testbed", PATHLOOM, "lab", "up", "testbed")
        try:
            for _ in range(5):
                measure("floor", sys.executable, "-c", "import grpc")
                measure("flow add", PATHLOOM, "flow", "add", "r5", "r4", "--bandwidth", "1k", "--id", "f")
                measure("lsp list", PATHLOOM, "lsp", "list")
                measure("path", PATHLOOM, "path", "sndlib/germany50", "Berlin", "Ulm", "--capacity", "1G")
                measure("audit", PATHLOOM, "audit")
                measure("flow remove", PATHLOOM, "flow", "remove", "f")
            churn()
            status = json.loads(subprocess.check_output([PATHLOOM, "lab", "status", "--json"]))
            agents += [resident_mb(entry["pid"]) for entry in status["processes"] if entry["name"] == "agent"]
        finally:
            measure("lab down", PATHLOOM, "lab", "down")
    floor = statistics.median(times["floor"])
    for name, values in times.items():
        median = statistics.median(values)
        print(f"{name:<16} median {median:6.3f} s  worst {max(values):6.3f} s  {median / floor:5.1f} × floor")
    print(f"largest agent    {max(agents):.1f} MB resident at its peak")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ["PATHLOOM_HOME"] = home
        main()
