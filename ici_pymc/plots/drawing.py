"""Strokes that several figures share."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from ici_pymc.plots.style import ALERT, INK, MUTED, colour, label
from ici_pymc.system.nodes import Nodes

SHADES = LinearSegmentedColormap.from_list("probability", ["#e9edf0", "#a3afba", "#2b3a48"])
CROSSING_SHADES = LinearSegmentedColormap.from_list("crossing", ["#fbeee3", ALERT])
MARKERS = "s^oDvP"
MOST_ARROWHEADS = 2000
ARROWHEAD_AT = 0.7  # along a link: at its end, the heads of many links would pile up
MOST_LEGEND_ENTRIES = 8
LEGEND_WIDTH = 120  # characters; a wider one would squeeze the axes


def axes_or_new(ax: Axes | None, width: float, height: float) -> Axes:
    return plt.subplots(figsize=(width, height), layout="constrained")[1] if ax is None else ax


def open_frame(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)


def add_colour_bar(ax: Axes, shades: ScalarMappable, title: str) -> None:
    ax.figure.colorbar(shades, ax=ax, label=title, shrink=0.5, aspect=25, pad=0.02)


def draw_links(
    ax: Axes,
    start: np.ndarray,
    end: np.ndarray,
    bend: np.ndarray,
    weight: np.ndarray,
    crossing: np.ndarray,
) -> list[Line2D]:
    """Arrows that curve towards the points `bend`, shaded by a weight from 0 to 1.

    Links that are `crossing` between sectors have a hue of their own. Returns its legend entries.
    """
    order = np.argsort(weight, kind="stable")
    start, end, bend, weight = start[order], end[order], bend[order], weight[order]
    colours = np.where(crossing[order, None], CROSSING_SHADES(weight), SHADES(weight))

    def along(t: float) -> np.ndarray:
        return (1 - t) ** 2 * start + 2 * t * (1 - t) * bend + t**2 * end

    scale = float(np.clip(10 / np.sqrt(len(weight) + 1), 0.3, 1))
    curves = np.stack([along(t) for t in np.linspace(0, 1, 17)], axis=1)
    widths = scale * (0.6 + 0.5 * weight)
    ax.add_collection(LineCollection(list(curves), colors=colours, linewidths=widths, gid="links"))
    heading = along(ARROWHEAD_AT + 0.01) - along(ARROWHEAD_AT)
    moves = heading.any(axis=1)
    if 0 < moves.sum() <= MOST_ARROWHEADS:
        heading = heading[moves] / np.hypot(*heading[moves].T)[:, None]
        ax.quiver(
            *along(ARROWHEAD_AT)[moves].T, *heading.T, color=colours[moves], angles="xy",
            pivot="middle", units="inches", scale=10 / scale, width=0.02 * scale, headwidth=3.2,
            headlength=5, headaxislength=4.2, zorder=2,
        )  # fmt: skip
    add_colour_bar(ax, ScalarMappable(Normalize(0, 1), SHADES), "probability")
    kinds = {"within a sector": SHADES(1.0), "between sectors": CROSSING_SHADES(1.0)}
    return [Line2D([], [], color=c, label=name) for name, c in kinds.items() if crossing.any()]


def draw_nodes(ax: Axes, nodes: Nodes, which: np.ndarray, xy: np.ndarray) -> list[Line2D]:
    """Colour by sector and shape by level. Returns the legend's entries for both."""
    size = float(np.clip(700 / len(which) ** 0.6, 1, 90))
    level, sector = nodes.level[which], nodes.sector[which]
    colours = np.array([colour(number) for number in range(len(nodes.sectors))])
    for number in np.unique(level):
        at = level == number
        ax.scatter(
            xy[at, 0], xy[at, 1], s=size, c=colours[sector[at]], marker=_marker(nodes, number),
            edgecolors="white", linewidths=0.7 * (size > 10), zorder=3,
        )  # fmt: skip
    entries = []
    if 1 < len(nodes.sectors) <= MOST_LEGEND_ENTRIES:
        entries += [key(nodes.sectors[i], "o", colour(i)) for i in np.unique(sector)]
    if 1 < len(nodes.levels) <= len(MARKERS):
        entries += [key(nodes.levels[i], _marker(nodes, i), MUTED) for i in np.unique(level)]
    return entries


def key(name: str, marker: str, face: str, edge: str | None = None) -> Line2D:
    return Line2D([], [], ls="", marker=marker, mfc=face, mec=edge or face, label=label(name))


def add_legend(ax: Axes, entries: list[Line2D], drop: float = 0.0) -> None:
    """Below the axes, `drop` lines further down where they have labels of their own."""
    if entries:
        widths = [len(str(entry.get_label())) + 4 for entry in entries]
        fitting = len(entries) if sum(widths) <= LEGEND_WIDTH else LEGEND_WIDTH // max(widths)
        ax.legend(
            handles=entries, loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=0.5 + drop,
            ncols=fitting, frameon=False, fontsize=8.5,
            handlelength=1.2, handletextpad=0.4, columnspacing=1.0,
        )  # fmt: skip


def write_name(
    ax: Axes, name: str, xy: np.ndarray, angle: float, size: float, radial: bool = False
) -> None:
    """Beside a node, on the side `angle`, and with `radial` turned to point away from it."""
    cos, sin = np.cos(angle), np.sin(angle)
    upright = not radial and abs(cos) < 0.5
    distance = size * (0.65 if upright else 0.9)
    ax.annotate(
        label(name), (xy[0], xy[1]), (distance * cos, distance * sin), textcoords="offset points",
        ha="center" if upright else "left" if cos >= 0 else "right",
        va="center" if not upright else "bottom" if sin > 0 else "top",
        rotation=np.degrees(angle) + 180 * (cos < 0) if radial else 0, rotation_mode="anchor",
        fontsize=size, color=INK, zorder=4,
        path_effects=[withStroke(linewidth=2.2, foreground="white")],
    )  # fmt: skip


def _marker(nodes: Nodes, level: int) -> str:
    return MARKERS[level % len(MARKERS)] if len(nodes.levels) > 1 else "o"
