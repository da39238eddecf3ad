"""Link probabilities as a matrix, with borders between blocks."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from ici_pymc.errors import InputError
from ici_pymc.plots import drawing
from ici_pymc.plots.style import INK, MUTED, label
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.system import System

MOST_NODES = 3000
MOST_NAMES = 150
NO_CANDIDATE = "#e2e2e2"


def link_matrix(system: System, values: np.ndarray) -> np.ndarray:
    """A value per candidate as (source, target), with NaN where there can be no link."""
    if len(system.nodes) > MOST_NODES:
        raise InputError(
            f"A heatmap holds up to {MOST_NODES:,} nodes, not {len(system.nodes):,}. "
            "Use plot_network or the report."
        )
    matrix = np.full((len(system.nodes),) * 2, np.nan)
    matrix[system.candidates.source, system.candidates.target] = values
    np.fill_diagonal(matrix, np.nan)
    return matrix


def plot_heatmap(matrix: np.ndarray, nodes: Nodes | None = None, ax: Axes | None = None) -> Axes:
    """A (source, target) matrix of probabilities. `nodes` adds names and sorts it by block."""
    matrix = np.asarray(matrix, float)
    size = len(matrix) if nodes is None else len(nodes)
    if matrix.shape != (size, size):
        raise InputError(f"The matrix must have shape {(size, size)}, not {matrix.shape}.")
    order = np.arange(size) if nodes is None else np.argsort(nodes.block, kind="stable")
    side = 12 if 60 < size <= MOST_NAMES else 7.5
    ax = drawing.axes_or_new(ax, side + 1, side)
    shades = colormaps["Blues"].with_extremes(bad=NO_CANDIDATE)
    image = ax.imshow(matrix[np.ix_(order, order)], cmap=shades, vmin=0, vmax=1)
    grey = " (grey: not a candidate)" * bool(np.isnan(matrix).any())
    drawing.add_colour_bar(ax, image, f"probability of the link{grey}")
    ax.set(xlabel="target", ylabel="source")
    ax.grid(False)
    if nodes is not None:
        _name_nodes(ax, [nodes.names[i] for i in order] if size <= MOST_NAMES else [])
        _mark_blocks(ax, nodes, order)
    return ax


def _name_nodes(ax: Axes, names: list[str]) -> None:
    points = 72 * min(ax.bbox.width, ax.bbox.height) / ax.figure.dpi
    size = min(8.5, 1.05 * points / max(len(names), 1))
    labels = [label(name) for name in names] if size >= 4 else []
    ax.set_xticks(range(len(labels)), labels, rotation=90, fontsize=size)
    ax.set_yticks(range(len(labels)), labels, fontsize=size)
    ax.tick_params(length=0)


def _mark_blocks(ax: Axes, nodes: Nodes, order: np.ndarray) -> None:
    blocks, starts, sizes = np.unique(nodes.block[order], return_index=True, return_counts=True)
    if len(blocks) == 1:
        return
    for start in starts[1:]:
        new_sector = nodes.sector[order[start]] != nodes.sector[order[start - 1]]
        colour, width = (INK, 1.2) if new_sector else (MUTED, 0.4)
        ax.axhline(start - 0.5, color=colour, linewidth=width)
        ax.axvline(start - 0.5, color=colour, linewidth=width)
    names, middles = [label(nodes.block_name(b)) for b in blocks], starts + (sizes - 1) / 2
    top = ax.secondary_xaxis("top")
    top.set_xticks(middles, names, rotation=45, ha="left", rotation_mode="anchor", fontsize=8.5)
