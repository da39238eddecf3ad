"""Measured series, such as hourly wind, from one station or several."""

from dataclasses import dataclass

import numpy as np

from ici_pymc.system.nodes import Nodes

STATION = "station"  # the column of the node table that names each asset's


@dataclass(frozen=True, eq=False)
class Weather:
    """With no series, it holds only the times of a term that was written in PyMC."""

    source: str
    times: np.ndarray  # ascending, on the log's clock
    series: tuple[str, ...]
    stations: tuple[str, ...]
    readings: np.ndarray  # (station, time, series); NaN where there is none
    points: np.ndarray | None = None  # per station, as `Nodes.points`

    def station_of(self, nodes: Nodes) -> np.ndarray:
        """Per node, the one that its table names, or else the nearest, or else the first."""
        found = np.zeros(len(nodes), np.int64)
        if self.points is not None and nodes.points is not None:
            found = np.linalg.norm(nodes.points[:, None] - self.points, axis=2).argmin(axis=1)
        for node, name in enumerate(named_stations(nodes)):
            if name in self.stations:
                found[node] = self.stations.index(name)
        return found


def named_stations(nodes: Nodes) -> list[str]:
    """Per node, as text; none if the node table has no such column."""
    if STATION not in map(str.casefold, nodes.columns):
        return []
    cells = nodes.column(STATION).tolist()
    return [c if isinstance(c, str) else f"{c:.15g}" if c == c else "" for c in cells]
