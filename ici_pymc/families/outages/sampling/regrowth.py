"""Growing anew the unlogged outages that a change of one asset's providers bears on.

Three assets take part: a `provider`, a `witness` that depends on it, and an `asset` that depends on
either. Each outage of the witness that no logged one of the provider accounts for is a *spell*. In
it, the provider and the asset may each have an unlogged outage. Spell by spell, one of a few
suggestions or none is chosen by its weight, as in configurational-bias Monte Carlo. The product of
the summed weights stands for the posterior with those outages summed out.
"""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.model.needs import BACKUP, count_needs, count_providers, slot_of
from ici_pymc.families.outages.model.unwatched import is_within
from ici_pymc.families.outages.sampling.clues import (
    chance_near,
    chance_of_end,
    draw_end,
    draw_near,
    is_logged_at,
    start_scale,
)
from ici_pymc.families.outages.sampling.record_moves import Faults, end_of, log_odds_of_one_more
from ici_pymc.families.outages.sampling.record_rows import (
    NO_ROW,
    Ledger,
    exchange_row,
    gain_around,
    gains_around,
    is_watched,
    last_of_record,
    log_own,
    rows_before,
    write_row,
)
from ici_pymc.runtime.compiled import called_kernel, kernel_part, uniform

# Of a spell: whose it is, the witness's row, and the ticks in which its unlogged outage may start.
NODE, ROW, FIRST, LAST = range(4)
TRIES = 3
NOBODY = NO_ROW


class Trio(NamedTuple):
    provider: int  # NOBODY, where only the asset's own outages are grown, in the witness's
    witness: int
    asset: int
    rival: int  # a second witness, or NOBODY


@kernel_part
def _lag_of(ledger: Ledger, node: int, provider: int) -> tuple[float, float]:
    """The centre and the scale of the time from a provider's failure to its dependant's."""
    if provider == NOBODY:
        return 0.0, 0.0
    need = ledger.needs[node, slot_of(ledger.needs[node], 2 * provider)]
    return need[BACKUP], start_scale(ledger.given.laws, need)


@called_kernel
def _is_another_down(
    ledger: Ledger, rivals: np.ndarray, witness: int, first: int, last: int
) -> bool:
    """Whether a provider other than the witness is down within these ticks."""
    for version in range(len(rivals)):
        own = rivals[version]
        for slot in range(count_needs(own)):
            for place in range(count_providers(own[slot])):
                other = int(own[slot, place])
                row = rows_before(ledger, other, last + 1) - 1
                is_down = row >= ledger.whole[2 * other] and ledger.given.rows.last[row] >= first
                if is_down and other != witness:
                    return True
    return False


@called_kernel
def take_out(
    ledger: Ledger, trio: Trio, rivals: np.ndarray, spells: np.ndarray, outages: np.ndarray
) -> int:
    """List the spells, and move their unlogged outages to `outages`, where NO_ROW stands for none.
    A spell that holds several is left alone, and so is one in which any other provider is down that
    `rivals`, a few versions of an asset's needs, name. Returns the number of spells."""
    rows, laws, count = ledger.given.rows, ledger.given.laws, 0
    margin = laws.start_error.width + 1
    lead = margin + int(min(2 * _lag_of(ledger, trio.witness, trio.provider)[0], laws.horizon))
    for node, witness in (
        (trio.provider, trio.witness), (trio.asset, trio.witness), (trio.asset, trio.rival),
    ):  # fmt: skip
        if node == NOBODY or witness == NOBODY:
            continue
        last = -1
        for row in range(ledger.whole[2 * witness], ledger.whole[2 * witness + 1]):
            first, last = max(rows.start[row] - lead, last + 1), rows.last[row] + margin
            if trio.provider != NOBODY and is_logged_at(
                ledger, trio.provider, rows.start[row], margin
            ):
                continue
            if _is_another_down(ledger, rivals, witness, first - margin, last + margin):
                continue
            found, own = 0, NO_ROW
            for at in range(rows_before(ledger, node, first), rows_before(ledger, node, last + 1)):
                if ledger.logged_row[at] == NO_ROW:
                    found, own = found + 1, at
            if found < 2:
                spells[count, NODE], spells[count, ROW] = node, row
                spells[count, FIRST], spells[count, LAST] = first, last
                outages[count, 0] = rows.start[own] if found else NO_ROW
                if found:
                    outages[count, 1] = end_of(ledger, own)
                    exchange_row(ledger, node, own, True, NO_ROW)
                count += 1
    return count


