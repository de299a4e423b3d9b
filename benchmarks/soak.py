"""Mixes requests with link cuts and kill -9 on the live testbed, and checks it after each. Needs root.

The seed fixes the faults and each client's draws; how they interleave is up to the machine. In the last
two fifths neither the controller nor an agent is killed, so that a leak has time to show.
"""

import argparse
import random
import re
import shutil
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import soak_checks as checks

from pathloom.errors import InputError, PathloomError
from tests.faults import cut, killed, settle, silenced
from tests.labs import running_lab

CLIENTS = 4
MOST_FLOWS = 12  # of each client: together about what the testbed holds, so that some are rejected
SETTLE_SECONDS = 30
LEAK_KB = 2048
EDGES = ("r4", "r5", "r6")


class Violation(Exception):
    pass


class Asker:
    """One client, with its own record of what the controller has acknowledged."""

    def __init__(self, client, seed, number):
        self.possible, self.counts = {}, Counter()
        self._client, self._random = client, random.Random(f"{seed}/{number}")
        self._ports, self._number, self._added = checks.PORTS[number::CLIENTS], number, 0
        self._brief = set()

    def ask(self, count, ticks):
        for _ in range(count):
            try:
                self.counts[self._request()] += 1
            except InputError as error:
                raise Violation(f"a sound request was taken for bad input: {error}") from None
            except PathloomError:
                self.counts["failed"] += 1
                time.sleep(0.05)
            finally:
                ticks.release()

    def learn(self, flows):
        """Once the lab has settled, a request without an answer has had its one outcome."""
        self.possible = {flow.id: {flow.bandwidth_bps} for flow in flows if flow.id in self.possible}
        self._brief.clear()

    def lingering(self, flows):
        return [f"flow {flow.id} has not expired" for flow in flows if flow.id in self._brief]

    def _request(self):
        draw, client = self._random, self._client
        known = sorted(key for key, rates in self.possible.items() if len(rates) == 1 and None not in rates)
        rate, choice = draw.randrange(10_000, 250_000), draw.random()
        if not known or (choice < 0.5 and len(known) < MOST_FLOWS):
            return self._add(rate)
        key = draw.choice(known)
        if choice > 0.95:
            client.reoptimise(key)
            return "reoptimised"
        if choice > 0.75:
            return self._change(key, rate, lambda: client.modify_flow(key, rate), "resized")
        return self._change(key, None, lambda: client.remove_flow(key), "removed")

    def _add(self, rate):
        draw, self._added = self._random, self._added + 1
        key, ends = f"{self._number}-{self._added}", draw.sample(EDGES, 2)
        port = self._ports[self._added % len(self._ports)]
        options = {"id": key, "port": port, "source_port": port, "priority": draw.randrange(8)}
        options |= {"protect": draw.random() < 0.15, "bidirectional": draw.random() < 0.15}
        self.possible[key] = {None}
        if draw.random() < 0.1:
            self._brief.add(key)
            self.possible[key].add(rate)
            return (
                "admitted"
                if self._client.add_flow(*ends, rate, duration=0.2, **options).admitted
                else "rejected"
            )
        return self._change(key, rate, lambda: self._client.add_flow(*ends, rate, **options), "admitted")

    def _change(self, key, rate, request, verb):
        before = self.possible[key]
        self.possible[key] = before | {rate}  # and so it stays if no answer comes
        done = request().admitted
        self.possible[key] = {rate} if done else before
        return verb if done else "rejected"


def require(problems):
    if problems := list(problems):
        raise Violation("\n  ".join(problems))


def check(lab, client, askers):
    """Loss and overbooking are violations at first sight. The rest may take a while to agree."""
    possible = {key: rates for asker in askers for key, rates in asker.possible.items()}
    deadline = time.monotonic() + SETTLE_SECONDS
    settle(client, SETTLE_SECONDS)
    while True:
        flows, lsps, links = client.flows(), client.lsps(), client.links()
        require([*checks.overbooked(flows, links), *checks.unacknowledged(flows, possible)])
        problems = [problem for asker in askers for problem in asker.lingering(flows)]
        problems = problems or list(checks.disagreements(lab, flows, lsps, links))
        if not problems or time.monotonic() > deadline:
            break
        time.sleep(0.1)
    require(problems)
    for asker in askers:
        asker.learn(flows)


