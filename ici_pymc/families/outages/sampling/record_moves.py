"""Metropolis moves on what the log lacks: true times, blank ends, and outages that have no row."""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.model.record import chance_of_error
from ici_pymc.families.outages.model.timeline import Outages
from ici_pymc.families.outages.model.unwatched import count_spans, is_within
from ici_pymc.families.outages.sampling.clues import (
    BACK,
    CENTRE,
    LEAST_SCALE,
    NO_CLUE,
    SCALE,
    UNGUIDED,
    WEIGHT,
    chance_near,
    chance_of_end,
    draw_end,
    draw_near,
    end_scale,
    list_clues,
    pick,
    total_weight,
)
from ici_pymc.families.outages.sampling.record_rows import (
    NO_ROW,
    Ledger,
    last_of_record,
    try_change,
)
from ici_pymc.logs.cascades import OPEN, RESTORED, UNKNOWN
from ici_pymc.runtime.compiled import below, called_kernel, kernel, kernel_part, uniform

MOST_CLUES = 1_000  # per asset
STEPS = 0.4  # the share of a time's proposals that are a step from where it is
UNMONITORED_EFFORT = 3.0


class Faults(NamedTuple):
    """The log, its faults in this draw, and the effort that they get."""

    log: Outages
    share: float  # of the stamps that are off
    scales: tuple[float, float]  # of the errors of starts and of ends
    lost: float  # this and the next are the beta law's
    kept: np.ndarray  # per asset, with its rows that were not lost
    is_monitored: np.ndarray
    room: np.ndarray  # per asset, for outages with no row
    free: int  # the same in all
    moves_times: bool
    stamp_effort: float  # the chance that a stamped time is moved
    faint: float  # proposals for each faint clue to an unlogged outage


@kernel_part
def end_of(ledger: Ledger, row: int) -> int:
    rows = ledger.given.rows
    return rows.last[row] + (rows.state[row] == OPEN)


@called_kernel
def _suggested(
    clues: np.ndarray, is_end: bool, stamp: int, scale: float, fine: float, tick: int
) -> float:
    """In proportion to the chance of suggesting a stamped time. The stamp itself has weight 1."""
    chance = 0.8 * chance_near(stamp, scale, tick) + 0.2 * (tick == stamp)
    for clue in range(len(clues)):
        centre = clues[clue, BACK] if is_end else clues[clue, CENTRE]
        chance += clues[clue, WEIGHT] * chance_near(
            centre, fine if is_end else clues[clue, SCALE], tick
        )
    return max(chance, 1e-300)


@called_kernel
def _move_stamped(
    ledger: Ledger, row: int, is_end: bool, clues: np.ndarray, faults: Faults
) -> None:
    rows, number, random = ledger.given.rows, ledger.logged_row[row], ledger.random
    stamp = faults.log.last[number] if is_end else faults.log.start[number]
    old, scale = rows.last[row] if is_end else rows.start[row], faults.scales[1 if is_end else 0]
    fine, log_ratio = end_scale(ledger.given.laws), 0.0
    if uniform(random) < STEPS:
        new = draw_near(old, 0.5 + 0.5 * scale, random)
    else:
        clue = pick(clues, (total_weight(clues) + 1) * uniform(random))
        if clue == len(clues):
            new = draw_near(stamp, scale, random) if uniform(random) < 0.8 else stamp
        elif is_end:
            new = draw_near(clues[clue, BACK], fine, random)
        else:
            new = draw_near(clues[clue, CENTRE], clues[clue, SCALE], random)
        log_ratio = math.log(_suggested(clues, is_end, stamp, scale, fine, old))
        log_ratio -= math.log(_suggested(clues, is_end, stamp, scale, fine, new))
    start, end = (rows.start[row], new) if is_end else (new, end_of(ledger, row))
    fits = 0 <= start <= end and new <= rows.until[row]
    if new != old and fits and last_of_record(ledger, new) == rows.until[row]:
        log_ratio += math.log(chance_of_error(stamp - new, faults.share, scale))
        log_ratio -= math.log(chance_of_error(stamp - old, faults.share, scale))
        try_change(ledger, rows.node[row], row, start, end, log_ratio)


