"""The cycles of the background: each tick falls in one cell, such as (14 h, Monday, March)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ici_pymc.families.outages.model.timeline import Timeline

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


@dataclass(frozen=True, eq=False)
class Calendar:
    timeline: Timeline
    factors: dict[str, tuple[str, ...]]
    turns: np.ndarray  # the times, on the log's clock, at which the weather may change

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
        """The ticks at which the cell or the weather may change, and the end; the cells between."""
        line = self.timeline
        cuts = [line.borders, line.borders[:-1] + 1, np.array([min(line.lead_in, line.n_ticks)])]
        if "weekday" in self.factors:
            step = max(HOUR, line.tick)
            for origin, first, stop in zip(
                line.origins, line.borders, line.borders[1:], strict=False
            ):
                hours = np.arange(-origin % HOUR, (stop - first) * line.tick, step)
                cuts.append(first + np.ceil(hours / line.tick - 1e-9).astype(np.int64))
        for origin, first, stop in zip(line.origins, line.borders, line.borders[1:], strict=False):
            ticks = first + np.ceil((self.turns - origin) / line.tick - 1e-9).astype(np.int64)
            cuts.append(ticks[(first < ticks) & (ticks < stop)])
        borders = np.unique(np.concatenate(cuts))
        return borders, self.cell_of(borders[:-1])

    def stretch_of(self, ticks: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.stretches[0], ticks, "right") - 1
