"""Reads the command's lists, and refuses what is wrong in them before any work starts."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import PurePath

from pathloom.errors import InputError
from pathloom.formats.files import at
from pathloom.routing import registry
from pathloom_lab.topologies import load
from pathloom_manager.comparison.bundle import bundle
from pathloom_manager.comparison.journal import digest
from pathloom_manager.comparison.loads import LEAST_ERLANGS, MOST_ERLANGS
from pathloom_manager.comparison.scenario import Scenario, make_scenario


def read_algorithms(text: str) -> dict[str, str]:
    """Return each algorithm with its fingerprint. `all` stands for the built-in ones."""
    words = filter(None, map(str.strip, text.split(",")))
    specs = [spec for word in words for spec in (registry.built_in() if word == "all" else [word])]
    if not specs:
        raise InputError("--algorithms needs at least one name; `pathloom algorithms` lists them")
    for spec in specs:
        registry.find(spec)
    return {spec: _fingerprint(spec) for spec in specs}


def _fingerprint(spec: str) -> str:
    files = bundle(spec)
    return digest(registry.fingerprint(spec), files) if files else registry.fingerprint(spec)


def read_loads(text: str | None) -> list[float]:
    if text is None:
        return []
    try:
        loads = sorted(set(map(float, text.split(","))))
        if all(LEAST_ERLANGS <= erlangs <= MOST_ERLANGS for erlangs in loads):
            return loads
    except ValueError:
        pass
    raise InputError(
        f"--loads takes erlangs from {LEAST_ERLANGS} to {MOST_ERLANGS:g}, as in 50,80, not {text!r}"
    )


def read_scenarios(
    sources: Sequence[str], *, capacity: str | None, edges: str | None, sizes: str, matrix: bool
) -> list[Scenario]:
    """A file goes by its stem, where no other has the same."""
    short = {source: PurePath(source).stem if os.path.isfile(source) else source for source in sources}
    uses, scenarios = Counter(short.values()), []
    for source, name in short.items():
        topology, name = load(source, capacity=capacity), name if uses[name] == 1 else source
        with at(source, None):
            scenarios.append(make_scenario(name, topology, edges=edges, sizes=sizes, matrix=matrix))
    return scenarios


def folder_name(scenarios: Sequence[Scenario], *options: object) -> str:
    """Return a name that the same command gets again, so that it resumes."""
    first = re.sub(r"[^A-Za-z0-9]+", "-", scenarios[0].name)[:40].strip("-")
    return f"compare-{first}-{digest(*options)[:8]}"