@called_kernel
def _put_in(ledger: Ledger, node: int, start: int, end: int) -> None:
    new = len(ledger.logged_row) - 2
    write_row(ledger, new, node, start, end, NO_ROW)
    exchange_row(ledger, node, rows_before(ledger, node, start), False, new)


@called_kernel
def put_back(ledger: Ledger, spells: np.ndarray, outages: np.ndarray) -> None:
    for spell in range(len(spells)):
        if outages[spell, 0] != NO_ROW:
            _put_in(ledger, spells[spell, NODE], outages[spell, 0], outages[spell, 1])


@called_kernel
def clear(ledger: Ledger, spells: np.ndarray, outages: np.ndarray) -> None:
    for spell in range(len(spells)):
        if outages[spell, 0] != NO_ROW:
            node = spells[spell, NODE]
            exchange_row(ledger, node, rows_before(ledger, node, outages[spell, 0]), True, NO_ROW)


@called_kernel
def _log_worth(ledger: Ledger, node: int, start: int, end: int, newcomer: int) -> float:
    """What an unlogged outage would add to the log-likelihood of supply. The `newcomer`, unless it
    is negative, is a dependant that the ledger does not list."""
    rows, row = ledger.given.rows, rows_before(ledger, node, start)
    last, total = min(end, last_of_record(ledger, start)), 0.0
    if not is_watched(ledger, node, start):
        return -math.inf
    if row > ledger.whole[2 * node] and rows.last[row - 1] >= start:
        return -math.inf
    if row < ledger.whole[2 * node + 1] and rows.start[row] <= last:
        return -math.inf
    for sign in (-1.0, 1.0):
        if sign > 0:
            _put_in(ledger, node, start, end)
        total += sign * gains_around(ledger, node, start, last)
        total += sign * gain_around(ledger, newcomer, start, last) if newcomer >= 0 else 0.0
    total += log_own(ledger, row)
    exchange_row(ledger, node, row, True, NO_ROW)
    return total


@kernel_part
def _usual_start(ledger: Ledger, provider: int, witness: int, node: int) -> tuple[float, float]:
    """The centre and the scale of the time from the witness's failure to this one's."""
    lag, scale = _lag_of(ledger, witness, provider)
    if node == provider:
        return -lag, scale
    if slot_of(ledger.needs[node], 2 * witness) >= 0:
        return _lag_of(ledger, node, witness)
    own_lag, own_scale = _lag_of(ledger, node, provider)
    return own_lag - lag, max(own_scale, scale)


@called_kernel
def grow(
    ledger: Ledger, trio: Trio, faults: Faults, spells: np.ndarray, outages: np.ndarray,
    is_new: bool, newcomer: int, free: int,
) -> float:  # fmt: skip
    """Put in new `outages`, or retrace those that are given. Returns the log of the weight."""
    rows, laws, random, total = ledger.given.rows, ledger.given.laws, ledger.random, 0.0
    for spell in range(len(spells)):
        node, row = spells[spell, NODE], spells[spell, ROW]
        lag, scale = _usual_start(ledger, trio.provider, rows.node[row], node)
        centre, back = rows.start[row] + lag, float(end_of(ledger, row))
        log_odds = log_odds_of_one_more(ledger, node, faults) if free else -math.inf
        unlisted, summed = newcomer if node == trio.provider else -1, 1.0
        if is_new:
            outages[spell, 0] = NO_ROW
        for attempt in range(TRIES if log_odds > -math.inf else 0):
            start, end = outages[spell, 0], outages[spell, 1]
            is_drawn = is_new or attempt > 0 or start == NO_ROW
            if is_drawn:
                start = draw_near(centre, scale, random)
            if (
                not max(spells[spell, FIRST], 0)
                <= start
                <= min(spells[spell, LAST], ledger.records[-1] - 1)
            ):
                continue
            until = last_of_record(ledger, start)
            if is_drawn:
                end = draw_end(laws, start, until, back, random)
            if end < start:
                continue
            suggested = chance_near(centre, scale, start) * chance_of_end(
                laws, start, until, back, end
            )
            worth = 0.0 if is_within(ledger.holes, node, start) else log_odds
            worth += _log_worth(ledger, node, start, end, unlisted)
            weight = math.exp(min(worth - math.log(max(TRIES * suggested, 1e-300)), 690.0))
            summed += weight
            if is_new and uniform(random) * summed < weight:
                outages[spell, 0], outages[spell, 1] = start, end
        total += math.log(summed)
        if outages[spell, 0] != NO_ROW:
            _put_in(ledger, node, outages[spell, 0], outages[spell, 1])
            free -= 1
    return total
