"""Logs drawn from the model of outages, with the distribution that its likelihood gives.

Every hazard is a Poisson process of *blows*, and the first blow that finds an asset up starts an
outage. An asset is simulated over the whole span, given its providers' outages, and again whenever
those change. Its random numbers are keyed by what they decide, so they stay the same each time.
As every cycle has a delay, that settles on the log which going tick by tick would give.
The log's planned work is done again as it was, unless its asset is already down.
"""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.model import storms
from ici_pymc.families.outages.model.changes import (
    DATED_SHAPE,
    changed_slot,
    former_provider,
    has_changed,
    with_doubled_providers,
)
from ici_pymc.families.outages.model.laws import (
    UNHELD,
    Laws,
    lags_of,
    not_yet,
    repair_tail,
    restart_tail,
    switch_tail,
)
from ici_pymc.families.outages.model.likelihood import (
    END,
    ENDS_KNOWN,
    SLOT,
    START,
    UNTIL,
    Buffers,
    _find_held,
    list_losses,
    work_starts,
)
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import (
    FOLLOWS,
    KIND,
    MOST_NEEDS,
    NONE,
    SWITCHED,
    count_needs,
    count_providers,
    with_gaps,
)
from ici_pymc.families.outages.model.prior_draws import with_true_times
from ici_pymc.families.outages.model.storm_hits import assets_hit, hits_per_size
from ici_pymc.families.outages.model.timeline import (
    BOTH_GIVEN,
    NEVER,
    UNPLANNED,
    Outages,
    Timeline,
)
from ici_pymc.families.outages.model.unwatched import are_within, ticks_within
from ici_pymc.logs.cascades import OPEN, RESTORED, UNKNOWN
from ici_pymc.model.parameters import Values
from ici_pymc.runtime.compiled import called_kernel, exponential, kernel, kernel_part, uniform
from ici_pymc.system.candidates import offsets

# Failures that set each other off without end are cut short at either of these.
MOST_ROUNDS, MOST_ROWS = 1_000, 1_000_000
MOST_BLOWS = 5_000_000  # of the background; beyond this, they are thinned
DAMAGE = -1  # in place of the loss behind a blow
PLAN = -2  # likewise, less its row among the plans
LANES = MOST_NEEDS + 1  # of random numbers, per asset: one for each need, and one for its endings


class World(NamedTuple):
    """What stays the same from round to round."""

    needs: np.ndarray  # with every provider's number doubled: see `with_gaps`
    order: np.ndarray  # providers before their dependants, as far as cycles allow
    laws: Laws
    borders: np.ndarray
    presumed: int
    blank: np.ndarray  # per asset, the chance that a restoration is not logged
    first_blow: np.ndarray  # asset j's damage is blows[first_blow[j]:first_blow[j + 1]]
    blows: np.ndarray  # in ticks, with a fraction that orders those of one tick
    plans: Outages
    seed: int


def replay_log(model: OutageModel, values: Values, rng: np.random.Generator) -> Timeline:
    """Other outages over the model's span, as a log with the faults of its own would hold them."""
    if not model.records.fills_in:
        rows = simulate_log(model, values, rng).outages
        return model.timeline.with_rows(
            rows.node, rows.start, rows.last, rows.state, planned=rows.planned
        )
    true = simulate_log(model, with_true_times(model, values), rng, blank=0.0)
    node, start, end, state, row = model.records.recorded(
        true, values, blank_shares(model.timeline), rng
    )
    first, final = true.borders[true.record_of(true.outages.start[row])], true.outages.until[row]
    start, spans = start.clip(first, final), model.records.holes(with_true_times(model, values))
    kept = ~are_within(spans, node, true.outages.start[row])
    columns = node, start, end.clip(start, final), state, true.outages.planned[row]
    node, start, end, state, planned = (column[kept] for column in columns)
    return true.with_rows(node, start, end, state, planned=planned)


