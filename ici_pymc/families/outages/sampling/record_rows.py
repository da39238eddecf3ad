"""A draw's outages in a form in which one asset's can change, and what such a change is worth.

Asset j's rows lie in a stretch of their own, with room to grow. A change is scored by the
likelihoods of that asset and of its dependants, each only over the spell of trouble that holds it.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from ici_pymc.families.outages.model import storms
from ici_pymc.families.outages.model.changes import (
    changes_in,
    former_provider,
    with_doubled_providers,
)
from ici_pymc.families.outages.model.exposure import Course, summed_over
from ici_pymc.families.outages.model.laws import repair_tail
from ici_pymc.families.outages.model.likelihood import (
    LEAST,
    Buffers,
    RowInputs,
    buffers_with_room,
    chance_alone,
    log_gain,
)
from ici_pymc.families.outages.model.model import Hazards, OutageModel
from ici_pymc.families.outages.model.needs import (
    HOW,
    KIND,
    MOST_PROVIDERS,
    NONE,
    count_needs,
    with_gaps,
)
from ici_pymc.families.outages.model.storms import StormPrior
from ici_pymc.families.outages.model.timeline import (
    BOTH_GIVEN,
    NEVER,
    UNPLANNED,
    Outages,
)
from ici_pymc.families.outages.model.unwatched import count_spans, is_within, overlap
from ici_pymc.logs.cascades import OPEN, RESTORED
from ici_pymc.model.parameters import Values
from ici_pymc.runtime.compiled import called_kernel, exponential, kernel_part
from ici_pymc.system.candidates import offsets, ranges

# Numba would compile each kernel that is given a plain number once more.
NO_ROW = cast(int, np.int64(-1))


class Background(NamedTuple):
    """The hazard of damage, for any asset and tick."""

    rate: np.ndarray  # per asset
    course: Course
    prior: StormPrior
    storms: np.ndarray  # those in use
    strength: np.ndarray  # per storm, the hazard at its centre


class Ledger(NamedTuple):
    needs: np.ndarray  # see `with_gaps`
    given: RowInputs
    buffers: Buffers
    logged_row: np.ndarray  # per row, its number in the log, or NO_ROW
    whole: np.ndarray  # the bounds of each asset's rows; a score narrows `first_row` to a few
    first_dependant: np.ndarray  # asset k serves dependants[first_dependant[k]:...[k + 1]]
    dependants: np.ndarray  # former ones too
    background: Background
    holes: np.ndarray  # the spans in which outages have no rows
    records: np.ndarray  # the borders of the timeline's records
    random: np.ndarray


def ledger_of(model: OutageModel, values: Values, hazards: Hazards, random: np.ndarray) -> Ledger:
    history, whole, record = model.history(values), model.given(values, hazards), model.records
    rows, room = whole.rows, np.diff(model.timeline.outages.first_row) + record.room
    first, count = room.cumsum() - room, np.diff(rows.first_row)
    place = ranges(first, count)
    size = int(room.sum()) + 2  # the last two rows hold a change while it is tried

    def spread_out(column: np.ndarray) -> np.ndarray:
        wide = np.zeros(size, column.dtype)
        wide[place] = column
        return wide

    spans = np.column_stack((first, first + count)).ravel()
    laws = whole.laws._replace(
        changes=with_doubled_providers(whole.laws.changes).repeat(2, axis=0),
        unwatched=whole.laws.unwatched.repeat(2, axis=0),
    )
    given = RowInputs(
        Outages(spans, *map(spread_out, rows[1:])), laws, spread_out(whole.background),
        spread_out(whole.repair), spread_out(whole.outlasts), whole.restart,
    )  # fmt: skip
    return Ledger(
        with_gaps(values["needs"]), given, buffers_with_room(size, int(room.max())),
        spread_out(history.logged_row), spans.copy(), *dependants_in(values),
        background_of(model, values, hazards), record.holes(values), model.timeline.borders, random,
    )  # fmt: skip


def dependants_in(values: Values) -> tuple[np.ndarray, np.ndarray]:
    """A ledger's `first_dependant` and `dependants`."""
    providers, changes = values["needs"][:, :, :KIND], changes_in(values)
    moved = np.flatnonzero((changes[:, HOW] > 0) & (changes[:, 0] != NONE))
    target = np.append(np.nonzero(providers != NONE)[0], moved)
    source = np.append(providers[providers != NONE], changes[moved, 0]).astype(np.int64)
    return offsets(source, len(providers)), target[np.argsort(source, kind="stable")]