@called_kernel
def _move_free_end(ledger: Ledger, row: int, clues: np.ndarray) -> None:
    """Of a row that has no stamp for it."""
    rows, laws, random = ledger.given.rows, ledger.given.laws, ledger.random
    start, until, old, log_ratio = rows.start[row], rows.until[row], end_of(ledger, row), 0.0
    if uniform(random) < STEPS / 2:
        end = draw_near(
            old, end_scale(laws) + 0.2 * laws.repair_median * uniform(random) ** 3, random
        )
    else:
        clue = pick(clues, (total_weight(clues) + UNGUIDED) * uniform(random))
        end = draw_end(
            laws, start, until, clues[clue, BACK] if clue < len(clues) else NO_CLUE, random
        )
        forth = UNGUIDED * chance_of_end(laws, start, until, NO_CLUE, end)
        again = UNGUIDED * chance_of_end(laws, start, until, NO_CLUE, old)
        for clue in range(len(clues)):
            forth += clues[clue, WEIGHT] * chance_of_end(laws, start, until, clues[clue, BACK], end)
            again += clues[clue, WEIGHT] * chance_of_end(laws, start, until, clues[clue, BACK], old)
        log_ratio = math.log(again / forth)
    if start <= end <= until + 1 and end != old:
        try_change(ledger, rows.node[row], row, start, end, log_ratio)


@called_kernel
def _move_times(ledger: Ledger, row: int, room: np.ndarray, faults: Faults) -> None:
    rows, number, random = ledger.given.rows, ledger.logged_row[row], ledger.random
    node, state = rows.node[row], UNKNOWN if number == NO_ROW else faults.log.state[number]
    if number == NO_ROW:
        start = draw_near(rows.start[row], LEAST_SCALE + 30 * uniform(random) ** 3, random)
        fits = 0 <= start <= rows.last[row] and last_of_record(ledger, start) == rows.until[row]
        if fits and start != rows.start[row]:
            try_change(ledger, node, row, start, end_of(ledger, row), 0.0)
    elif uniform(random) < faults.stamp_effort:
        clues = room[: list_clues(ledger, node, faults.log.start[number], 1.0, room)]
        for stamp in range(1 + (state == RESTORED)):
            _move_stamped(ledger, row, stamp == 1, clues, faults)
    if state == UNKNOWN:
        _move_free_end(ledger, row, room[: list_clues(ledger, node, rows.start[row], 1.0, room)])


@called_kernel
def _log_suggested(
    ledger: Ledger, clues: np.ndarray, anywhere: float, start: int, end: int
) -> float:
    """Of an unlogged outage."""
    laws, until, total = ledger.given.laws, last_of_record(ledger, start), total_weight(clues)
    chance = anywhere / ledger.records[-1] * chance_of_end(laws, start, until, NO_CLUE, end)
    for clue in range(len(clues)):
        if abs(start - clues[clue, CENTRE]) <= 50 * clues[clue, SCALE]:
            here = clues[clue, WEIGHT] * chance_near(clues[clue, CENTRE], clues[clue, SCALE], start)
            chance += here * chance_of_end(laws, start, until, clues[clue, BACK], end)
    return math.log(chance / (total + anywhere))


@kernel_part
def _suggest(ledger: Ledger, clues: np.ndarray, anywhere: float) -> tuple[int, int]:
    """The start and end of an unlogged outage. It is refused if the end comes first."""
    random, total = ledger.random, total_weight(clues)
    clue = pick(clues, (total + anywhere) * uniform(random))
    start, back = below(random, ledger.records[-1]), NO_CLUE
    if clue < len(clues):
        start, back = draw_near(clues[clue, CENTRE], clues[clue, SCALE], random), clues[clue, BACK]
        is_far = abs(start - clues[clue, CENTRE]) > 50 * clues[clue, SCALE]
        if is_far or not 0 <= start < ledger.records[-1]:
            return 1, 0
    return start, draw_end(ledger.given.laws, start, last_of_record(ledger, start), back, random)


