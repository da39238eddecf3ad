"""The likelihood of the model of outages, one tick at a time. It calls no kernel."""

import math
from collections import defaultdict
from datetime import UTC, datetime
from functools import cache
from itertools import product
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from ici_pymc.families.outages.model.changes import (
    BEGAN,
    DRIFT_STEPS,
    DRIFTED,
    ENDED,
    JUMPED,
    MOVED,
    REPLACED,
    UNPAIRED,
)
from ici_pymc.families.outages.model.laws import AS_T, FAR_TAIL, UNHELD
from ici_pymc.families.outages.model.needs import KINDS, Need, needs_listed
from ici_pymc.families.outages.model.timeline import NEVER
from ici_pymc.logs.cascades import OPEN, RESTORED, UNKNOWN
from tests.outages.tiny import rows_of


class Loss(NamedTuple):
    need: Need
    start: int
    end: int
    until: int
    followed: bool  # its asset comes back with it, and the log says when that is


def log_likelihood(model, values):
    """Of supply: it takes the model's log for all that happened."""
    line, laws, total = model.timeline, model.laws(values), 0.0
    rows, background = rows_of(line), background_of(model, values)
    for node in range(line.n_nodes):
        losses = [
            loss
            for tick in range(line.n_ticks)
            for need in needs_at(values, node, tick)
            for loss in losses_of(need, line)
            if loss.start == tick
        ]
        watched = [is_watched(model, values, node, tick) for tick in range(line.n_ticks)]
        own = {start: (last, state) for asset, start, last, state in rows if asset == node}
        tick, live = 0, [loss for loss in losses if strikes_watched(loss, watched, laws)]
        while tick < line.n_ticks:
            causes = [(background(node, tick) * watched[tick], None)]
            causes += [(hazard(loss, tick, laws), loss) for loss in live]
            whole = sum(rate for rate, _ in causes)
            if tick not in own:
                total, tick = total - whole, tick + 1
                continue
            (last, state), chance = own[tick], 1 - math.exp(-whole)
            if state != UNKNOWN:
                until = last_of_record(line, tick)
                end, held = (
                    last if state == RESTORED else NEVER,
                    held_spans(losses, until),
                )
                chance *= sum(
                    rate / whole * endings(tick, until, loss, held, laws)[end]
                    for rate, loss in causes
                    if rate
                )
            live = [
                one
                for one in live
                if tick < one.start + min(lags_of(one.need, laws)[0], 0)
                or not (state == UNKNOWN or one.need.switched)
            ]
            total, tick = total + math.log(chance), last + 1
    return total


