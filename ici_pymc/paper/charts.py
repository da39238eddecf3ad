"""Figures of the means over replicates. Each needs only the summary table."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ici_pymc.paper.experiments import CASCADES, FIRST, MAIN, PAPER_METHODS, PLANNING
from ici_pymc.paper.methods import COUNTING, DEFAULT, TRIVIAL, VGAE
from ici_pymc.paper.printed import FIVE_METHODS, printed_accuracy
from ici_pymc.plots.drawing import open_frame
from ici_pymc.plots.style import ALERT, BLUE, MUTED, RULE, colour

SHOWN = (*PAPER_METHODS, VGAE, COUNTING, "naive reading", DEFAULT)
INTERVALS = "means with 95% intervals, on simulated data"


def methods_chart(summary: pd.DataFrame) -> Figure:
    """Accuracy and time of each method, beside the paper's printed figures."""
    printed = printed_accuracy().query("nodes == 30")
    printed = printed.sort_values("table", key=lambda table: table != FIVE_METHODS, kind="stable")
    figure, places = Figure((10, 6.4), layout="constrained"), np.arange(len(SHOWN))
    columns = figure.subplots(2, len(CASCADES), sharey=True, sharex="row").T
    for cascades, (accuracy, time) in zip(CASCADES, columns, strict=True):
        ours = summary[(summary["experiment"] == MAIN) & (summary["cascades"] == cascades)]
        ours = ours.set_index("method")
        paper = printed[printed["cascades"] == cascades].drop_duplicates("method")
        paper = paper.set_index("method").reindex(SHOWN)
        accuracy.axvline(ours.loc[TRIVIAL, "max_f1"], color=MUTED, ls=":", label=TRIVIAL)
        for ax, name in ((accuracy, "max_f1"), (time, "seconds")):
            mean, half = (ours[column].reindex(SHOWN) for column in (name, f"{name}_ci"))
            ax.plot(paper[f"paper_{name}"], places, "D", mfc="none", color=ALERT, label="paper")
            ax.errorbar(
                mean.where(mean > 0), places, xerr=half, fmt="o", ms=4, color=BLUE, label="ours"
            )
            ax.grid(axis="y", color=RULE, linewidth=0.4)
            open_frame(ax)
        accuracy.set(title=f"{cascades} cascades", xlabel="max-F1")
        time.set(xscale="log", xlabel="seconds (on different machines)")
    columns[0, 0].set_yticks(places, SHOWN)
    columns[0, 0].invert_yaxis()
    return _with_legend(figure, columns[0, 0])


def sweep_chart(summary: pd.DataFrame, experiment: str) -> Figure:
    """Max-F1 against the share of first failures, or against the noise."""
    figure = Figure((10, 3.6), layout="constrained")
    rows = summary[summary["experiment"] == experiment]
    axes = figure.subplots(1, len(CASCADES), sharey=True)
    for cascades, ax in zip(CASCADES, axes, strict=True):
        curves = rows[rows["cascades"] == cascades].groupby("method")
        for number, method in enumerate((DEFAULT, "M-1", "without IP")):
            _band(ax, curves.get_group(method), experiment, "max_f1", colour(number), method)
        trivial = curves.get_group(TRIVIAL)
        ax.plot(trivial[experiment], trivial["max_f1"], ":", color=MUTED, label=TRIVIAL)
        name = "share of nodes that fail first" if experiment == FIRST else "noise"
        ax.set(title=f"{cascades} cascades", xlabel=name, ylim=(0, 1.02))
    axes[0].set_ylabel("max-F1")
    return _with_legend(figure, axes[0])


def planning_chart(summary: pd.DataFrame) -> Figure:
    """Our default's F1 by the number of cascades, the density and the size."""
    figure = Figure((10, 3.6), layout="constrained")
    rows = summary[(summary["experiment"] == PLANNING) & (summary["method"] == DEFAULT)]
    axes = figure.subplots(1, rows["nodes"].nunique(), sharey=True, squeeze=False)[0]
    for (nodes, of_size), ax in zip(rows.groupby("nodes"), axes, strict=True):
        for number, (density, curve) in enumerate(of_size.groupby("density")):
            _band(ax, curve, "cascades", "f1", colour(number), f"density {density:g}")
        ax.set(title=f"{nodes} nodes", xlabel="cascades", xscale="log", ylim=(0, 1.02))
        counts = of_size["cascades"].unique()
        ax.set_xticks(counts, counts)
        ax.minorticks_off()
    axes[0].set_ylabel("F1 at 0.5")
    return _with_legend(figure, axes[0])


def _band(ax: Axes, curve: pd.DataFrame, x: str, y: str, shade: str, label: str) -> None:
    low, high = curve[y] - curve[f"{y}_ci"], curve[y] + curve[f"{y}_ci"]
    ax.fill_between(curve[x], low, high, color=shade, alpha=0.2, linewidth=0)
    ax.plot(curve[x], curve[y], ".-", color=shade, label=label)
    open_frame(ax)


def _with_legend(figure: Figure, ax: Axes) -> Figure:
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False,
        title=INTERVALS, title_fontsize=9,
    )  # fmt: skip
    return figure
