"""Each chain's path through the scalars that show whether sampling settled."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ici_pymc.analysis.parameters import reported
from ici_pymc.errors import InputError
from ici_pymc.plots import drawing
from ici_pymc.plots.style import colour
from ici_pymc.sampling.posterior import Posterior


def plot_traces(fit: Posterior, axes: Sequence[Axes] | np.ndarray | None = None) -> np.ndarray:
    posterior = fit.trace["posterior"]
    names = [name for name, one in reported(fit).items() if one.plotted]
    if fit.model.has_priors:
        names.insert(0, "log_posterior")
    if axes is None:
        size = (8.5, 0.8 + 1.4 * len(names))
        axes = plt.subplots(len(names), sharex=True, figsize=size, layout="constrained")[1]
    panels = np.array(axes, object).ravel()
    if len(panels) != len(names):
        raise InputError(f"Give {len(names)} axes, one each for {', '.join(names)}.")
    for ax, name in zip(panels, names, strict=True):
        for chain, values in enumerate(posterior[name].to_numpy()):
            ax.plot(
                posterior["draw"], values, color=colour(chain), linewidth=0.6, alpha=0.7,
                label=f"chain {chain}",
            )  # fmt: skip
        ax.set(
            ylabel=name.replace("_", " "),
            yscale="log" if name == "leak" and fit.model.has_priors else "linear",
        )
        if name == "edge_count":
            ax.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        ax.margins(x=0)
        drawing.open_frame(ax)
    panels[-1].set_xlabel("draw")
    legend = panels[0].legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=8, frameon=False, fontsize=9
    )
    for line in legend.get_lines():
        line.set(linewidth=2, alpha=1)
    panels[0].figure.align_ylabels(panels)
    return panels
