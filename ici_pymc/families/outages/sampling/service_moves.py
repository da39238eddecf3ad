"""Metropolis moves on the assets' periods of service, and on the holes in the log.

Either can only lie in a silence, and is proposed the more often the more rows that silence lacks.
The acceptance ratios allow for that.
"""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.model.likelihood import Buffers, RowInputs, log_gain
from ici_pymc.families.outages.model.service import (
    HOLE_CHANCE,
    MOST_HOLES,
    TELLING_ROWS,
    chance_of_ends,
)
from ici_pymc.families.outages.model.storms import place_in
from ici_pymc.families.outages.model.timeline import ByTime
from ici_pymc.families.outages.model.unwatched import (
    FIRST,
    GROUP,
    STOP,
    Watch,
    count_spans,
    is_within,
    overlap,
    paint,
)
from ici_pymc.families.outages.sampling.record_rows import Background, damage_between
from ici_pymc.runtime.compiled import (
    below,
    called_kernel,
    exponential,
    kernel,
    kernel_part,
    uniform,
)

SNUG = 3.0  # a proposed end lies a uniform number to this power of the way into its silence
TELLING_OWN_ROWS = 12.0  # an asset's silence that lacks so many is always tried
REVIEWS, DEATHS = 0.3, 0.25  # the share of attempts that a hole gets, and of deaths among those


class ServiceScene(NamedTuple):
    """The moves change the arrays of `Service.watches`, and use the spans as room to work in."""

    watch: Watch  # behind `given.laws.unwatched`
    of_holes: Watch  # behind `holes`
    holes: np.ndarray
    lost: float  # this and the next are the beta law's, of the share of outages with no row
    kept: np.ndarray  # per asset, with its rows that were not lost
    given: RowInputs
    buffers: Buffers
    logged_row: np.ndarray
    background: Background
    random: np.ndarray


@called_kernel
def _log_supply(node: int, needs: np.ndarray, scene: ServiceScene) -> float:
    """The log-likelihood of an asset's outages, less a constant."""
    spans, rows, value = scene.given.laws.unwatched, scene.given.rows, 0.0
    paint(node, scene.watch, spans[node])
    for span in range(count_spans(spans, node)):
        own = spans[node, span]
        value += damage_between(scene.background, node, own[FIRST], own[STOP])
        for row in range(rows.first_row[node], rows.first_row[node + 1]):
            first, stop = overlap(own, rows.start[row], rows.last[row] + 1)
            if first == rows.start[row] and first < stop:
                return -math.inf
            value -= damage_between(scene.background, node, first, stop) if first < stop else 0.0
    return value + log_gain(node, needs[node], scene.given, scene.buffers)


@called_kernel
def _log_losses(node: int, scene: ServiceScene) -> float:
    """As `Record.log_losses`, less a constant."""
    rows, missing = scene.given.rows, 0
    paint(node, scene.of_holes, scene.holes[node])
    for row in range(rows.first_row[node], rows.first_row[node + 1]):
        missing += scene.logged_row[row] < 0 and not is_within(scene.holes, node, rows.start[row])
    return math.lgamma(scene.lost + missing) - math.lgamma(scene.lost + scene.kept[node] + missing)


@kernel_part
def _draw_offset(length: int, random: np.ndarray) -> int:
    return int(length * uniform(random) ** SNUG)


@kernel_part
def _chance_of_offset(offset: float, length: int) -> float:
    return ((offset + 1) / length) ** (1 / SNUG) - (offset / length) ** (1 / SNUG)


@kernel
def move_service(
    needs: np.ndarray, logits: np.ndarray, attempts: int, effort: float, scene: ServiceScene
) -> None:
    """`logits` is (asset, end): minus infinity where it is not learned."""
    rows, service, n_ticks = scene.given.rows, scene.watch.service, scene.watch.n_ticks
    for node in range(len(needs)):
        low, high, now = rows.first_row[node], rows.first_row[node + 1], math.nan
        for end in range(2):
            silence = n_ticks
            if low < high:
                silence = n_ticks - 1 - rows.start[high - 1] if end else rows.start[low]
            lacking = (high - low + 1) * silence / (n_ticks - silence + 1)
            birth = min(effort + (lacking / TELLING_OWN_ROWS) ** 2, 1.0)
            for _ in range(attempts * (silence > 0 and logits[node, end] > -math.inf)):
                old, level = service[node, end], uniform(scene.random)
                if not old and level > birth:
                    continue
                new = 0 if old and level < 0.5 else silence - _draw_offset(silence, scene.random)
                ratio, odds = 0.0, logits[node, end] - math.log(2 * n_ticks * birth)
                for ticks, sign in ((new, 1.0), (old, -1.0)):
                    if ticks:
                        suggested = _chance_of_offset(silence - ticks, silence)
                        ratio += sign * (odds - math.log(suggested))
                now = _log_supply(node, needs, scene) if math.isnan(now) else now
                service[node, end] = new
                then = _log_supply(node, needs, scene)
                if then - now + ratio > -exponential(scene.random):
                    now = then
                else:
                    service[node, end] = old


