"""Plans a comparison, has the missing parts of it worked out, and gathers the results."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from pathloom_manager.comparison.journal import Journal
from pathloom_manager.comparison.meter import Meter
from pathloom_manager.comparison.scenario import Scenario
from pathloom_manager.comparison.tasks import Bound, Run, Search, Task

# Works out the tasks in any order, and hands over each result as it comes.
Runner = Callable[[Sequence[Task], Callable[[Task, Any], None]], None]


@dataclass(frozen=True)
class Plan:
    scenarios: Sequence[Scenario]
    algorithms: Mapping[str, str]  # each with its fingerprint
    loads: Sequence[float]  # none: find them for each network
    seeds: int
    requests: int

    def runs(self, scenario: Scenario, erlangs: float) -> list[Run]:
        return [
            Run(scenario, erlangs, seed, self.requests, *algorithm)
            for seed in range(1, self.seeds + 1)
            for algorithm in self.algorithms.items()
        ]


@dataclass(frozen=True)
class Point:
    """All that was measured on one network at one load."""

    erlangs: float
    fluid_bound: float
    runs: list[dict[str, Any]]  # in the order of their seeds


def sweep(plan: Plan, journal: Journal, runner: Runner) -> list[tuple[Scenario, list[Point]]]:
    if not plan.loads:
        _complete("finding loads", [Search(scenario) for scenario in plan.scenarios], journal, runner)
    networks = []
    for scenario in plan.scenarios:
        loads, note = (plan.loads, None) if plan.loads else journal.results[Search(scenario).key]
        networks.append((replace(scenario, notes=(*scenario.notes, note)) if note else scenario, loads))
    points = [(scenario, erlangs) for scenario, loads in networks for erlangs in loads]
    # Seed by seed, so that the pace so far is a fair guide to the time left.
    runs = sorted((run for point in points for run in plan.runs(*point)), key=lambda run: run.seed)
    _complete("fluid bounds", [Bound(*point) for point in points], journal, runner)
    _complete("runs", runs, journal, runner)

    def gather(scenario: Scenario, erlangs: float) -> Point:
        rows = [
            {"network": scenario.name, "erlangs": erlangs, "algorithm": run.algorithm, "seed": run.seed}
            | journal.results[run.key]
            for run in plan.runs(scenario, erlangs)
        ]
        return Point(erlangs, journal.results[Bound(scenario, erlangs).key], rows)

    return [(scenario, [gather(scenario, erlangs) for erlangs in loads]) for scenario, loads in networks]


def _complete(title: str, tasks: Sequence[Task], journal: Journal, runner: Runner) -> None:
    missing = [task for task in tasks if task.key not in journal.results]
    with closing(Meter(title, len(tasks), len(tasks) - len(missing))) as meter:

        def done(task: Task, result: Any) -> None:
            journal.add(task.key, result)
            meter.advance()

        if missing:
            runner(missing, done)
