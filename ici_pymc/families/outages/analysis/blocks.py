"""Blocks of time: where to cut a log, and the chance of a block given all that came before it."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.analysis.implied_outages import with_implied_outages
from ici_pymc.families.outages.model import storms
from ici_pymc.families.outages.model.changes import unchanging
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.record import for_another_log
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.families.outages.sampling.storm_moves import ground_for, move_storms
from ici_pymc.families.protocol.variants import with_settings
from ici_pymc.model.parameters import Values
from ici_pymc.runtime.compiled import random_state
from ici_pymc.sampling.posterior import Draw, as_sampled
from ici_pymc.system.spec import Density

LEEWAY = 0.3  # of a block's outages, by which a cut may move to find a quiet moment
EFFORT = 100  # moves of the storms, for each outage and draw
PROPOSALS_PER_STAGE = 10
FEWEST_STAGES = 200
NO_STORMS = np.zeros((0, len(storms.FIELDS)))


class Blocks(NamedTuple):
    line: Timeline
    borders: np.ndarray  # in ticks
    every: int = 1  # one block in so many is scored


def quiet_borders(line: Timeline, first_share: float, n_blocks: int) -> np.ndarray:
    """The ticks that bound the blocks after the first share of the outages, the log's end last.

    The blocks hold about as many outages each. There are fewer of them, or none, in a log with too
    few pauses: no cut parts two stamps that may be of one moment.
    """
    start = line.by_time.start
    record = line.record_of(start)
    pause = np.where(np.diff(record) > 0, np.inf, np.diff(start))
    cut = np.where(np.isinf(pause), line.borders[record[1:]], (start[:-1] + start[1:] + 1) // 2)
    usable = np.flatnonzero(pause > 2 * line.reach)
    if not len(usable):
        return np.array([line.n_ticks])
    size, chosen = (1 - first_share) * len(start) / n_blocks, []
    for wanted in first_share * len(start) + size * np.arange(n_blocks):
        off = np.abs(usable + 1 - wanted)
        near = np.flatnonzero(off <= max(LEEWAY * size, off.min()))
        chosen.append(usable[near[np.lexsort((off[near], -pause[usable[near]]))[0]]])
    return np.unique(np.append(cut[chosen], line.n_ticks))


def log_chances(draws: list[Draw[OutageModel]], blocks: Blocks, seed: int) -> np.ndarray:
    """(draw, block)."""
    model = with_settings(draws[0].model, density=Density(value=0.5))  # spares an unread prior
    line = with_implied_outages(blocks.line, draws)
    until = lru_cache(1)(lambda stop: model.of_log(line.cut(stop)))
    rng, logs = np.random.default_rng(seed), []
    for first, stop in list(pairwise(blocks.borders.tolist()))[:: blocks.every]:
        if stop:
            before, after = until(first) if first else None, until(stop)
            logs.append([log_chance(before, after, draw.values, EFFORT, rng) for draw in draws])
    return np.transpose(logs)


def log_chance(
    before: OutageModel | None,
    after: OutageModel,
    values: Values,
    effort: int,
    rng: np.random.Generator,
) -> float:
    """Of what the log `after` adds to the log `before`. Outages that were open go on in it.

    The block's storms are new. Annealed importance sampling (Neal, 2001) integrates them out,
    without bias in the chance itself. Its log falls short, by less with more effort.
    """
    values = unchanging(for_another_log(as_sampled(values)))
    history = before.log_likelihood({**values, "storms": NO_STORMS}) if before else 0.0
    line, damage = after.timeline, after.parts.background
    storm_prior = damage.storm_prior(values)._replace(
        first=before.timeline.n_ticks if before else 0
    )
    if not damage.classes:
        return after.log_likelihood({**values, "storms": NO_STORMS}) - history
    counts, random = (
        rng.poisson(storm_prior.frequency * (storm_prior.stop - storm_prior.first)),
        random_state(rng),
    )
    n_new = int(np.count_nonzero(line.outages.start >= storm_prior.first))
    drawn = np.zeros((2 * counts.sum() + n_new + 50, len(storms.FIELDS)))
    storms.draw_storms(storm_prior, counts, drawn, random)
    values = {**values, "storms": drawn}
    at_first, hazards = after.log_likelihood(values), after.hazards(values)
    buffers = after.history(values).buffers
    calm = hazards.rate[line.outages.node] * hazards.cycle
    ground = ground_for(line.outages, line.by_time, buffers, calm, hazards.storm)
    heats = np.linspace(0, 1, max(effort * n_new // PROPOSALS_PER_STAGE, FEWEST_STAGES)) ** 1.5
    return (
        at_first
        + move_storms(drawn, PROPOSALS_PER_STAGE, storm_prior, ground, heats, random)
        - history
    )
