"""Figures of single runs: the first replicate's network, heatmaps and curves."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ici_pymc.analysis.scores import score
from ici_pymc.paper.cells import Cell, Outcome, at_best_threshold, constraint_broken_by, truth_among
from ici_pymc.paper.data import Data, data_of
from ici_pymc.paper.methods import DEFAULT, VGAE, Estimate
from ici_pymc.paper.variants.chain import all_pairs
from ici_pymc.plots import drawing
from ici_pymc.plots.curves import plot_precision_recall
from ici_pymc.plots.heatmap import plot_heatmap
from ici_pymc.plots.style import MUTED, colour

COMPARED = ("without IP", "M-1", DEFAULT)
NUDGE = 0.04  # facilities share the towns, and would hide each other


@dataclass(frozen=True, eq=False)
class Run:
    data: Data
    estimates: dict[str, Estimate]

    @classmethod
    def of(cls, cell: Cell, outcome: Outcome) -> "Run":
        data = data_of(cell.case)
        pairs = {len(p): p for p in (data.system.candidates, all_pairs(len(data.system.nodes)))}
        saved = outcome["probabilities"].items()
        return cls(data, {name: Estimate(pairs[len(p)], np.array(p)) for name, p in saved})

    @property
    def truth(self) -> Estimate:
        return Estimate(self.data.system.candidates, self.data.truth)


def network_picture(run: Run) -> Figure:
    figure = Figure((10, 5), layout="constrained")
    left, right = figure.subplots(1, 2)
    nodes, pairs = run.data.system.nodes, run.data.system.candidates
    angle, present = 2 * np.pi * nodes.block / len(nodes.block_sizes), run.data.truth > 0
    xy = NUDGE * np.column_stack((np.cos(angle), np.sin(angle))) + np.asarray(nodes.position)
    for source, target in zip(pairs.source[present], pairs.target[present], strict=True):
        inside = nodes.sector[source] == nodes.sector[target]
        left.add_collection(
            LineCollection(
                [xy[[source, target]]], linewidths=0.8, linestyles="-" if inside else "--",
                colors=colour(nodes.sector[source]) if inside else MUTED,
            )
        )  # fmt: skip
    drawing.add_legend(left, drawing.draw_nodes(left, nodes, np.arange(len(nodes)), xy))
    left.set(xticks=[], yticks=[], title="Sites, nudged apart (dashed: interdependencies)")
    _matrix(right, run, run.truth, "Its links")
    return figure


def heatmaps_picture(runs: list[Run]) -> Figure:
    figure = Figure((10, 9.4), layout="constrained")
    grid = figure.subplots(len(COMPARED), len(runs))
    for method, row in zip(COMPARED, grid, strict=True):
        for run, ax in zip(runs, row, strict=True):
            _matrix(ax, run, run.estimates[method], f"{method}, {len(run.data.cascades)} cascades")
    return _with_colour_bar(figure, grid)


def curves_picture(runs: list[Run]) -> Figure:
    figure = Figure((11, 4.6), layout="constrained")
    for method, ax in zip(COMPARED, figure.subplots(1, len(COMPARED)), strict=True):
        _curves(ax, {f"{len(run.data.cascades)} cascades": (run, method) for run in runs}, method)
    return figure


def thresholded_picture(run: Run) -> Figure:
    figure = Figure((12, 2.9), layout="constrained")
    first, *others = figure.subplots(1, len(COMPARED) + 2)
    _matrix(first, run, run.truth, "truth\n")
    for method, ax in zip((*COMPARED, VGAE), others, strict=True):
        _thresholded(ax, run, method)
    return figure


def large_picture(run: Run) -> Figure:
    figure = Figure((11, 7), layout="constrained")
    grid = figure.subplots(2, 3)
    _matrix(grid[0, 0], run, run.truth, "truth")
    _curves(grid[1, 0], {method: (run, method) for method in (DEFAULT, "M-1")}, "")
    for method, (_, heatmap, thresholded) in zip(("M-1", DEFAULT), grid, strict=True):
        _matrix(heatmap, run, run.estimates[method], method)
        _thresholded(thresholded, run, method)
    return _with_colour_bar(figure, grid)


def _curves(ax: Axes, curves: dict[str, tuple[Run, str]], title: str) -> None:
    """Each curve, with the paper's star at its best F1."""
    lines: list[Line2D] = []
    for name, (run, method) in curves.items():
        estimate = run.estimates[method]
        truth, called = truth_among(estimate, run.data), at_best_threshold(estimate, run.data)
        best = score(called.astype(float), truth)
        plot_precision_recall(estimate.probability, truth, ax=ax)
        lines += ax.plot(
            best.recall, best.precision, "*-", ms=11, color=colour(len(lines)),
            label=f"{name}: max-F1 {best.f1:.3f}",
        )  # fmt: skip
    ax.legend(handles=lines, loc="upper left", bbox_to_anchor=(0, -0.17), frameon=False, fontsize=9)
    ax.set(title=title, xlabel="recall (dot: at 0.5; star: best F1)", ylabel="precision")


def _thresholded(ax: Axes, run: Run, method: str) -> None:
    estimate = run.estimates[method]
    broken = constraint_broken_by(estimate, run.data)
    verdict = f"breaks constraint {broken}" if broken else "meets the constraints"
    called = Estimate(estimate.pairs, at_best_threshold(estimate, run.data))
    _matrix(ax, run, called, f"{method}, best threshold\n{verdict}")


def _matrix(ax: Axes, run: Run, estimate: Estimate, title: str) -> None:
    """The product's heatmap, cut down to what a small panel has room for."""
    nodes = run.data.system.nodes
    matrix = np.full((len(nodes),) * 2, np.nan)
    matrix[estimate.pairs.source, estimate.pairs.target] = estimate.probability
    plot_heatmap(matrix, ax=ax)
    if (bar := ax.images[0].colorbar) is not None:
        bar.remove()
    sizes = np.bincount(nodes.sector)
    for border in np.cumsum(sizes)[:-1] - 0.5:
        ax.axhline(border, color=MUTED, linewidth=0.6)
        ax.axvline(border, color=MUTED, linewidth=0.6)
    middles = np.cumsum(sizes) - (sizes + 1) / 2
    ax.set_xticks(middles, nodes.sectors, fontsize=9)
    ax.set_yticks(middles, nodes.sectors, fontsize=9, rotation=90, va="center")
    ax.tick_params(length=0)
    ax.set_aspect("auto")  # a fixed one makes the layout run titles into labels
    ax.set_title(title, fontsize=10)


def _with_colour_bar(figure: Figure, grid: np.ndarray) -> Figure:
    label = "probability of the link (grey: not a candidate)"
    figure.colorbar(grid[0, 0].images[0], ax=grid, shrink=0.5, aspect=30, label=label)
    return figure