def needs_at(values, node, tick):
    """Those that a loss which begins in this tick is of."""
    needs = [need for need in needs_listed(values["needs"]) if need.target == node]
    if "changes" not in values or not values["changes"][node].any():
        return needs
    former, _, _, kind, *traits, how, provider, date, settled = values["changes"][node].tolist()
    if tick >= (settled if how == DRIFTED else date):
        return needs
    if how == ENDED:
        return [*needs, Need(node, (int(former),), int(kind), *traits)]
    [need] = [need for need in needs if provider in need.providers]
    providers = set(need.providers) - ({provider} if how in (MOVED, REPLACED, BEGAN) else set())
    providers |= {int(former)} if how in (MOVED, REPLACED, UNPAIRED) else set()
    then = need._replace(providers=tuple(providers))
    if how == REPLACED:
        then = Need(node, then.providers, int(kind), *traits)
    elif how in (JUMPED, DRIFTED) and tick < date:
        then = then._replace(backup=traits[0], variation=traits[1])
    elif how == DRIFTED:
        done = ((tick - date) * DRIFT_STEPS // (settled - date) + 0.5) / DRIFT_STEPS
        backup = traits[0] + done * (need.backup - traits[0])
        then = then._replace(backup=backup, variation=need.variation or traits[1])
    return [other for other in needs if other is not need] + [then] * bool(providers)


def is_watched(model, values, node, tick):
    """In a draw that fills the log in, an asset goes on as ever in a hole of a part of the log."""
    if "service" not in values:
        return True
    (before, after), groups = values["service"][node], list(model.records.service.groups.values())
    return before <= tick < model.timeline.n_ticks - after and not any(
        first <= tick < stop and groups[group][node] and not (group and "times" in values)
        for first, stop, group in values["holes"].tolist()
    )


def strikes_watched(loss, watched, laws):
    """Whether its asset is watched in every tick in which a loss could bring it down."""
    least, most, after_end = lags_of(loss.need, laws)
    final = min(loss.start + most, loss.end + after_end, loss.until)
    return all(watched[max(loss.start + min(least, 0), 0) : final + 1])


def weather_factor(model, values, node, seconds):
    """For readings on the hour, none of which is missing."""
    if (weather := model.system.weather) is None or seconds < weather.times[0]:
        return 1.0
    nodes, readings = model.system.nodes, weather.readings
    middle, sd = np.median(readings, (0, 1)), readings.std((0, 1))
    low, high = (np.quantile(readings, (0.1, 0.9), (0, 1)) - middle) / sd
    kind = sorted(set(nodes.block)).index(nodes.block[node])
    slopes = values["weather_kind_effect"].reshape(-1, len(sd), 3)[kind]
    slopes = slopes + values["weather_effect"].reshape(-1, 3)

    def raised(reading):
        z = np.rint((reading - middle) / sd * 32) / 32
        return math.exp((slopes.T * [z, np.minimum(z - low, 0), np.maximum(z - high, 0)]).sum())

    station = np.linalg.norm(weather.points - nodes.points[node], axis=1).argmin()
    latest = readings[station, (weather.times <= seconds).sum() - 1]
    return raised(latest) / np.mean([raised(one) for own in readings for one in own])


def last_of_record(line, tick):
    return min(border for border in line.borders.tolist() if border > tick) - 1


def background_of(model, values):
    line, points = model.timeline, model.parts.background.storm_prior(values).points.T.tolist()

    def near(node, centre, radius):
        return (1 + (math.dist(points[node], points[int(centre)]) / radius) ** 2) ** -2

    def background(node, tick):
        record = sum(border <= tick for border in line.borders[1:])
        seconds = line.origins[record] + (tick - line.borders[record]) * line.tick
        time = datetime.fromtimestamp(seconds, UTC)
        effects = values["rate_log"] + values["rate_effect"][node]
        effects += values.get("opening_effect", (0, 0))[int(tick in line.borders)]
        effects += math.log(weather_factor(model, values, node, seconds))
        for cycle, phase in (("hour", "%H h"), ("weekday", "%a"), ("month", "%b")):
            effects += values[f"{cycle}_effect"][model.coords[cycle].index(time.strftime(phase))]
        stormy = 0.0
        for _, start, length, size, *place in values["storms"].tolist():
            if start <= tick < start + length:
                share = near(node, *place) / sum(near(j, *place) for j in range(line.n_nodes))
                stormy += math.exp(values["weakness_effect"][node]) * size * share / length
        return math.exp(effects) + stormy

    return background


def outages_seen(node, line):
    """As its dependants see them: start, end, and whether that end is known."""
    own = [row[1:] for row in rows_of(line) if row[0] == node]
    for (start, last, state), (again, *_) in zip(own, [*own[1:], (NEVER,)], strict=False):
        ends = {RESTORED: last, OPEN: NEVER, UNKNOWN: min(start + line.presumed, again - 1)}
        yield start, ends[state], state != UNKNOWN


def losses_of(need, line):
    for outages in product(*(outages_seen(provider, line) for provider in need.providers)):
        starts, ends, known = zip(*outages, strict=True)
        until = last_of_record(line, min(starts))
        if max(starts) <= min(*ends, until):
            yield Loss(need, max(starts), min(ends), until, KINDS[need.kind].follows and all(known))


def rounded_t(lag, scale):
    return stdtr(2, (lag + 0.5) / scale) - stdtr(2, (lag - 0.5) / scale)


@cache
def clock_errors(error):
    """The chance of each difference between two times of one moment."""
    off = {lag: rounded_t(lag, error.scale) for lag in range(-error.width, error.width + 1)}
    kept = sum(off.values())
    return {lag: error.share * off[lag] / kept + (1 - error.share) * (lag == 0) for lag in off}


def lags_of(need, laws):
    """The least and most ticks from a loss's start to the failure, and the most from its end."""
    kind, width = KINDS[need.kind], laws.start_error.width
    if need.backup == 0:
        return -width, width, width
    tight = kind.follows or need.backup <= 2 * laws.reach
    soonest = min(laws.slack, 1) if tight else 2 * laws.reach + 1
    ratio = math.exp(FAR_TAIL * need.variation)
    least, most = max(soonest, int(need.backup / ratio)), int(need.backup * ratio + 1)
    if width:
        least, most = min(least, int(need.backup) - width), max(most, int(need.backup) + width)
    after_end = max(soonest, laws.slack * tight if kind.lasting else laws.linger)
    return least if tight else max(least, soonest), min(most, laws.horizon), after_end


def hazard(loss, tick, laws):
    need, error = loss.need, laws.start_error
    least, most, after_end = lags_of(need, laws)

    def spared(lag):
        if lag < least:
            return 1.0
        if need.backup == 0:
            reached = sum(chance for off, chance in clock_errors(error).items() if off <= lag)
        else:
            backup = NormalDist(math.log(need.backup), need.variation)
            on_time = backup.cdf(math.log(lag + 0.5)) if lag >= 0 else 0.0
            scale = math.hypot(error.scale, AS_T * need.backup * need.variation)
            off = stdtr(2, (lag + 0.5 - need.backup) / scale)
            reached = (1 - error.share) * on_time + error.share * off
        return 1 - laws.chance[need.kind] * reached

    lag = tick - loss.start
    if lag > most or tick > min(loss.end + after_end, loss.until):
        return 0.0
    return math.log(spared(lag - 1) / spared(lag))


def held_spans(losses, until):
    """For each tick of a record in which the asset is held down, the last tick of that hold."""
    spans = [
        (loss.start + math.ceil(loss.need.backup), loss.end)
        for loss in losses
        if loss.followed and loss.until == until and not loss.need.switched
    ]
    held = {}
    for tick in range(until, -1, -1):
        if ends := [end for start, end in spans if start <= tick <= end]:
            held[tick] = max(ends) if max(ends) == tick or tick == until else held[tick + 1]
    return held


def endings(start, until, cause, held, laws):
    """The chance of each last tick of an outage, and under NEVER of its outlasting the record."""
    chances = defaultdict(float)

    def add(tick, chance):
        chances[max(tick, start) if tick <= until else NEVER] += chance

    def restart(back, chance):
        for error, share in clock_errors(laws.end_error).items():
            add(back + error, chance * (1 - laws.restart_share) * share)
        slow, stays = chance * laws.restart_share, math.exp(-laws.restart_rate)
        for tick in range(back + 1, until + 1):
            add(tick, slow * (1 - stays))
            slow *= stays
        add(NEVER, slow)

    repairs, left = {}, 1.0
    for tick in range(start, until + 1):
        odds = ((tick - start + 0.5) / laws.repair_median) ** laws.repair_shape
        repairs[tick] = left - (1 - laws.repair_none) / (1 + odds)
        left -= repairs[tick]
    repairs[NEVER], heeded = left, 1 - laws.stray
    for tick, chance in repairs.items():
        add(tick, laws.stray * chance)
    if cause is not None and cause.followed:
        back = cause.end
        hold = held.get(min(back, until), back) if cause.until == until else back
        repairs, left = {}, 1.0  # now they are the switchings that come in time
        for tick in range(start, min(back, until + 1) if cause.need.switched else 0):
            odds = ((tick - start + 0.5) / cause.need.switch_time) ** laws.switch_shape
            repairs[tick] = cause.need.switched * (left - (1 - laws.switch_none) / (1 + odds))
            left = (1 - laws.switch_none) / (1 + odds)
        waiting = heeded * (1 - sum(repairs.values()))
        restart(back, waiting * UNHELD)
        restart(max(hold, back), waiting * (1 - UNHELD))
    for tick, chance in repairs.items():
        if tick in held:
            restart(held[tick], heeded * chance)
        else:
            add(tick, heeded * chance)
    return chances
