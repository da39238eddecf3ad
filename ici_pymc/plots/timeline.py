"""One event as a timeline: a bar per outage, and arrows from its probable causes."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ici_pymc.families.protocol.pictures import TimelinePicture
from ici_pymc.plots import drawing
from ici_pymc.plots.style import INK, MUTED, RULE, WASH, colour, label
from ici_pymc.system.nodes import Nodes

LONGEST_NAME = 48


def plot_timeline(picture: TimelinePicture, nodes: Nodes, ax: Axes | None = None) -> Axes:
    """A lane per asset, in the order of their failures."""
    bars, arrows, origin, width = picture.bars, picture.arrows, picture.origin, picture.width
    lane, assets = pd.factorize(bars.node)
    ax = drawing.axes_or_new(ax, 10, float(np.clip(2 + 0.24 * len(assets), 3.2, 16)))

    sector = nodes.sector[bars.node]
    drawn = ax.barh(lane, bars.end - bars.start, 0.5, bars.start, linewidth=1, zorder=0.9)
    for bar, number, presumed in zip(drawn, sector, bars.presumed, strict=True):
        bar.set(color=colour(number), alpha=0.25 if presumed else 0.6, gid="outage")
    entries = [drawing.key(nodes.sectors[i], "s", colour(i)) for i in np.unique(sector)]
    entries *= len(nodes.sectors) > 1 and len(entries) <= drawing.MOST_LEGEND_ENTRIES
    if bars.presumed.any():
        entries.append(drawing.key("pale: end not logged", "s", RULE))

    starts, ends = np.column_stack((bars.start, lane)), np.column_stack((bars.end, lane))
    tail, head = starts[arrows.cause], starts[arrows.effect]
    # Bowed to the left, or arrows between failures of one moment would lie on one line.
    bow = width * 0.1 * np.sqrt(np.abs(head[:, 1] - tail[:, 1]) / len(assets))
    bend = np.column_stack((np.minimum(tail[:, 0], head[:, 0] - bow), (tail + head)[:, 1] / 2))
    drawing.draw_links(ax, tail, head, bend, arrows.weight, np.zeros(len(tail), bool))
    entries += _mark(ax, starts[bars.own_damage], "probably own damage", "o", "white", INK)
    entries += _mark(ax, starts[bars.storm], "probably a storm", "D", "white", INK)
    entries += _mark(ax, ends[bars.goes_on], "still down", ">", MUTED, MUTED)

    names = [label(nodes.names[asset], LONGEST_NAME) for asset in assets]
    ax.set_yticks(range(len(assets)), names, fontsize=8.5 if len(assets) <= 40 else 7)
    ax.set_xlim(origin - 0.06 * width, origin + 1.02 * width)
    ax.set_ylim(len(assets) - 0.4, -0.6)
    _frame(ax, picture)
    drawing.add_legend(ax, entries, drop=4)
    return ax


def _mark(ax: Axes, xy: np.ndarray, name: str, marker: str, face: str, edge: str) -> list[Line2D]:
    if not len(xy):
        return []
    ax.scatter(xy[:, 0], xy[:, 1], s=26, marker=marker, fc=face, ec=edge, gid=name, zorder=3)
    return [drawing.key(name, marker, face, edge)]


def _title(picture: TimelinePicture) -> str:
    count, when = picture.n_outages, f", {picture.when}" * bool(picture.when)
    cut = f"the first {picture.n_shown} of " * (count > picture.n_shown)
    outages = f"{cut}{count:,} outage{'s' * (count != 1)}"
    return f"Event {label(picture.name)}{when}: {outages} and probable causes"


def _frame(ax: Axes, picture: TimelinePicture) -> None:
    since = "time since the first failure" + f" ({picture.unit})" * bool(picture.unit)
    if picture.in_steps:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="step" if picture.in_steps else since, title=_title(picture))
    ax.grid(axis="x", color=WASH)
    ax.set_axisbelow(True)
    ax.tick_params(axis="y", length=0)
    ax.spines[["top", "right", "left"]].set_visible(False)
