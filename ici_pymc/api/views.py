"""How a result is shown. Matplotlib loads only when a figure needs it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ici_pymc.analysis.scores import align
from ici_pymc.api.findings import Findings
from ici_pymc.families.protocol.forecasting import EventId
from ici_pymc.families.protocol.pictures import TimelinePicture
from ici_pymc.readers.formats.detection import NetworkSource
from ici_pymc.readers.links import read_links

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Views(Findings):
    """The figures of a `Reconstruction`. Without `ax`, a plot makes its own figure."""

    def plot_network(self, threshold: float = 0.1, *, ax: "Axes | None" = None) -> "Axes":
        """The links at or above `threshold`: on coordinates if any, else by sector and level.

        Examples
        --------
        >>> ax = result.plot_network(0.5)
        """
        from ici_pymc.plots.network import plot_network

        return plot_network(self.fit, threshold, ax)

    def plot_heatmap(self, *, ax: "Axes | None" = None) -> "Axes":
        """Every link's probability, sources in rows, with borders between blocks.

        Examples
        --------
        >>> ax = result.plot_heatmap()
        """
        from ici_pymc.plots.heatmap import link_matrix, plot_heatmap

        own = self.fit.probability[~self.fit.system.is_supplied]
        return plot_heatmap(link_matrix(self.system, own), self.system.nodes, ax)

    def plot_precision_recall(self, truth: NetworkSource, *, ax: "Axes | None" = None) -> "Axes":
        """Precision against recall, given the true links as a graph or a `source,target` table.

        Examples
        --------
        >>> ax = result.plot_precision_recall(small.edges)
        """
        from ici_pymc.plots.curves import plot_precision_recall

        probability, true, missed = self._aligned(truth)
        return plot_precision_recall(
            probability, true, missed, f"our fit, model {self.system.spec.name}", ax
        )

    def plot_calibration(self, truth: NetworkSource, *, ax: "Axes | None" = None) -> "Axes":
        """How often links of each probability are among the true ones (a graph or a table).

        Examples
        --------
        >>> ax = result.plot_calibration(small.edges)
        """
        from ici_pymc.plots.curves import plot_calibration

        probability, true, _ = self._aligned(truth)
        return plot_calibration(probability, true, ax)

    def plot_cascade(self, id: EventId, *, ax: "Axes | None" = None) -> "Axes":
        """The cascade that the log calls `id`, with the probable causes of its failures.

        Under the model `outages` it is a timeline, and `id` is an event's number or a time in it.

        Examples
        --------
        >>> ax = result.plot_cascade("1")
        """
        from ici_pymc.plots.cascade import plot_cascade
        from ici_pymc.plots.timeline import plot_timeline

        picture = self._judging.picture(self.fit, id)
        if isinstance(picture, TimelinePicture):
            return plot_timeline(picture, self.fit.system.nodes, ax)
        return plot_cascade(picture, self.system.nodes, ax)

    def plot_checks(self, *, ax: "Axes | None" = None) -> "Axes":
        """The predictive checks: each statistic of the log among those of its replays.

        Examples
        --------
        >>> ax = result.plot_checks()
        """
        from ici_pymc.plots.checks import plot_checks

        return plot_checks(self.checks, ax)

    def plot_traces(self, *, axes: "Sequence[Axes] | np.ndarray | None" = None) -> np.ndarray:
        """Each chain's log posterior, edge count and learned rates. Returns an array of axes.

        Examples
        --------
        >>> axes = result.plot_traces()
        """
        from ici_pymc.plots.traces import plot_traces

        return plot_traces(self.fit, axes)

    def _aligned(self, truth: NetworkSource) -> tuple[np.ndarray, np.ndarray, int]:
        return align(self._edges, read_links(truth, among=self.system.nodes))
