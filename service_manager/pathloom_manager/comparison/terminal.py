"""The results in 80 columns."""

import textwrap
from collections import defaultdict
from collections.abc import Sequence

from pathloom_manager.comparison import wording
from pathloom_manager.comparison.standings import NetworkResult, Results, Standing

_WIDTH = 80
_MOST_TABLES = 4


def print_results(results: Results) -> None:
    networks = results.networks
    if len(networks) > _MOST_TABLES:
        _print_overview(networks)
    else:
        for network in networks:
            _say(f"{network.name}: {wording.about_network(network)}", *network.notes)
            if len(networks) == 1 and len(network.loads) > 1:
                for load in network.loads:
                    _print_ranking(wording.about_load(load), load.ranking)
            _print_ranking(wording.about_loads(network), network.ranking)
    if len(networks) > 1:
        _print_ranking(f"Mean over all {len(networks)} networks", results.ranking)
    _say(
        "BANDWIDTH and REQUESTS are the blocked shares, and TIME is µs a decision. " + wording.method(results)
    )


def _print_overview(networks: Sequence[NetworkResult]) -> None:
    rows = [["NETWORK", "BOUND %", "BEST %", "WORST %", "BEST"]]
    noted = defaultdict(list)
    for network in networks:
        best, worst = network.ranking[0], network.ranking[-1]
        shares = network.fluid_bound, best.blocked_bandwidth_ratio.mean, worst.blocked_bandwidth_ratio.mean
        tied = sum(standing.rank == 1 for standing in network.ranking)
        winner = f"{tied} tie" if tied > 1 else best.algorithm[-24:]
        rows.append([network.name, *(f"{100 * share:.2f}" for share in shares), winner])
        for note in network.notes:
            noted[note].append(network.name)
    _print_table(rows)
    for note, names in noted.items():
        _say(f"{', '.join(names) if len(names) <= _MOST_TABLES else f'{len(names)} networks'}: {note}")
    print()


def _print_ranking(title: str, ranking: Sequence[Standing]) -> None:
    _say(title)
    header = ["ALGORITHM", "BANDWIDTH %", "GAP ", "REQUESTS %", "HOPS", "UTIL %", "TIME"]
    rows = ([each.algorithm + " (failed)" * bool(each.failed), *wording.cells(each)] for each in ranking)
    _print_table([header, *rows])


def _print_table(rows: Sequence[Sequence[str]]) -> None:
    """Print a name and numbers to a row. A name that would not fit gets a line of its own."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    first = max(min(first, _WIDTH - sum(widths) - 2 * len(widths)), 0)
    for name, *values in rows:
        if len(name) > first:
            _say(name)
            name = ""
        numbers = (
            value.replace("\u00a0", " ").rjust(width) for value, width in zip(values, widths, strict=True)
        )
        print(name.ljust(first), *numbers, sep="  ")
    print()


def _say(*paragraphs: str) -> None:
    for paragraph in paragraphs:
        print(textwrap.fill(paragraph, _WIDTH, break_on_hyphens=False))
