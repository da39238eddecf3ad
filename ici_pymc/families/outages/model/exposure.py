"""What multiplies an asset's rate of damage in each tick, and its sum over the ticks at risk."""

from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.model.storms import place_in
from ici_pymc.families.outages.model.timeline import Outages
from ici_pymc.families.outages.model.unwatched import count_spans, overlap
from ici_pymc.runtime.compiled import called_kernel, kernel, kernel_part

NODE, SIGN, FIRST, STOP, LOW, HIGH = range(6)  # of a spell; the last two are its ends' stretches


class Course(NamedTuple):
    """The cycles times the weather. Assets of one kind at one station share a *climate*."""

    borders: np.ndarray  # of the stretches in which it stays the same
    climate: np.ndarray  # per asset
    factor: np.ndarray  # (climate, stretch)
    summed: np.ndarray  # (climate, border): over all the ticks before it

    @classmethod
    def of(cls, borders: np.ndarray, climate: np.ndarray, factor: np.ndarray) -> "Course":
        return cls(borders, climate, factor, _summed(borders, factor))

    def ticks_at(self, nodes: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """For each of some assets, the tick with a fraction by which so much has been summed."""
        ticks, climate = np.empty(len(nodes)), self.climate[nodes]
        for number in np.unique(climate):
            own = climate == number
            ticks[own] = np.interp(levels[own], self.summed[number], self.borders)
        return ticks


@kernel
def _summed(borders: np.ndarray, factor: np.ndarray) -> np.ndarray:
    summed = np.empty((len(factor), len(borders)))
    for climate in range(len(factor)):
        summed[climate, 0] = total = 0.0
        for stretch in range(len(borders) - 1):
            total += (borders[stretch + 1] - borders[stretch]) * factor[climate, stretch]
            summed[climate, stretch + 1] = total
    return summed


@kernel_part
def _until(course: Course, node: int, tick: int, stretch: int) -> float:
    climate, within = course.climate[node], tick - course.borders[stretch]
    return course.summed[climate, stretch] + within * course.factor[climate, stretch]


@kernel_part
def _stretch_of(borders: np.ndarray, tick: int) -> int:
    return place_in(borders[:-1], tick + 1) - 1


@called_kernel
def summed_over(course: Course, node: int, first: int, stop: int) -> float:
    low, high = _stretch_of(course.borders, first), _stretch_of(course.borders, stop - 1)
    return _until(course, node, stop, high) - _until(course, node, first, low)


@called_kernel
def _note(
    spell: np.ndarray, node: int, sign: int, first: int, stop: int, low: int, borders: np.ndarray
) -> None:
    is_brief = borders[min(low + 1, len(borders) - 1)] >= stop
    spell[NODE], spell[SIGN], spell[FIRST], spell[STOP] = node, sign, first, stop
    spell[LOW], spell[HIGH] = low, low if is_brief else low + _stretch_of(borders[low:], stop - 1)


@kernel
def spells_off(
    rows: Outages, stretch: np.ndarray, unwatched: np.ndarray, borders: np.ndarray
) -> np.ndarray:
    """(spell, field): when assets were down or not watched. What is both has a third spell, with
    the SIGN -1. `stretch` is that of each row's start."""
    most = len(stretch)
    for node in range(len(unwatched)):
        most += count_spans(unwatched, node) * (1 + rows.first_row[node + 1] - rows.first_row[node])
    spells, count = np.empty((most, 6), np.int64), len(stretch)
    for row in range(count):
        first, stop = rows.start[row], rows.last[row] + 1
        _note(spells[row], rows.node[row], np.int64(1), first, stop, stretch[row], borders)
    for node in range(len(unwatched)):
        low = rows.first_row[node]
        for span in range(count_spans(unwatched, node)):
            for row in range(low - 1, rows.first_row[node + 1]):  # the first stands for the span
                ticks = (0, borders[-1]) if row < low else (rows.start[row], rows.last[row] + 1)
                first, stop = overlap(unwatched[node, span], *ticks)
                if first < stop:
                    sign = 1 if row < low else -1
                    _note(
                        spells[count], node, sign, first, stop, _stretch_of(borders, first), borders
                    )
                    count += 1
    return spells[:count]


@kernel
def exposure_by_asset(course: Course, spells: np.ndarray) -> np.ndarray:
    """The course, summed over the ticks in which each asset was watched and stayed up."""
    exposure = np.empty(len(course.climate))
    for node in range(len(exposure)):
        exposure[node] = course.summed[course.climate[node], -1]
    for number in range(len(spells)):
        spell, node = spells[number], spells[number, NODE]
        off = _until(course, node, spell[STOP], spell[HIGH])
        exposure[node] -= spell[SIGN] * (off - _until(course, node, spell[FIRST], spell[LOW]))
    for node in range(len(exposure)):
        exposure[node] = max(exposure[node], 0.0)
    return exposure


@kernel
def exposure_by_stretch(course: Course, spells: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """(climate, stretch): those same ticks, each weighted by its asset's rate alone."""
    borders, (n_climates, n_stretches) = course.borders, course.factor.shape
    exposure, rise = np.zeros((n_climates, n_stretches)), np.zeros((n_climates, n_stretches))
    for node in range(len(rate)):
        rise[course.climate[node], 0] += rate[node]
    for number in range(len(spells)):
        spell, node = spells[number], spells[number, NODE]
        for tick, stretch, sign in ((FIRST, LOW, -1.0), (STOP, HIGH, 1.0)):
            at, step = (course.climate[node], spell[stretch]), sign * spell[SIGN] * rate[node]
            rise[at] += step
            exposure[at] -= step * (spell[tick] - borders[spell[stretch]])
    for climate in range(n_climates):
        level = 0.0
        for stretch in range(n_stretches):
            level += rise[climate, stretch]
            whole = level * (borders[stretch + 1] - borders[stretch])
            exposure[climate, stretch] = max(exposure[climate, stretch] + whole, 0.0)
    return exposure