def background_of(model: OutageModel, values: Values, hazards: Hazards) -> Background:
    damage, table = model.parts.background, values["storms"]
    prior, table = damage.storm_prior(values), table[: np.count_nonzero(table[:, storms.LENGTH])]
    strength = storms.strengths_of(prior, table)
    return Background(hazards.rate, damage.course(values), prior, table, strength)


def lacking_in(ledger: Ledger, values: Values) -> dict[str, np.ndarray]:
    """`times` and `unlogged` as the ledger now has them."""
    rows, first = ledger.given.rows, ledger.whole[::2]
    count = ledger.whole[1::2] - first
    place = ranges(first, count)
    end = rows.last[place] + (rows.state[place] == OPEN)
    table, number = (
        np.column_stack((rows.node[place], rows.start[place], end)),
        ledger.logged_row[place],
    )
    times, unlogged = np.empty_like(values["times"]), np.full_like(values["unlogged"], NO_ROW)
    times[number[number != NO_ROW]] = table[number != NO_ROW, 1:]
    unlogged[: np.count_nonzero(number == NO_ROW)] = table[number == NO_ROW]
    return {"times": times, "unlogged": unlogged}


@called_kernel
def damage_between(background: Background, node: int, first: int, stop: int) -> float:
    """An asset's hazard of damage, summed over the ticks first:stop, as if it were watched."""
    total = background.rate[node] * summed_over(background.course, node, first, stop)
    prior = background.prior
    for number in range(len(background.storms)):
        storm = background.storms[number]
        began = storm[storms.START]
        ticks = min(began + storm[storms.LENGTH], stop) - max(began, first)
        if ticks > 0:
            near = storms.nearness(prior, storm, node) * prior.weakness[node]
            total += ticks * background.strength[number] * near
    return total


@called_kernel
def _damage(background: Background, node: int, first: int, stop: int) -> float:
    """The same, over those in which it is."""
    total, spans = damage_between(background, node, first, stop), background.prior.unwatched
    for span in range(count_spans(spans, node)):
        low, high = overlap(spans[node, span], first, stop)
        total -= damage_between(background, node, low, high) if low < high else 0.0
    return total


@kernel_part
def is_watched(ledger: Ledger, node: int, tick: int) -> bool:
    return not is_within(ledger.background.prior.unwatched, node, tick)


@kernel_part
def last_of_record(ledger: Ledger, tick: int) -> int:
    return ledger.records[storms.place_in(ledger.records, tick + 1)] - 1


@called_kernel
def _copy(ledger: Ledger, row: int, to: int) -> None:
    rows, given = ledger.given.rows, ledger.given
    rows.node[to], rows.start[to], rows.end[to] = rows.node[row], rows.start[row], rows.end[row]
    rows.last[to], rows.state[to], rows.until[to] = rows.last[row], rows.state[row], rows.until[row]
    given.background[to], given.repair[to] = given.background[row], given.repair[row]
    given.outlasts[to], ledger.logged_row[to] = given.outlasts[row], ledger.logged_row[row]
    rows.planned[to] = rows.planned[row]


@kernel_part
def write_row(ledger: Ledger, row: int, node: int, start: int, end: int, old: int) -> None:
    """The `old` row with other times, or with NO_ROW an unlogged outage."""
    rows, given, until = ledger.given.rows, ledger.given, last_of_record(ledger, start)
    rows.node[row], rows.start[row], rows.until[row] = node, start, until
    ledger.logged_row[row] = NO_ROW if old == NO_ROW else ledger.logged_row[old]
    rows.planned[row] = UNPLANNED if old == NO_ROW else rows.planned[old]
    rows.last[row], rows.end[row] = min(end, until), NEVER if end > until else end
    rows.state[row] = OPEN if end > until else RESTORED
    given.background[row] = _damage(ledger.background, node, start, start + 1)
    given.repair[row] = given.outlasts[row] = repair_tail(given.laws, rows.last[row] - start)
    if rows.planned[row] == BOTH_GIVEN:
        given.repair[row] = 1.0
    elif end <= until:
        before = repair_tail(given.laws, end - 1 - start)
        given.repair[row] = max(before - given.outlasts[row], LEAST)


@kernel_part
def rows_before(ledger: Ledger, node: int, tick: float) -> int:
    """The asset's first row that starts at this tick or later, or the one after its last."""
    low, high = ledger.whole[2 * node], ledger.whole[2 * node + 1]
    return low + storms.place_in(ledger.given.rows.start[low:high], tick)


