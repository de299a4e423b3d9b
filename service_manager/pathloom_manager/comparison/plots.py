"""The report's plots. Algorithms are rows, not colours, so any number of them stays readable."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pathloom_manager.comparison.standings import NetworkResult, Results, Standing
from pathloom_manager.reports.figures import BLUE, GREY, VERMILION, legend_above, shortened, svg

_ROW_INCHES = 0.22


def ranking(standings: Sequence[Standing]) -> bytes:
    def draw(figure: Figure) -> None:
        gaps, times = figure.subplots(1, 2, sharey=True, width_ratios=(2, 1))
        _gaps(gaps, standings)
        micros = [1e6 * each.seconds_per_decision for each in standings]
        times.plot(micros, range(len(micros)), "o", color="#4d5a68", markersize=5)
        times.set(xscale="log", xlabel="time per decision (µs)")
        times.set_xlim(10 ** np.floor(np.log10(min(micros))), 10 ** np.ceil(np.log10(max(micros))))
        times.xaxis.set_major_formatter("{x:,g}")
        times.tick_params(which="minor", labelbottom=False)

    return svg(draw, 1 + _ROW_INCHES * len(standings))


def network(result: NetworkResult) -> bytes:
    def draw(figure: Figure) -> None:
        curves, gaps = figure.subplots(1, 2, width_ratios=(6, 5))
        _curves(curves, result)
        _gaps(gaps, result.ranking)

    return svg(draw, max(3.2, 1 + _ROW_INCHES * len(result.ranking)))


def overview(results: Results) -> bytes:
    """Every algorithm's gap on every network."""
    names = [each.algorithm for each in results.ranking]
    by_name = ({each.algorithm: each for each in result.ranking} for result in results.networks)
    rows = [[standings[name] for name in names] for standings in by_name]
    gaps = np.array([[100 * each.gap.mean for each in row] for row in rows])
    darkest = max(float(np.quantile(gaps, 0.9)), 1.0)  # one broken algorithm must not bleach the rest

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        edges = np.arange(len(names) + 1) - 0.5, np.arange(len(rows) + 1) - 0.5
        axes.pcolormesh(*edges, gaps, cmap="Oranges", vmin=0, vmax=darkest * 1.3, edgecolors="white", lw=0.5)
        for (y, x), gap in np.ndenumerate(gaps):
            verdict = rows[y][x].verdict
            text = "best" if verdict == "best" else f"{gap:.2f}{'*' * (verdict == 'worse')}"
            colour = BLUE if verdict == "best" else "white" if gap > darkest * 0.85 else "black"
            axes.text(x, y, text, ha="center", va="center", size=8, color=colour, in_layout=False)
        axes.xaxis.tick_top()
        axes.set_xticks(range(len(names)), map(shortened, names), rotation=30, ha="left")
        axes.set_yticks(range(len(rows)), [shortened(result.name) for result in results.networks])
        axes.invert_yaxis()
        axes.grid(False)
        axes.spines[:].set_visible(False)

    return svg(draw, 1.2 + _ROW_INCHES * len(rows))


def _gaps(axes: Axes, standings: Sequence[Standing]) -> None:
    axes.axvline(0, color="#8693a0", linewidth=0.8)
    for verdict, label, colour, face in (
        ("best", "best", BLUE, BLUE),
        ("unclear", "within chance", BLUE, "white"),
        ("worse", "worse", VERMILION, VERMILION),
    ):
        if rows := [row for row, each in enumerate(standings) if each.verdict == verdict]:
            means = [100 * standings[row].gap.mean for row in rows]
            errors = [100 * (standings[row].gap.ci95 or 0) for row in rows]
            axes.errorbar(means, rows, xerr=errors, fmt="o", ms=5, color=colour, mfc=face, label=label)
    axes.set_yticks(range(len(standings)), [shortened(each.algorithm) for each in standings])
    axes.set(ylim=(len(standings) - 0.4, -0.6), xlabel="gap to the best (points of blocked bandwidth)")
    legend_above(axes)


def _curves(axes: Axes, result: NetworkResult) -> None:
    loads = [load.erlangs for load in result.loads]
    for place, name in enumerate(each.algorithm for each in result.ranking):
        found = (each for load in result.loads for each in load.ranking if each.algorithm == name)
        blocked = [each.blocked_bandwidth_ratio for each in found]
        means, errors = [100 * b.mean for b in blocked], [100 * (b.ci95 or 0) for b in blocked]
        if place in (0, len(result.ranking) - 1):
            colour, role = (VERMILION, "last") if place else (BLUE, "first")
            label = f"{role}: {shortened(name, 24)}"
            axes.errorbar(
                loads, means, errors, fmt="o-", ms=4, capsize=2, color=colour, label=label, zorder=3
            )
        else:
            axes.plot(loads, means, ".-", color=GREY, linewidth=1, label="the others" if place == 1 else None)
    bounds = [100 * load.fluid_bound for load in result.loads]
    axes.plot(loads, bounds, "s--", ms=3, color="black", linewidth=1, label="fluid bound", clip_on=False)
    axes.set(xlabel="offered load (erlangs)", ylabel="blocked bandwidth (%)", ylim=(0, None))
    axes.legend(loc="upper left")
