"""The probability of one asset's outages, given its providers' logged ones.

A need is *lost* while all its providers are down. In each tick, an asset that is up fails with
chance 1 - exp(-(background + a hazard per loss)), and the failure is put down to each in
proportion. A loss's hazard is that of `not_yet`. A failure whose end is unknown spends the losses
under way, as the asset may well stay down through them.

An outage that is put down to a need that it follows ends when that supply is back, after a
restart. Any other ends with a repair. Either end is put off while the asset is *held*: while a
need that it follows has been lost for longer than its median backup. With chance `stray`, an
outage ends with a repair whatever the providers do.

With a need's chance SWITCHED, a crew sets out to switch the asset that it brought down to another
supply. If they are done before the loss has ended, that ends the outage, as a repair would. Such a
need never holds its asset, and any failure spends its losses under way.

Planned work is given, and has no chance of its own: its asset is down, and so cannot fail, and its
dependants lose it as in any outage. Only an end that the log leaves blank has that of a repair. A
loss has no hazard if planned work on its asset starts while it could strike. That row may be the
loss's own doing, so neither it nor the wait for it says anything of the need.

A loss is one of the need as it was when the loss began. It has no hazard if it could strike while
its asset is not watched.
"""

import math
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from ici_pymc.families.outages.model.changes import DATED_SHAPE, FIRST, STOP, has_changed, spell_out
from ici_pymc.families.outages.model.laws import (
    UNHELD,
    Laws,
    lags_of,
    not_yet,
    repair_tail,
    restart_tail,
    switch_tail,
)
from ici_pymc.families.outages.model.needs import (
    BACKUP,
    FOLLOWS,
    KIND,
    MOST_NEEDS,
    MOST_PROVIDERS,
    SWITCHED,
    count_needs,
    count_providers,
)
from ici_pymc.families.outages.model.timeline import BOTH_GIVEN, Outages
from ici_pymc.families.outages.model.unwatched import ticks_within
from ici_pymc.logs.cascades import OPEN, UNKNOWN
from ici_pymc.runtime.compiled import called_kernel, hot_kernel, kernel, kernel_part
from ici_pymc.runtime.threads import parts_of, side_by_side

START, END, UNTIL, SLOT, ENDS_KNOWN = range(5)  # the columns of a loss; a span has the first three
NO_LOSSES = cast(int, np.int64(0))  # for a plain 0, Numba would compile `add_losses` once more
TABLED = 1024  # ticks
LEAST = 1e-40  # keeps the chance of an absurdly long repair from rounding to 0


class Buffers(NamedTuple):
    """Room to compute in. After a call, the last three describe that asset's rows."""

    losses: np.ndarray
    held: np.ndarray  # spans
    dated: np.ndarray  # every form of the needs of an asset that changed
    hazard: np.ndarray  # per row, that of all losses in its first tick
    weighted: np.ndarray  # the same, each times the chance of the row's end if it is the cause
    unforced: np.ndarray  # per row, the chance of its end if the background is the cause

    def for_thread(self, number: int) -> "Buffers":
        """Threads have rows of their own, and so share the last three."""
        if number == 0:
            return self
        losses, held, dated = map(np.empty_like, self[:3])
        return self._replace(losses=losses, held=held, dated=dated)


class RowInputs(NamedTuple):
    """What an asset's likelihood reads, beside its needs."""

    rows: Outages
    laws: Laws
    background: np.ndarray  # per row, the hazard in its first tick
    repair: np.ndarray  # per row, the chance of its end as that of a repair
    outlasts: np.ndarray  # per row, the chance that a repair takes longer than it did
    restart: np.ndarray  # `restart_tail` from the lag -reach - 1 on, for the usual lags


def buffers_for(rows: Outages) -> Buffers:
    return buffers_with_room(len(rows.start), int(np.diff(rows.first_row).max(initial=0)))


def buffers_with_room(n_rows: int, of_one_asset: int) -> Buffers:
    most = (MOST_NEEDS + 2) * MOST_PROVIDERS * of_one_asset + 1
    spans = np.empty((most, 5), np.int64), np.empty((most, 3), np.int64)
    return Buffers(*spans, np.empty(DATED_SHAPE), *np.zeros((3, n_rows)))


@kernel_part
def chance_of_row(background: float, hazard: float, weighted: float, unforced: float) -> float:
    """Of failing in a row's first tick and ending as it did."""
    total = background + hazard
    if total < 1e-4:  # the usual case, by its series
        return (1 - total / 2 * (1 - total / 3)) * (background * unforced + weighted)
    return -math.expm1(-total) * (background * unforced + weighted) / total