def draw_fault(draw, client, spare_memory):
    kind = draw.choice(
        ["cut", "cut", "silent", "directory", *([] if spare_memory else ["controller", "agent"] * 2)]
    )
    link = draw.choice(sorted((link.source, link.target) for link in client.links()))
    if kind in ("cut", "silent"):
        return kind, cut if kind == "cut" else silenced, link
    return kind, killed, (link[0] if kind == "agent" else kind,)


def memory(lab):
    """Resident kB of the controller and each agent."""
    return {
        each["node"]: int(re.findall(r"VmRSS:\s+(\d+)", Path(f"/proc/{each['pid']}/status").read_text())[0])
        for each in lab.status()["processes"]
        if each["name"] in ("controller", "agent")
    }


def report_memory(samples):
    """The first quarter is for warming up after the last restart."""
    samples = samples[len(samples) // 4 :]
    shown = [samples[round(step * (len(samples) - 1) / 5)] for step in range(6)]
    print("resident MB, with no restart, after request", *(f"{done:>6}" for done, _ in shown))
    for name in shown[0][1]:
        print(f"{name:>43}", *(f"{sizes[name] / 1024:6.1f}" for _, sizes in shown))
    # Garbage comes and goes by megabytes, but only a leak raises the floor.
    span = max(len(samples) // 5, 1)
    growth = {
        name: min(sizes[name] for _, sizes in samples[-span:])
        - min(sizes[name] for _, sizes in samples[:span])
        for name in samples[0][1]
    }
    require(f"{name} grew by {kb} kB" for name, kb in growth.items() if kb > LEAK_KB)


def soak(lab, client, options):
    draw, start = random.Random(options.seed), time.monotonic()
    askers = [Asker(client, options.seed, number) for number in range(CLIENTS)]
    faults, samples, done = Counter(), [], 0
    for number in range(1, options.faults + 1):
        count = options.requests * number // options.faults - done
        spare_memory = number > 0.6 * options.faults
        kind, fault, where = draw_fault(draw, client, spare_memory)
        print(f"{time.monotonic() - start:5.0f} s  fault {number}: {kind} {' '.join(where)}", file=sys.stderr)
        ticks, early = threading.Semaphore(0), draw.randint(count // 3, count)
        with ThreadPoolExecutor(CLIENTS) as pool:
            shares = (len(range(index, count, CLIENTS)) for index in range(CLIENTS))
            jobs = [pool.submit(asker.ask, share, ticks) for asker, share in zip(askers, shares, strict=True)]
            for _ in range(early):
                while not ticks.acquire(timeout=1):
                    [job.result() for job in jobs if job.done()]
            with fault(lab, *where):
                time.sleep(draw.uniform(0, 1 if kind == "silent" else 0.4))
                if kind != "controller":
                    require(checks.overbooked([], client.links()))
            for job in jobs:
                job.result()
        check(lab, client, askers)
        done += count
        faults[kind] += 1
        if spare_memory:
            samples.append((done, memory(lab)))
    for asker in askers:
        while asker.possible:
            client.remove_flow(asker.possible.popitem()[0])
    check(lab, client, askers)
    answers = sum((asker.counts for asker in askers), Counter())
    for name, counts in (("requests", answers), ("faults", faults)):
        print(f"{counts.total()} {name}:", ", ".join(f"{n} {kind}" for kind, n in counts.most_common()))
    report_memory(samples)
    print(f"no violation, in {time.monotonic() - start:.0f} s with seed {options.seed}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--requests", type=int, default=5000)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--quick", action="store_true", help="500 requests and 10 faults")
    options = parser.parse_args()
    if options.quick:
        options.requests, options.faults = 500, 10
    if not 0 < options.faults <= options.requests:
        parser.error("--faults must be from 1 to the number of requests")
    with running_lab() as lab, lab.client() as client:
        try:
            soak(lab, client, options)
        except (Violation, AssertionError, PathloomError) as error:
            logs = shutil.copytree(
                Path(lab.status()["processes"][-1]["log"]).parent, tempfile.mkdtemp(), dirs_exist_ok=True
            )
            sys.exit(f"violation with seed {options.seed}; the logs are in {logs}\n  {error}")


if __name__ == "__main__":
    main()
