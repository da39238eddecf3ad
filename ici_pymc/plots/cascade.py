"""One cascade, with the probable causes of its failures."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ici_pymc.families.protocol.pictures import FAINTEST_CAUSE, SPONTANEOUS, CascadePicture
from ici_pymc.logs.cascades import Cascades
from ici_pymc.plots import drawing
from ici_pymc.plots.style import ALERT, WASH, label
from ici_pymc.system.nodes import Nodes

MOST_FAILURES = 200
MOST_COLUMNS = 20  # with more steps than this, names no longer fit between them


def plot_cascade(picture: CascadePicture, nodes: Nodes, ax: Axes | None = None) -> Axes:
    """A column per step, or a row per node along a time line."""
    log = picture.log
    node, time = log.node[:MOST_FAILURES], log.time[:MOST_FAILURES]
    names = np.array(log.nodes, object)[node]
    causes = _numbered(picture.causes, names, time)
    arrows = causes[(causes["start"] >= 0) & (causes["probability"] >= FAINTEST_CAUSE)]
    arrows = arrows[arrows["cause"] != arrows["node"]]
    in_columns = not log.continuous and time.max() <= MOST_COLUMNS
    height = _stacked(time, arrows) if in_columns else pd.factorize(node)[0].astype(float)
    xy, rows = np.column_stack((time, height)), np.ptp(height) + 1
    width = max(9.0, 0.7 * time.max()) if in_columns else 9.0
    ax = drawing.axes_or_new(ax, width, float(np.clip(2 + rows * (0.2 + 0.15 * in_columns), 4, 14)))

    start, end, weight = (arrows[name].to_numpy() for name in ("start", "end", "probability"))
    # Curves keep arrows apart that would lie on one line.
    bend = xy[start] + (xy[end] - xy[start]) * [0.5, 0.5 if in_columns else 0.15]
    bend[time[start] == time[end], 0] += 0.4  # only a late record puts a cause in the same step
    sector = nodes.sector[node]
    entries = drawing.draw_nodes(ax, nodes, node, xy)
    entries += drawing.draw_links(
        ax, xy[start], xy[end], bend, weight, sector[start] != sector[end]
    )
    unlogged = causes["cause_time"].isna() & ~causes[SPONTANEOUS]
    for name, which, marker in (
        ("probably spontaneous", causes[SPONTANEOUS], "o"),
        ("cause probably unlogged", unlogged, "s"),
    ):
        share = causes[which].groupby("end")["probability"].sum()
        if len(ringed := share.index[share >= 0.5]):
            x, y = xy[ringed].T
            ax.scatter(x, y, s=190, marker=marker, fc="none", ec=ALERT, gid=name, zorder=3)
            entries.append(drawing.key(name, marker, "none", ALERT))
    size = 8.5 if len(node) <= 40 else 7.0
    if in_columns:
        for name, place in zip(names, xy, strict=True):
            drawing.write_name(ax, name, place, np.pi / 2, size)
        ax.set(yticks=[], xlim=(0.5, time.max() + 0.5))
    else:
        ax.set_yticks(range(int(rows)), [label(n) for n in pd.unique(names)], fontsize=size)
        ax.grid(axis="y", color=WASH)
        ax.set_axisbelow(True)
    ax.set_ylim(height.max() + 0.7, height.min() - 0.9)
    _frame(ax, log)
    drawing.add_legend(ax, entries, drop=4)
    return ax


def _numbered(causes: pd.DataFrame, names: np.ndarray, time: np.ndarray) -> pd.DataFrame:
    """The causes of the drawn failures, with both ends as positions among them (-1: none)."""
    number = {failure: i for i, failure in enumerate(zip(names, time, strict=True))}
    causes = causes[causes["time"] <= time.max()]

    def find(*columns: str) -> np.ndarray:
        return np.array([number.get(tuple(at), -1) for at in causes[list(columns)].to_numpy()], int)

    causes = causes.assign(start=find("cause", "cause_time"), end=find("node", "time"))
    return causes[causes["end"] >= 0]


def _stacked(time: np.ndarray, arrows: pd.DataFrame) -> np.ndarray:
    """Heights that put each step's failures in the order of their causes, so few arrows cross."""
    height = np.zeros(len(time))
    for step in np.unique(time):
        pull = arrows["probability"] * height[arrows["start"].to_numpy()]
        wanted = np.bincount(arrows["end"], pull, len(time))
        column = np.flatnonzero(time == step)
        column = column[np.argsort(wanted[column], kind="stable")]
        height[column] = np.arange(len(column)) - (len(column) - 1) / 2
    return height


def _frame(ax: Axes, log: Cascades) -> None:
    if not log.continuous:
        ax.xaxis.set_major_locator(MaxNLocator(MOST_COLUMNS, integer=True, min_n_ticks=1))
    ax.set_xlabel("time since the first failure" if log.continuous else "step")
    ax.tick_params(axis="y", length=0)
    ax.spines[["top", "right", "left"]].set_visible(False)
    cut = f"the first {MOST_FAILURES} of " * (len(log.node) > MOST_FAILURES)
    plural = "s" * (len(log.node) != 1)
    ax.set_title(
        f"Cascade {label(log.names[0])}: {cut}{len(log.node):,} failure{plural} and probable causes"
    )
