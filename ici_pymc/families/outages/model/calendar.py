"""The cycles of the background: each tick falls in one cell, such as (14 h, Monday, March)."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from ici_pymc.families.outages.model.timeline import Outages, Timeline

HOUR, MONTH = 3_600, 365.25 * 86_400 / 12
WEEKDAYS = ("Thu", "Fri", "Sat", "Sun", "Mon", "Tue", "Wed")  # 1970 began on a Thursday
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
OPENING = "opening"  # the first tick of a cascade, in which something fails by definition
LEAD_IN = "lead_in"


def factors_of(line: Timeline, cycles: bool) -> dict[str, tuple[str, ...]]:
    """Each cycle that the stamps can show, with the names of its phases."""
    factors: dict[str, tuple[str, ...]] = {}
    if cycles and line.kind == "clock":
        if line.tick <= HOUR:
            factors["hour"] = tuple(f"{hour:02} h" for hour in range(24))
        factors |= {"weekday": WEEKDAYS, "month": MONTHS}
    if len(line.origins) > 1:
        factors[OPENING] = ("later", "first tick")
    if line.lead_in:
        factors[LEAD_IN] = ("log proper", "before it")
    return factors


class RowCells(NamedTuple):
    """Where some outages lie in the calendar."""

    of_row: np.ndarray  # the cell of each one's first tick
    ticks_down: coo_array  # (asset, cell): the ticks in which it failed or was down


@dataclass(frozen=True, eq=False)
class Calendar:
    timeline: Timeline
    factors: dict[str, tuple[str, ...]]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(phases) for phases in self.factors.values())

    def cell_of(self, ticks: np.ndarray) -> np.ndarray:
        line = self.timeline
        hour = line.time_of(ticks) // HOUR
        phases = {
            "hour": hour % 24,
            "weekday": hour // 24 % 7,
            "month": hour * HOUR // MONTH % 12,
            LEAD_IN: ticks < line.lead_in,
            OPENING: ticks == line.borders[line.record_of(ticks)],
        }
        cell = np.zeros(len(ticks), np.int64)
        for name, size in zip(self.factors, self.shape, strict=True):
            cell = cell * size + phases[name].astype(np.int64)
        return cell

    @cached_property
    def stretches(self) -> tuple[np.ndarray, np.ndarray]:
        """The ticks at which the cell may change, with the end; and each stretch's cell."""
        line = self.timeline
        cuts = [line.borders, line.borders[:-1] + 1, np.array([min(line.lead_in, line.n_ticks)])]
        if "weekday" in self.factors:
            step = max(HOUR, line.tick)
            for origin, first, stop in zip(
                line.origins, line.borders, line.borders[1:], strict=False
            ):
                hours = np.arange(-origin % HOUR, (stop - first) * line.tick, step)
                cuts.append(first + np.ceil(hours / line.tick - 1e-9).astype(np.int64))
        borders = np.unique(np.concatenate(cuts))
        return borders, self.cell_of(borders[:-1])

    @cached_property
    def ticks(self) -> np.ndarray:
        """Per cell."""
        borders, cell = self.stretches
        return np.bincount(cell, np.diff(borders), int(np.prod(self.shape)))

    def cells_of(self, rows: Outages) -> RowCells:
        borders, cell = self.stretches
        first, last = (np.searchsorted(borders, t, "right") - 1 for t in (rows.start, rows.last))
        count = last - first + 1
        row = np.repeat(np.arange(len(first)), count)
        stretch = np.repeat(first - (count.cumsum() - count), count) + np.arange(count.sum())
        ticks = np.minimum(rows.last[row] + 1, borders[stretch + 1])
        ticks -= np.maximum(rows.start[row], borders[stretch])
        shape = self.timeline.n_nodes, len(self.ticks)
        down = coo_array((ticks.astype(float), (rows.node[row], cell[stretch])), shape)
        return RowCells(cell[first], down)