def row_inputs_for(rows: Outages, laws: Laws, background: np.ndarray) -> RowInputs:
    tables = np.ones(len(background)), np.empty(len(background))
    given = RowInputs(rows, laws, background, *tables, np.empty(laws.reach + TABLED // 16))
    _fill_tables(given)
    return given


@kernel
def _fill_tables(given: RowInputs) -> None:
    rows, laws, background, repair, outlasts, restart = given
    tails = np.full(TABLED, -1.0)
    for place in range(len(restart)):
        restart[place] = restart_tail(laws, place - laws.reach - 1)
    for row in range(len(background)):
        lasted = rows.last[row] - rows.start[row]
        outlasts[row] = _repair_tail(laws, lasted, tails)
        if rows.planned[row] == BOTH_GIVEN:
            continue
        if rows.state[row] == OPEN:
            repair[row] = outlasts[row]
        elif rows.state[row] != UNKNOWN:
            repair[row] = max(_repair_tail(laws, lasted - 1, tails) - outlasts[row], LEAST)


@kernel_part
def _repair_tail(laws: Laws, ticks: int, known: np.ndarray) -> float:
    if not 0 <= ticks < len(known):
        return repair_tail(laws, ticks)
    if known[ticks] < 0:
        known[ticks] = repair_tail(laws, ticks)
    return known[ticks]


@kernel_part
def _restart_tail(given: RowInputs, lag: int) -> float:
    place = max(lag + given.laws.reach + 1, 0)
    return given.restart[place] if place < len(given.restart) else restart_tail(given.laws, lag)


@hot_kernel
def add_losses(own: np.ndarray, slot: int, rows: Outages, losses: np.ndarray, count: int) -> int:
    """Append the spans in which all of a need's providers are down. Returns the new count."""
    need = own[slot]
    size = count_providers(need)
    # A missing provider is played by the first.
    one, two, three = int(need[0]), int(need[min(1, size - 1)]), int(need[size - 1])
    i, j, k = rows.first_row[one], rows.first_row[two], rows.first_row[three]
    while (
        i < rows.first_row[one + 1]
        and j < rows.first_row[two + 1]
        and k < rows.first_row[three + 1]
    ):
        start = max(rows.start[i], rows.start[j], rows.start[k])
        until = min(rows.until[i], rows.until[j], rows.until[k])
        end = min(rows.end[i], rows.end[j], rows.end[k])
        if start <= min(end, until):
            losses[count, START], losses[count, END], losses[count, UNTIL] = start, end, until
            losses[count, SLOT] = slot
            losses[count, ENDS_KNOWN] = max(rows.state[i], rows.state[j], rows.state[k]) != UNKNOWN
            count += 1
        stop = min(end, until)
        i += min(rows.end[i], rows.until[i]) == stop
        j += min(rows.end[j], rows.until[j]) == stop
        k += min(rows.end[k], rows.until[k]) == stop
    return count


@called_kernel
def _list_dated_losses(own: np.ndarray, change: np.ndarray, rows: Outages, buffers: Buffers) -> int:
    dated, losses, count = buffers.dated, buffers.losses, NO_LOSSES
    for slot in range(spell_out(own, change, dated)):
        for loss in range(count, add_losses(dated, slot, rows, losses, count)):
            for column in range(losses.shape[1]):
                losses[count, column] = losses[loss, column]
            count += dated[slot, FIRST] <= losses[loss, START] < dated[slot, STOP]
    return count


@kernel_part
def list_losses(node: int, own: np.ndarray, rows: Outages, laws: Laws, buffers: Buffers) -> int:
    """All of an asset's, and their number. If it changed, their slots are in `buffers.dated`."""
    if has_changed(laws.changes, node):
        return _list_dated_losses(own, laws.changes[node], rows, buffers)
    count = NO_LOSSES
    for slot in range(count_needs(own)):
        count = add_losses(own, slot, rows, buffers.losses, count)
    return count


@kernel_part
def _hold(held: np.ndarray, count: int, start: int, end: int, until: int) -> None:
    """Insert a span, keeping them in order of their starts."""
    while count > 0 and held[count - 1, START] > start:
        for column in range(3):
            held[count, column] = held[count - 1, column]
        count -= 1
    held[count, START], held[count, END], held[count, UNTIL] = start, end, until


@kernel_part
def _join_overlaps(held: np.ndarray, count: int) -> int:
    kept = 0
    for span in range(count):
        if kept and held[span, START] <= min(held[kept - 1, END], held[kept - 1, UNTIL]):
            held[kept - 1, END] = max(held[kept - 1, END], held[span, END])
        else:
            for column in range(3):
                held[kept, column] = held[span, column]
            kept += 1
    return kept


@kernel_part
def _follows_back(given: RowInputs, row: int, back: int) -> float:
    """The chance of a row's end, if its supply is back at a tick. None precedes its start."""
    rows = given.rows
    after = _restart_tail(given, rows.last[row] - back)
    if rows.state[row] == OPEN:
        return after
    at_once = rows.last[row] == rows.start[row]
    return (1.0 if at_once else _restart_tail(given, rows.last[row] - 1 - back)) - after


@kernel_part
def _unforced(given: RowInputs, row: int, held: np.ndarray, span: int, n_held: int) -> float:
    """The chance of a row's end after a repair, which `held[span:]` may have put off."""
    rows, laws = given.rows, given.laws
    start, last, repair = rows.start[row], rows.last[row], given.repair[row]
    free, put_off = repair, 0.0
    while span < n_held and held[span, START] <= min(last + laws.reach, rows.until[row]):
        first, final = max(held[span, START], start), min(held[span, END], held[span, UNTIL])
        if rows.state[row] != OPEN and first <= last <= final:
            free = 0.0
        back = _follows_back(given, row, held[span, END])
        if back > 0:
            beyond = given.outlasts[row] if final == last else repair_tail(laws, final - start)
            put_off += back * (repair_tail(laws, first - 1 - start) - beyond)
        span += 1
    return laws.stray * repair + (1 - laws.stray) * (free + put_off)


@called_kernel
def _or_switched(
    given: RowInputs, row: int, need: np.ndarray, back: int, held: np.ndarray, waiting: float
) -> float:
    """The chance of a row's end, if it is `waiting` for an asset that is not switched in time."""
    rows, laws = given.rows, given.laws
    start, last = rows.start[row], rows.last[row]
    latest, free, put_off = min(back - 1, rows.until[row]), 0.0, 0.0
    if rows.state[row] != OPEN and last <= latest:
        free = switch_tail(need, laws, last - 1 - start) - switch_tail(need, laws, last - start)
    for span in range(len(held)):
        first, final = (
            max(held[span, START], start),
            min(held[span, END], held[span, UNTIL], latest),
        )
        if first <= final:
            free *= not first <= last <= final
            within = switch_tail(need, laws, first - 1 - start) - switch_tail(
                need, laws, final - start
            )
            put_off += within * _follows_back(given, row, held[span, END])
    in_time = 1 - switch_tail(need, laws, latest - start)
    return need[SWITCHED] * (free + put_off) + (1 - need[SWITCHED] * in_time) * waiting


@kernel_part
def _forced(
    given: RowInputs, row: int, need: np.ndarray, back: int, held: np.ndarray, n_held: int
) -> float:
    """The chance of a row's end, if it began with a loss that ended at `back`."""
    low, high, until = 0, n_held, given.rows.until[row]
    while low < high:
        middle = (low + high) // 2
        if held[middle, START] <= min(back, until):
            low = middle + 1
        else:
            high = middle
    chance = _follows_back(given, row, back)
    if low and held[low - 1, END] > back and held[low - 1, UNTIL] == until:
        chance = UNHELD * chance + (1 - UNHELD) * _follows_back(given, row, held[low - 1, END])
    if need[SWITCHED]:
        chance = _or_switched(given, row, need, back, held[:n_held], chance)
    return given.laws.stray * given.repair[row] + (1 - given.laws.stray) * chance


@kernel_part
def _find_held(own: np.ndarray, buffers: Buffers, n_losses: int) -> int:
    losses, count = buffers.losses, 0
    for loss in range(n_losses):
        need = own[losses[loss, SLOT]]
        if FOLLOWS[int(need[KIND])] and losses[loss, ENDS_KNOWN] and not need[SWITCHED]:
            start = losses[loss, START] + math.ceil(min(need[BACKUP], 1e15))
            if start <= min(losses[loss, END], losses[loss, UNTIL]):
                _hold(buffers.held, count, start, losses[loss, END], losses[loss, UNTIL])
                count += 1
    return _join_overlaps(buffers.held, count)


@kernel_part
def _clear_rows(node: int, given: RowInputs, buffers: Buffers, n_held: int) -> None:
    rows, held, span = given.rows, buffers.held, 0
    for row in range(rows.first_row[node], rows.first_row[node + 1]):
        while span < n_held and min(held[span, END], held[span, UNTIL]) < rows.start[row]:
            span += 1
        buffers.hazard[row], buffers.weighted[row], buffers.unforced[row] = (
            0.0,
            0.0,
            given.repair[row],
        )
        near = span < n_held and held[span, START] <= rows.last[row] + given.laws.reach
        if near and rows.state[row] != UNKNOWN and not rows.planned[row]:
            buffers.unforced[row] = _unforced(given, row, held, span, n_held)


@kernel_part
def work_starts(rows: Outages, row: int, high: int, first: int, final: int) -> bool:
    """Whether planned work starts within these ticks, among the rows row:high."""
    while row < high and rows.start[row] <= final:
        if rows.planned[row] and rows.start[row] >= first:
            return True
        row += 1
    return False


@called_kernel
def log_gain(node: int, needs: np.ndarray, given: RowInputs, buffers: Buffers) -> float:
    """The log-likelihood of an asset's outages with these needs, less that with none."""
    rows, laws, losses = given.rows, given.laws, buffers.losses
    low, high = rows.first_row[node], rows.first_row[node + 1]
    n_losses = list_losses(node, needs, rows, laws, buffers)
    own = buffers.dated if has_changed(laws.changes, node) else needs
    n_held = _find_held(own, buffers, n_losses)
    _clear_rows(node, given, buffers, n_held)
    total, product, slot, ahead, least, most, after_end = 0.0, 1.0, -1, low, 0, 0, 0
    ratio, hazard = 1.0, 0.0  # the last that was needed: ties bring the same one again
    for loss in range(n_losses):
        need = own[losses[loss, SLOT]]
        if losses[loss, SLOT] != slot:
            slot, ahead = losses[loss, SLOT], low
            least, most, after_end = lags_of(need, laws)
        began, ended = losses[loss, START], losses[loss, END]
        tick = max(began + min(least, 0), 0)
        final = min(began + most, ended + after_end, losses[loss, UNTIL])
        while ahead < high and rows.last[ahead] < tick:
            ahead += 1
        if work_starts(rows, ahead, high, tick, final):
            continue
        if ticks_within(laws.unwatched, node, tick, final + 1):
            continue
        row = ahead
        while tick <= final:  # over the spells in which the asset is up
            fails = rows.start[row] if row < high else final + 1
            if fails >= tick:
                before = not_yet(need, laws, min(fails - 1, final) - began, least)
                product *= before / not_yet(need, laws, tick - 1 - began, least)
                if fails > final:
                    break
                after = not_yet(need, laws, fails - began, least)
                if before / after != ratio:
                    ratio, hazard = before / after, math.log(before / after)
                ending = buffers.unforced[row]
                follows = FOLLOWS[int(need[KIND])] and losses[loss, ENDS_KNOWN]
                if follows and hazard > 0 and rows.state[row] != UNKNOWN:
                    ending = _forced(given, row, need, ended, buffers.held, n_held)
                if hazard > 0 and buffers.hazard[row] > 0:
                    product *= laws.per_further_loss
                buffers.hazard[row] += hazard
                buffers.weighted[row] += hazard * ending
                if rows.state[row] == UNKNOWN or need[SWITCHED]:
                    break
            tick = rows.last[row] + 1
            row += 1
        if product < 1e-100:
            total, product = total + math.log(product), 1.0
    for row in range(low, high):
        if buffers.hazard[row] or buffers.unforced[row] != given.repair[row]:
            terms = buffers.hazard[row], buffers.weighted[row], buffers.unforced[row]
            product *= chance_of_row(given.background[row], *terms) / chance_alone(given, row)
            if not 1e-100 < product < 1e100:
                total, product = total + math.log(product), 1.0
    return total + math.log(product)


@kernel_part
def chance_alone(given: RowInputs, row: int) -> float:
    """Of a row, if its asset had no needs."""
    if given.rows.planned[row]:
        return given.repair[row]
    return chance_of_row(given.background[row], 0.0, 0.0, given.repair[row])


@called_kernel
def log_alone(node: int, given: RowInputs) -> float:
    """The log chance of an asset's rows if it had no needs."""
    total, product = 0.0, 1.0
    for row in range(given.rows.first_row[node], given.rows.first_row[node + 1]):
        product *= chance_alone(given, row)
        if product < 1e-200:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


def log_rows(needs: np.ndarray, given: RowInputs, buffers: Buffers) -> float:
    """The log-likelihood, but for the background's hazard in the ticks without a failure."""
    terms, first_row = np.empty(len(needs)), given.rows.first_row
    side_by_side(
        [
            partial(_score_assets, needs, *part, given, buffers.for_thread(number), terms)
            for number, part in enumerate(parts_of(first_row[1:] - first_row[:-1]))
        ]
    )
    return float(terms.sum())


@hot_kernel
def _score_assets(
    needs: np.ndarray, first: int, stop: int, given: RowInputs, buffers: Buffers, terms: np.ndarray
) -> None:
    for node in range(first, stop):
        terms[node] = log_alone(node, given) + log_gain(node, needs[node], given, buffers)


@kernel
def log_gain_of_switched(needs: np.ndarray, given: RowInputs, buffers: Buffers) -> float:
    """All of the log-likelihood that depends on how long switching takes."""
    total = 0.0
    for node in range(len(needs)):
        switched = has_changed(given.laws.changes, node)
        for slot in range(count_needs(needs[node])):
            switched |= needs[node, slot, SWITCHED] > 0
        total += log_gain(node, needs[node], given, buffers) if switched else 0.0
    return total