@kernel_part
def _unlogged_row(ledger: Ledger, node: int, number: int) -> int:
    """The row of the asset's unlogged outage with this number."""
    row = ledger.whole[2 * node]
    while number > 0 or ledger.logged_row[row] != NO_ROW:
        number -= ledger.logged_row[row] == NO_ROW
        row += 1
    return row


@called_kernel
def _log_odds_after(others: int, node: int, faults: Faults) -> float:
    """What an unlogged outage adds to `Record.log_losses`, beside so many others."""
    odds = (faults.lost + others) / (faults.lost + faults.kept[node] + others)
    return math.log(odds) if faults.is_monitored[node] else 0.0


@kernel_part
def _count_unlogged(ledger: Ledger, node: int, faults: Faults) -> int:
    logged = faults.log.first_row[node + 1] - faults.log.first_row[node]
    return ledger.whole[2 * node + 1] - ledger.whole[2 * node] - logged


@called_kernel
def _count_lost(ledger: Ledger, node: int, faults: Faults) -> int:
    """The unlogged outages that lie in no hole."""
    count = _count_unlogged(ledger, node, faults)
    if count_spans(ledger.holes, node):
        for row in range(ledger.whole[2 * node], ledger.whole[2 * node + 1]):
            count -= is_within(ledger.holes, node, ledger.given.rows.start[row])
    return count


@kernel_part
def log_odds_of_one_more(ledger: Ledger, node: int, faults: Faults) -> float:
    if _count_unlogged(ledger, node, faults) >= faults.room[node]:
        return -math.inf
    return _log_odds_after(_count_lost(ledger, node, faults), node, faults)


@called_kernel
def _move_unlogged(ledger: Ledger, node: int, room: np.ndarray, faults: Faults, free: int) -> int:
    """Births and deaths. Returns how much room is then free."""
    random, missing = ledger.random, _count_unlogged(ledger, node, faults)
    is_watched = faults.is_monitored[node] and not count_spans(ledger.holes, node)
    effort, faint = (1.0, faults.faint) if is_watched else (UNMONITORED_EFFORT, 1.0)
    clues = room[: list_clues(ledger, node, -1, faint, room)]
    anywhere = UNGUIDED * (total_weight(clues) + faint) + min(faults.lost, UNGUIDED)
    wanted = effort * (total_weight(clues) + anywhere)
    births = min(wanted, 1.0)  # with few clues births are thinned out, but deaths are not
    for _ in range(int(max(wanted, 1.0) + uniform(random))):
        born, row = uniform(random) < 2 / 3, NO_ROW
        if born and uniform(random) > births:
            continue
        if (missing == faults.room[node] or free == 0) if born else missing == 0:
            continue
        if born:
            start, end = _suggest(ledger, clues, anywhere)
        else:
            row = _unlogged_row(ledger, node, below(random, missing))
            start, end = ledger.given.rows.start[row], end_of(ledger, row)
        if end < start:
            continue
        others, change = missing - (not born), 1 if born else -1
        log_ratio = -math.log(2 * births * (others + 1))
        if not is_within(ledger.holes, node, start):
            lost = _count_lost(ledger, node, faults) - (not born)
            log_ratio += _log_odds_after(lost, node, faults)
        log_ratio -= _log_suggested(ledger, clues, anywhere, start, end)
        if try_change(ledger, node, row, start if born else NO_ROW, end, change * log_ratio):
            missing, free = missing + change, free - change
    return free


@kernel
def move_record(ledger: Ledger, faults: Faults, sweeps: int) -> None:
    free, room = faults.free, np.empty((MOST_CLUES, 4))
    for _ in range(sweeps):
        for node in range(len(ledger.needs)):
            for row in range(
                ledger.whole[2 * node], ledger.whole[2 * node + 1] * faults.moves_times
            ):
                _move_times(ledger, row, room, faults)
            free = _move_unlogged(ledger, node, room, faults, free)