def simulate_log(
    model: OutageModel,
    values: Values,
    rng: np.random.Generator,
    blank: float | np.ndarray | None = None,
) -> Timeline:
    """Other outages over the model's span, given `values` with their `needs` and `storms`.

    `blank` is the chance that a restoration is not logged, for all assets or for each. By default
    it is as in the model's log. The likelihood takes those blanks as given. Outages that follow
    each other as quickly as in reclosing stay apart: only a log joins them.
    """
    line, needs = model.timeline, np.array(values["needs"], float)
    order = _providers_first(needs)
    needs = with_gaps(needs)
    blank = blank_shares(line) if blank is None else np.full(line.n_nodes, blank, float)
    is_absent = are_within(model.records.unwatched(values), line.outages.node, line.outages.start)
    work = [column[(line.outages.planned > 0) & ~is_absent] for column in line.outages[1:]]
    plans = Outages(offsets(work[0], line.n_nodes), *work)
    laws = model.laws(values)
    laws = laws._replace(changes=with_doubled_providers(laws.changes))
    world = World(
        needs, order, laws, line.borders, line.presumed, blank,
        *_damage(model, values, rng), plans, int(rng.integers(2**62)),
    )  # fmt: skip
    spans, table = np.zeros(2 * line.n_nodes, np.int64), np.empty((7, 0), np.int64)
    made, changed = np.zeros((2, line.n_nodes), np.int64)
    room = 4 * (len(world.blows) + len(plans.node)) + 64
    for _ in range(MOST_ROUNDS):
        rows = np.empty((7, room), np.int64)
        rows[:, : table.shape[1]] = table
        buffers = Buffers(
            np.empty((room, 5), np.int64),
            np.empty((room, 3), np.int64),
            np.empty(DATED_SHAPE),
            *np.empty((3, 0)),
        )
        blows = np.empty(4 * room), np.empty(4 * room, np.int64)
        moved, full = _round(world, Outages(spans, *rows), buffers, *blows, made, changed)
        table = _packed(rows, spans)
        if not (moved or full) or table.shape[1] > MOST_ROWS:
            break
        room = max(room * (1 + full), 3 * table.shape[1])
    node, start, _, last, state, _, planned = table
    return line.with_rows(node, start, last, state, as_logged=False, planned=planned)


def blank_shares(line: Timeline) -> np.ndarray:
    """Per asset, the share of its outages whose end is unknown, drawn a little to that of all."""
    node, unknown = line.outages.node, line.outages.state == UNKNOWN
    overall = unknown.mean() if len(node) else 0.0
    return (np.bincount(node, unknown, line.n_nodes) + overall) / (
        np.bincount(node, None, line.n_nodes) + 1
    )


def _providers_first(needs: np.ndarray) -> np.ndarray:
    """Depth first, so a cycle is cut wherever the search closes it."""
    listed = needs[:, :, :KIND].reshape(len(needs), -1).astype(np.int64).tolist()
    order, seen, stack = [], {int(NONE)}, [(node, False) for node in range(len(needs))]
    while stack:
        node, provided = stack.pop()
        if provided:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack += [(node, True), *((k, False) for k in listed[node] if k not in seen)]
    return np.array(order, np.int64)