@called_kernel
def gain_around(ledger: Ledger, node: int, first: int, last: int) -> float:
    """An asset's `log_gain` in the spell that holds these ticks. It ends where the asset and its
    providers have all been up for so long that nothing before bears on anything after."""
    rows, laws, own = ledger.given.rows, ledger.given.laws, ledger.needs[node]
    margin, is_growing, n_needs = max(laws.linger, 2 * laws.reach + 1) + 1, True, count_needs(own)
    while is_growing:
        is_growing = False
        for entry in range(-2, MOST_PROVIDERS * n_needs):
            if entry < 0:
                doubled = 2 * node if entry == -1 else former_provider(laws.changes, 2 * node)
            else:
                doubled = int(own[entry // MOST_PROVIDERS, entry % MOST_PROVIDERS])
            if doubled == NONE:
                continue
            low = high = rows_before(ledger, doubled // 2, last + margin + 1)
            while low > ledger.whole[doubled] and rows.last[low - 1] >= first - margin:
                low -= 1
            rows.first_row[doubled], rows.first_row[doubled + 1] = low, high
            if low < high and (rows.start[low] < first or rows.last[high - 1] > last):
                first, last = min(first, rows.start[low]), max(last, rows.last[high - 1])
                is_growing = True
    return log_gain(2 * node, own, ledger.given, ledger.buffers)


@called_kernel
def gains_around(ledger: Ledger, node: int, first: int, last: int) -> float:
    total = gain_around(ledger, node, first, last)
    for place in range(ledger.first_dependant[node], ledger.first_dependant[node + 1]):
        total += gain_around(ledger, ledger.dependants[place], first, last)
    return total


@called_kernel
def log_own(ledger: Ledger, row: int) -> float:
    """What a row adds to the log-likelihood of an asset with no needs."""
    given, rows = ledger.given, ledger.given.rows
    spared = _damage(ledger.background, rows.node[row], rows.start[row], rows.last[row] + 1)
    return spared + math.log(chance_alone(given, row))


@called_kernel
def exchange_row(ledger: Ledger, node: int, place: int, leaves: bool, coming: int) -> None:
    """At a place among the asset's rows, one may leave, and a copy of another may come."""
    stop = ledger.whole[2 * node + 1]
    if leaves and coming == NO_ROW:
        for row in range(place + 1, stop):
            _copy(ledger, row, row - 1)
    elif not leaves:
        for row in range(stop, place, -1):
            _copy(ledger, row - 1, row)
    if coming != NO_ROW:
        _copy(ledger, coming, place)
    ledger.whole[2 * node + 1] = stop + (coming != NO_ROW) - leaves


@called_kernel
def try_change(ledger: Ledger, node: int, row: int, start: int, end: int, log_ratio: float) -> bool:
    """Metropolis's test of giving a row other times. With NO_ROW an unlogged outage is born, and
    with a start of NO_ROW the row dies. `log_ratio` holds the terms beside those of supply."""
    rows, old, new = ledger.given.rows, len(ledger.logged_row) - 1, len(ledger.logged_row) - 2
    first, last, leaves = NEVER, 0, row != NO_ROW
    if start == NO_ROW:
        new = NO_ROW
    else:
        in_hole = is_within(ledger.holes, node, start)
        if leaves and in_hole != is_within(ledger.holes, node, rows.start[row]):
            return False
        if not is_watched(ledger, node, start):
            return False
        write_row(ledger, new, node, start, end, row)
        first, last = start, rows.last[new]
        row = row if leaves else rows_before(ledger, node, start)
        if row > ledger.whole[2 * node] and rows.last[row - 1] >= first:
            return False
        if row + leaves < ledger.whole[2 * node + 1] and rows.start[row + leaves] <= last:
            return False
        log_ratio += log_own(ledger, new)
    if leaves:
        _copy(ledger, row, old)
        first, last = min(first, rows.start[row]), max(last, rows.last[row])
        log_ratio -= log_own(ledger, row)
    log_ratio -= gains_around(ledger, node, first, last)
    exchange_row(ledger, node, row, leaves, new)
    if log_ratio + gains_around(ledger, node, first, last) > -exponential(ledger.random):
        return True
    exchange_row(ledger, node, row, new != NO_ROW, old if leaves else NO_ROW)
    return False
