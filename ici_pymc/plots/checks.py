"""The predictive checks, a row per statistic."""

import numpy as np
from matplotlib.axes import Axes

from ici_pymc.analysis.predictive import Checks
from ici_pymc.plots import drawing
from ici_pymc.plots.style import ALERT, BLUE, INK, figure_text, label

EDGE = 3.0  # in halves of the replays' 95% range; a log that is further out is drawn here


def plot_checks(checks: Checks, ax: Axes | None = None) -> Axes:
    table, replays = checks.table, checks.replays.to_numpy()
    # Quantiles set the scale, as one runaway replay would swamp a standard deviation.
    ranges = np.quantile(replays, [0.025, 0.25, 0.75, 0.975], axis=0)
    centre, half = (ranges[-1] + ranges[0]) / 2, (ranges[-1] - ranges[0]) / 2
    half = np.where(half > 0, half, np.maximum(replays.std(axis=0), 1e-9))
    rows = np.arange(len(table))

    def scaled(values: np.ndarray) -> np.ndarray:
        return np.clip((values - centre) / half, -EDGE, EDGE)

    ax = drawing.axes_or_new(ax, 8.5, 1.6 + 0.32 * len(table))
    low, lower, upper, high = scaled(ranges)
    ax.hlines(rows, low, high, color=BLUE, alpha=0.25, linewidth=9, label="95% of replays")
    ax.hlines(rows, lower, upper, color=BLUE, alpha=0.5, linewidth=9, label="50% of replays")
    observed, misfit = scaled(table["observed"].to_numpy()), table["misfit"].to_numpy()
    ax.plot(observed[~misfit], rows[~misfit], "o", color=INK, label="the log")
    if misfit.any():
        ax.plot(observed[misfit], rows[misfit], "X", ms=9, color=ALERT, label="does not fit")

    ax.set_yticks(rows, [label(name, 48) for name in table.index])
    reach = max(1.3, *np.abs(observed)) + 0.2
    ax.set(xlim=(-reach, reach), ylim=(len(table) - 0.4, -0.6))
    ticks = {-EDGE: "far lower", -1: "2.5%", 1: "97.5%", EDGE: "far higher"}
    ticks = {at: text for at, text in ticks.items() if abs(at) < reach}
    ax.set_xticks(list(ticks), list(ticks.values()))
    ax.set_xlabel("place among the replays")
    figures = table[["observed", "low", "high"]].map(figure_text).to_numpy()
    right = ax.secondary_yaxis("right")
    right.set_yticks(rows, ["{} (replays: {} to {})".format(*row) for row in figures], fontsize=9)
    for side in (ax, right):
        side.tick_params(axis="y", length=0)
        side.spines[["top", "right", "left"]].set_visible(False)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False, fontsize=9)
    return ax