def _packed(rows: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """The rows in use, by asset. `spans` is changed to match."""
    count = spans[1::2] - spans[::2]
    stops = count.cumsum()
    kept = np.repeat(spans[::2] - (stops - count), count) + np.arange(stops[-1])
    spans[::2], spans[1::2] = stops - count, stops
    return rows[:, kept]


def _damage(
    model: OutageModel, values: Values, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The background's blows, by asset."""
    damage, n_nodes = model.parts.background, model.timeline.n_nodes
    exposure = (course := damage.course(values)).summed[course.climate, -1]
    expected = damage.rates(values) * exposure
    expected *= min(1, MOST_BLOWS / expected.sum())
    nodes = [np.repeat(np.arange(n_nodes), rng.poisson(expected))]
    times = [course.ticks_at(nodes[0], rng.random(len(nodes[0])) * exposure[nodes[0]])]

    storm_prior, table = damage.storm_prior(values), np.asarray(values["storms"])
    table = table[table[:, storms.LENGTH] > 0]
    first, length = table[:, storms.START], table[:, storms.LENGTH]
    lasts = np.minimum(length, storm_prior.stop - first).clip(0)
    field = storm_prior.points, storm_prior.weakness, table
    counts = rng.poisson(table[:, storms.SIZE] * lasts / length * hits_per_size(*field))
    storm = np.repeat(np.arange(len(table)), counts)
    nodes.append(assets_hit(*field, storm, rng.random(len(storm))))
    times.append(first[storm] + lasts[storm] * rng.random(len(storm)))
    node, time = np.concatenate(nodes), np.concatenate(times)
    kept = ~are_within(storm_prior.unwatched, node, time.astype(np.int64))
    node, time = node[kept], time[kept]
    order = np.lexsort((time, node))
    return np.searchsorted(node[order], np.arange(n_nodes + 1)), time[order]


@kernel_part
def _key(random: np.ndarray, world: World, node: int, lane: int, tick: int) -> None:
    key = (tick * len(world.order) + node) * LANES + lane
    random[0] = np.uint64(world.seed) + np.uint64(key) * np.uint64(0xD1342543DE82EF95)


@called_kernel
def _add_blows(
    need: np.ndarray,
    loss: np.ndarray,
    laws: Laws,
    times: np.ndarray,
    count: int,
    random: np.ndarray,
) -> int:
    """Append the blows of one loss. Returns the new count, which is len(times) if it is full."""
    least, most, after_end = lags_of(need, laws)
    began = loss[START]
    low = max(began + least, 0)
    final = min(began + most, loss[END] + after_end, loss[UNTIL])
    level, floor = not_yet(need, laws, low - 1 - began, least), 1.0
    if low <= final:
        floor = not_yet(need, laws, final - began, least)
    while count < len(times):
        level *= math.exp(-exponential(random))
        if level <= floor:
            break
        high = final
        while low < high:
            middle = (low + high) // 2
            if not_yet(need, laws, middle - began, least) < level:
                high = middle
            else:
                low = middle + 1
        before = not_yet(need, laws, low - 1 - began, least)
        within = math.log(before / level) / math.log(
            before / not_yet(need, laws, low - began, least)
        )
        times[count] = low + min(within, 0.99999)
        count += 1
    return count


@kernel_part
def _sort(times: np.ndarray, causes: np.ndarray, count: int) -> None:
    """Shell's sort, which compiles far sooner than NumPy's."""
    gap = count
    while gap > 1:
        gap = gap // 3 + 1 if gap > 2 else 1
        for place in range(gap, count):
            time, cause, at = times[place], causes[place], place
            while at >= gap and times[at - gap] > time:
                times[at], causes[at] = times[at - gap], causes[at - gap]
                at -= gap
            times[at], causes[at] = time, cause


@called_kernel
def _draw_end(laws: Laws, start: int, until: int, back: int, random: np.ndarray) -> int:
    """After a supply that is back at a tick, or after a repair if that is DAMAGE. It is `until` + 1
    if it comes later than that."""
    level, low, high = uniform(random), start, until + 1
    while low < high:
        middle = (low + high) // 2
        if back == DAMAGE:
            tail = repair_tail(laws, middle - start)
        else:
            tail = restart_tail(laws, middle - back)
        if tail < level:
            high = middle
        else:
            low = middle + 1
    return low


@kernel_part
def _draw_switching(
    laws: Laws, need: np.ndarray, start: int, latest: int, random: np.ndarray
) -> int:
    """NEVER if it is not done by the `latest` tick."""
    level, low, high = uniform(random), start, latest + 1
    while low < high:
        middle = (low + high) // 2
        if switch_tail(need, laws, middle - start) < level:
            high = middle
        else:
            low = middle + 1
    return low if low <= latest else NEVER


@kernel_part
def _held_until(held: np.ndarray, n_held: int, tick: int, until: int) -> int:
    """The end of the span that holds the asset down in a tick, or DAMAGE if none does."""
    span = storms.place_in(held[:n_held, START], min(tick, until) + 1) - 1
    if span >= 0 and held[span, END] >= tick and held[span, UNTIL] == until:
        return held[span, END]
    return DAMAGE


@called_kernel
def _last_tick(
    laws: Laws,
    need: np.ndarray,
    start: int,
    until: int,
    back: int,
    held: np.ndarray,
    n_held: int,
    random: np.ndarray,
) -> int:
    """Of an outage that began with a loss of a need that it follows, which ends at `back`; or of
    another, if that is DAMAGE."""
    stray, last = uniform(random) < laws.stray, NEVER
    if stray or back == DAMAGE:
        last = _draw_end(laws, start, until, DAMAGE, random)
    elif need[SWITCHED] > 0 and uniform(random) < need[SWITCHED]:
        last = _draw_switching(laws, need, start, min(back - 1, until), random)
    if last != NEVER:
        back = _held_until(held, n_held, last, until)
        if stray or back == DAMAGE or last > until:
            return last
    elif uniform(random) >= UNHELD:
        back = max(back, _held_until(held, n_held, back, until))
    return _draw_end(laws, start, until, back, random)


@called_kernel
def _simulate_asset(
    node: int,
    world: World,
    rows: Outages,
    row: int,
    buffers: Buffers,
    times: np.ndarray,
    causes: np.ndarray,
    random: np.ndarray,
) -> int:
    """Write its outages from `row` on. Returns the row after them, or -1 if there is no room."""
    own, losses, laws, count = world.needs[node], buffers.losses, world.laws, 0
    n_losses, n_needs, former = list_losses(node, own, rows, laws, buffers), count_needs(own), 0
    if has_changed(laws.changes, node):
        former, own = changed_slot(own, laws.changes[node]), buffers.dated
    n_held = _find_held(own, buffers, n_losses)
    for blow in range(world.first_blow[node], world.first_blow[node + 1]):
        times[count], causes[count] = world.blows[blow], DAMAGE
        count += 1
    plans = world.plans
    low, high = plans.first_row[node], plans.first_row[node + 1]
    for plan in range(low, high):
        times[count], causes[count] = plans.start[plan], PLAN - plan
        count += 1
    for loss in range(n_losses):
        least, most, after_end = lags_of(own[losses[loss, SLOT]], laws)
        began = losses[loss, START]
        final = min(began + most, losses[loss, END] + after_end, losses[loss, UNTIL])
        if work_starts(plans, low, high, began + min(least, 0), final):
            continue
        if ticks_within(laws.unwatched, node, began + min(least, 0), final + 1):
            continue
        lane = losses[loss, SLOT] if losses[loss, SLOT] < n_needs else former
        _key(random, world, node, lane, losses[loss, START])
        stop = _add_blows(own[losses[loss, SLOT]], losses[loss], laws, times, count, random)
        while count < stop:
            causes[count] = loss
            count += 1
    if count == len(times):
        return -1
    _sort(times, causes, count)
    first, last, unknown = row, -1, -NEVER  # the start of the last outage with an unknown end
    for blow in range(count):
        start, loss, back = int(times[blow]), causes[blow], DAMAGE
        if start <= last or start >= world.borders[-1]:
            continue
        plan, loss = PLAN - loss, max(loss, DAMAGE)
        planned = plans.planned[plan] if plan >= 0 else UNPLANNED
        need = own[0 if loss == DAMAGE else losses[loss, SLOT]]
        if loss != DAMAGE:
            spent = rows.start[row - 1] if need[SWITCHED] > 0 and row > first else unknown
            if spent >= losses[loss, START] + min(lags_of(need, laws)[0], 0):
                continue
        if row == len(rows.start):
            return -1
        until = world.borders[storms.place_in(world.borders, start + 1)] - 1
        if loss != DAMAGE and losses[loss, ENDS_KNOWN]:
            back = losses[loss, END] if FOLLOWS[int(need[KIND])] else DAMAGE
        _key(random, world, node, MOST_NEEDS, start)
        if planned == BOTH_GIVEN:
            state, last, end = plans.state[plan], plans.last[plan], plans.end[plan]
        elif uniform(random) < world.blank[node]:
            state, last, end, unknown = UNKNOWN, start, start + world.presumed, start
        else:
            holding = 0 if planned else n_held
            last = _last_tick(laws, need, start, until, back, buffers.held, holding, random)
            state, last, end = (OPEN, until, NEVER) if last > until else (RESTORED, last, last)
        if row > first and rows.state[row - 1] == UNKNOWN:
            rows.end[row - 1] = min(rows.end[row - 1], start - 1)
        rows.node[row], rows.start[row], rows.end[row] = node, start, end
        rows.last[row], rows.state[row], rows.until[row] = last, state, until
        rows.planned[row] = planned
        row += 1
    return row


@kernel
def _round(
    world: World,
    rows: Outages,
    buffers: Buffers,
    times: np.ndarray,
    causes: np.ndarray,
    made: np.ndarray,
    changed: np.ndarray,
) -> tuple[bool, bool]:
    """Simulate each asset whose providers have `changed` since it was `made`, by a counter.
    Returns whether any changed, and whether the room ran out."""
    spans, random = rows.first_row, np.zeros(1, np.uint64)
    free, now, moved = spans[-1], 0, False
    for node in world.order:
        now = max(now, made[node])
    for node in world.order:
        own, stale = world.needs[node], made[node] == 0
        for slot in range(count_needs(own)):
            for place in range(count_providers(own[slot])):
                stale |= changed[int(own[slot, place]) // 2] > made[node]
        former = former_provider(world.laws.changes, node)
        if not (stale or (former >= 0 and changed[former // 2] > made[node])):
            continue
        stop = _simulate_asset(node, world, rows, free, buffers, times, causes, random)
        if stop < 0:
            return moved, True
        now += 1
        made[node], old = now, spans[2 * node]
        same = stop - free == spans[2 * node + 1] - old
        for row in range(stop - free):
            same = same and rows.start[old + row] == rows.start[free + row]
            same = same and rows.end[old + row] == rows.end[free + row]
        if not same:
            spans[2 * node], spans[2 * node + 1] = free, stop
            free, changed[node], moved = stop, now, True
    return moved, False
