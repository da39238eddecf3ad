"""Outages as reliability counts them: those to come, and those in the log."""

from collections.abc import Iterator

import numpy as np

from ici_pymc.families.outages.decisions.futures import Future, futures, period_of, shared_out
from ici_pymc.families.outages.decisions.own_damage import logged_lengths
from ici_pymc.families.outages.decisions.simulator import Simulator
from ici_pymc.families.protocol.scenarios import DAY, UNTRACED, Interruptions
from ici_pymc.logs.cascades import UNKNOWN

FEWEST_DRAWS, MOST_DRAWS = 40, 200
WORK = 2_000_000  # outages, in each half


def interruptions_to_come(
    simulator: Simulator, is_brief: bool, rng: np.random.Generator
) -> Iterator[list[Interruptions]]:
    draws, spans = shared_out(simulator, 0 if is_brief else WORK, FEWEST_DRAWS, MOST_DRAWS)
    for draw in draws:
        yield [_of(future) for future in futures(simulator, draw, 2, spans, simulator.window, rng)]


def _of(future: Future) -> Interruptions:
    simulator, downs = future.simulator, future.downs
    line, kept = simulator.line, downs.start <= future.stops[downs.run]
    day = (future.span[downs.run] * line.n_ticks + downs.start) * line.tick // DAY
    columns = downs.node, day, future.losses, future.hits.node[downs.root]
    node, day, length, cause = (column[kept] for column in columns)
    return Interruptions(
        node, day if line.kind == "clock" else None, length if simulator.timed else None, cause,
        period_of(simulator)[0], future.periods,
    )  # fmt: skip


def logged_interruptions(simulator: Simulator) -> Interruptions:
    """Without planned work. A row whose end is blank counts as long as the fit presumes."""
    line, (ticks, state) = simulator.line, logged_lengths(simulator.model)
    rows, (period, periods) = line.outages, period_of(simulator)
    kept = (rows.planned == 0) & (rows.start >= line.lead_in)
    length = np.where(state == UNKNOWN, rows.end - rows.start, ticks)[kept] * simulator.per_tick
    day = line.time_of(rows.start[kept]) // DAY if line.kind == "clock" else None
    watched = simulator.model.records.service.ticks_logged([one.values for one in simulator.draws])
    return Interruptions(
        rows.node[kept], day, length if simulator.timed else None, np.full(kept.sum(), UNTRACED),
        period, periods * watched / (line.n_ticks - line.lead_in),
    )  # fmt: skip