@called_kernel
def _silence_at(
    tick: int, members: np.ndarray, by_time: ByTime, scene: ServiceScene
) -> tuple[int, int]:
    """The ticks first:stop around one in which no logged outage of a group starts."""
    rows = scene.given.rows
    first, stop, after = 0, scene.watch.n_ticks, place_in(by_time.start, tick + 1)
    for step in (-1, 1):
        place = after - (step < 0)
        while 0 <= place < len(by_time.row):
            row = by_time.row[place]
            if members[rows.node[row]] and scene.logged_row[row] >= 0:
                first, stop = (rows.start[row] + 1, stop) if step < 0 else (first, rows.start[row])
                break
            place += step
    return first, stop


@called_kernel
def _log_likelihood(group: int, needs: np.ndarray, scene: ServiceScene) -> float:
    total = 0.0
    for node in range(len(needs)):
        total += _log_supply(node, needs, scene) if scene.watch.members[group, node] else 0.0
        total += _log_losses(node, scene) if scene.of_holes.members[group, node] else 0.0
    return total


@kernel_part
def _log_odds(hole: np.ndarray, low: int, high: int, birth: float, n_ticks: int) -> float:
    """A hole's prior over the chance of proposing it, if there is one. Its group is
    proposed from its prior."""
    if not hole[STOP]:
        return 0.0
    prior = HOLE_CHANCE / (1 - HOLE_CHANCE) * chance_of_ends(hole[FIRST], hole[STOP], n_ticks)
    suggested = birth / (REVIEWS * DEATHS) * (high - low) / n_ticks
    suggested *= _chance_of_offset(hole[FIRST] - low, high - low)
    return math.log(prior / (suggested * _chance_of_offset(high - hole[STOP], high - low)))


@kernel
def move_holes(
    needs: np.ndarray, members: np.ndarray, counts: np.ndarray, by_time: ByTime, attempts: int,
    effort: float, scene: ServiceScene,
) -> None:  # fmt: skip
    """`counts` are the groups' logged rows."""
    random, n_ticks = scene.random, scene.watch.n_ticks
    scored, score = -1, 0.0  # a group, and its `_log_likelihood` as the holes now are
    for attempt in range(MOST_HOLES * attempts):
        hole, choice = scene.watch.holes[attempt // attempts], uniform(random)
        first, stop, group = old = hole[FIRST], hole[STOP], hole[GROUP]
        is_born = not stop
        if not is_born and uniform(random) > REVIEWS:
            continue
        tick = below(random, n_ticks) if is_born else first
        group = below(random, len(counts)) if is_born else group
        low, high = _silence_at(tick, members[group], by_time, scene)
        lacking = counts[group] * (high - low) / (n_ticks - (high - low) + 1)
        birth = min(effort + (lacking / TELLING_ROWS) ** 4, 1.0)
        if tick < low or (is_born and choice > birth):
            continue
        if is_born or choice > (1 + DEATHS) / 2:
            first = low + _draw_offset(high - low, random)
        if is_born or DEATHS < choice <= (1 + DEATHS) / 2:
            stop = high - _draw_offset(high - low, random)
        if first >= stop:
            continue
        if scored != group:
            scored, score = group, _log_likelihood(group, needs, scene)
        now = score + _log_odds(hole, low, high, birth, n_ticks)
        is_kept = is_born or choice > DEATHS
        hole[FIRST], hole[STOP], hole[GROUP] = first * is_kept, stop * is_kept, group * is_kept
        then = _log_likelihood(group, needs, scene)
        if then + _log_odds(hole, low, high, birth, n_ticks) - now > -exponential(random):
            score = then
        else:
            hole[FIRST], hole[STOP], hole[GROUP] = old
