"""Metropolis moves on what lies behind the alarms.

    posterior = the product over assets of `log_chance`'s chance x the shock's prior
                x the chance that just these outages sent no alarm

Each outage is silent with an unknown chance, which has a Beta prior and is summed over. There is
one such chance for damage, which may take the asset's own telemetry with it, and one for the rest.
Beside that, an asset is *mute* as often as the log lacks its rows. Its outage is then silent for
certain, and says nothing of those chances.

A move adds, removes or shifts a silent outage, gives some assets the needs of another draw, or
changes the shock. A need is nearly sure to act, so the silent outages downstream are then drawn
anew, in order of rank. Those that alarms pin down are often kept instead.
"""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.decisions.diagnosis.chances import (
    ABSENT,
    CALM,
    DAMAGE,
    Explanation,
    Incident,
    draw_knock_on,
    log_chance,
    log_knock_on,
    needs_of,
    rank_of,
    ticks_of_damage,
    up_since,
)
from ici_pymc.families.protocol.spreading import NEVER
from ici_pymc.runtime.compiled import below, called_kernel, kernel_part, uniform

TOUCHED, QUEUED = 1, 2  # an asset's chance must be worked out again; and its turn is settled too
STARTS, ENDS = range(2)


class Silence(NamedTuple):
    """Which outages can go without an alarm. Tallies are by (is damage, is silent)."""

    possible: np.ndarray  # per asset
    mute: np.ndarray  # per asset, the chance that it is
    prior: np.ndarray  # the tally that the Beta priors amount to
    earliest_end: int  # what was over before this has no place in the list of alarms


class Suspects(NamedTuple):
    """Where the moves look. It stays the same, so that a move and its reverse are as likely."""

    first_lead: np.ndarray  # per alarm
    lead: np.ndarray  # (lead, 2): an asset that may be behind that alarm, and the next one down
    weight: np.ndarray  # per asset, from 0 to 1: how much the alarms hang on it
    row: np.ndarray  # per asset, in `times`
    times: np.ndarray  # (row, STARTS or ENDS, point); each gap between points is as likely
    moments: np.ndarray  # sorted; a shock that covers none of these explains nothing
    first_user: np.ndarray  # per asset
    user: np.ndarray  # the assets that need it in some draw
    group: np.ndarray  # per asset. A group's needs are all from one draw
    first_member: np.ndarray
    member: np.ndarray


class Chain(NamedTuple):
    kept: Explanation
    tried: Explanation  # the same, between moves
    score: np.ndarray  # (kept or tried, asset): `log_chance`
    tally: np.ndarray  # (kept or tried, is damage, is silent)
    damage: np.ndarray  # the hazard of all assets together: per kind of shock, and then everyday
    mark: np.ndarray  # per asset
    touched: np.ndarray
    queue: np.ndarray  # by rank
    used: np.ndarray  # how much of `touched`, and of `queue`
    random: np.ndarray


@kernel_part
def _silent_slot(incident: Incident, node: int) -> int:
    return incident.first_slot[node + 1] - 1


@kernel_part
def _touch(chain: Chain, node: int, mark: int) -> None:
    if not chain.mark[node]:
        chain.touched[chain.used[0]] = node
        chain.used[0] += 1
    chain.mark[node] = max(chain.mark[node], mark)


@kernel_part
def _enqueue(incident: Incident, silence: Silence, chain: Chain, node: int) -> None:
    if silence.possible[node] and chain.mark[node] < QUEUED:
        place, rank = chain.used[1], rank_of(incident, chain.tried, node)
        while place and rank_of(incident, chain.tried, chain.queue[place - 1]) > rank:
            chain.queue[place] = chain.queue[place - 1]
            place -= 1
        chain.queue[place] = node
        chain.used[1] += 1
    _touch(chain, node, QUEUED)


@called_kernel
def _pass_on(
    incident: Incident, silence: Silence, suspects: Suspects, chain: Chain, node: int
) -> None:
    """Mark the assets that depend on one whose outages may have changed."""
    providers, rank = incident.spreading.needs.providers, rank_of(incident, chain.tried, node)
    for at in range(suspects.first_user[node], suspects.first_user[node + 1]):
        user, depends = suspects.user[at], False
        low, high = needs_of(incident, chain.tried, user)
        for need in range(low, high):
            for place in range(providers.shape[1]):
                depends |= providers[need, place] == node
        if depends and rank_of(incident, chain.tried, user) > rank:
            _enqueue(incident, silence, chain, user)
        elif depends:
            _touch(chain, user, TOUCHED)


@called_kernel
def _regrow(incident: Incident, silence: Silence, suspects: Suspects, chain: Chain) -> float:
    """Draw the queued assets' silent outages anew. Returns the log ratio of the proposals."""
    random, ratio, done = chain.random, 0.0, 0
    pinned, others = below(random, 3) / 2, (uniform(random) < 0.2) / 2  # the chances to be kept
    while done < chain.used[1]:
        node = chain.queue[done]
        done += 1
        if uniform(random) < max(pinned * suspects.weight[node], others):
            continue
        ratio += log_knock_on(incident, chain.kept, node, random)
        draw_knock_on(incident, chain.tried, node, random)
        ratio -= log_knock_on(incident, chain.tried, node, random)
        slot = _silent_slot(incident, node)
        if max(chain.kept.start[slot], chain.tried.start[slot]) != ABSENT:
            _pass_on(incident, silence, suspects, chain, node)
    return ratio


@kernel_part
def _draw_time(suspects: Suspects, node: int, which: int, random: np.ndarray) -> int:
    points = suspects.times[suspects.row[node], which]
    gap = below(random, len(points) - 1)
    return points[gap] + below(random, points[gap + 1] - points[gap])


@kernel_part
def _log_time(suspects: Suspects, node: int, which: int, tick: int) -> float:
    """The log chance of `_draw_time`. The last point is the tick after now."""
    points, chance = suspects.times[suspects.row[node], which], 1e-300
    for gap in range(len(points) - 1):
        width = max(points[gap + 1] - points[gap], 1)
        chance += (0 <= min(tick, points[-1]) - points[gap] < width) / width
    return math.log(chance / (len(points) - 1))


@kernel_part
def _set(incident: Incident, chain: Chain, node: int, start: int, end: int) -> None:
    if incident.spreading.momentary:
        end = start
    slot = _silent_slot(incident, node)
    chain.tried.start[slot], chain.tried.end[slot] = start, end if end <= incident.now else NEVER
    _touch(chain, node, QUEUED)


@called_kernel
def _toggle(incident: Incident, suspects: Suspects, chain: Chain, node: int) -> float:
    """Add a silent outage, or remove it. Like each proposal, it returns its log ratio."""
    slot = _silent_slot(incident, node)
    start, end, sign = chain.kept.start[slot], chain.kept.end[slot], 1.0
    if start == ABSENT:
        start, sign = _draw_time(suspects, node, STARTS, chain.random), -1.0
        end = _draw_time(suspects, node, ENDS, chain.random)
        _set(incident, chain, node, start, end)
    else:
        _set(incident, chain, node, ABSENT, ABSENT)
    ending = 0.0 if incident.spreading.momentary else _log_time(suspects, node, ENDS, end)
    return sign * (_log_time(suspects, node, STARTS, start) + ending)


@kernel_part
def _echo(incident: Incident, chain: Chain, node: int, user: int) -> float:
    """Add an outage with the very times of a dependant's silent one, or remove it."""
    kept, own, its = chain.kept, _silent_slot(incident, node), _silent_slot(incident, user)
    _touch(chain, user, QUEUED)
    if kept.start[its] != ABSENT and kept.start[own] == ABSENT:
        _set(incident, chain, node, kept.start[its], kept.end[its])
    elif ABSENT != kept.start[own] == kept.start[its] and kept.end[own] == kept.end[its]:
        _set(incident, chain, node, ABSENT, ABSENT)
    else:
        return -math.inf
    return 0.0


@kernel_part
def _retime(incident: Incident, suspects: Suspects, chain: Chain, node: int) -> float:
    random, slot = chain.random, _silent_slot(incident, node)
    start, end, which = chain.kept.start[slot], chain.kept.end[slot], int(uniform(random) < 0.3)
    old = end if which == ENDS else start
    if start == ABSENT:
        return -math.inf
    if uniform(random) < 0.5:
        new = _draw_time(suspects, node, which, random)
        ratio = _log_time(suspects, node, which, old) - _log_time(suspects, node, which, new)
    else:
        step = int((incident.now + 2.0 - incident.first) ** (uniform(random) ** 1.5))
        new, ratio = old + step * (2 * below(random, 2) - 1), 0.0
        if max(old, new) > incident.now:
            return -math.inf
    _set(incident, chain, node, start if which == ENDS else new, new if which == ENDS else end)
    return ratio


@called_kernel
def _log_shock(incident: Incident, suspects: Suspects, shock: np.ndarray) -> float:
    """The log of a shock's prior over the chance that it is proposed, beside the same for calm."""
    shocks, kind, covered = incident.spreading.shocks, shock[0], 0
    if kind == CALM:
        return 0.0
    if incident.spreading.opens:
        return math.log(shocks.rate[kind])
    for moment in suspects.moments:
        covered += 0 <= moment - shock[1] < shocks.length[kind]
    choices = len(shocks.rate) * len(suspects.moments) * shocks.length[kind]
    return math.log(shocks.rate[kind] * choices / covered)


@kernel_part
def _shake(incident: Incident, suspects: Suspects, chain: Chain) -> float:
    shocks, shock, random = incident.spreading.shocks, chain.tried.shock, chain.random
    if not len(shocks.rate):
        return -math.inf
    shock[0] = below(random, len(shocks.rate))
    if not incident.spreading.opens:
        moment = suspects.moments[below(random, len(suspects.moments))]
        shock[1] = moment - below(random, shocks.length[shock[0]])
        if uniform(random) < 0.5:
            shock[0], shock[1] = CALM, 0
    return _log_shock(incident, suspects, shock) - _log_shock(incident, suspects, chain.kept.shock)


@called_kernel
def _propose(incident: Incident, silence: Silence, suspects: Suspects, chain: Chain) -> float:
    random, n_alarms = chain.random, len(suspects.first_lead) - 1
    if uniform(random) * (n_alarms + 10) < 1.5:  # it costs as much as a move for each alarm
        return _shake(incident, suspects, chain)
    alarm = below(random, n_alarms)
    low, count = suspects.first_lead[alarm], suspects.first_lead[alarm + 1]
    lead, rival = low + below(random, count - low), low + below(random, count - low)
    node, other, kind = suspects.lead[lead, 0], suspects.lead[lead, 1], uniform(random)
    if kind < 0.2:
        if kind < 0.1:
            other = suspects.lead[rival, 0]
        if node == other or not (silence.possible[node] and silence.possible[other]):
            return -math.inf
        if kind < 0.1:
            ratio = _toggle(incident, suspects, chain, node)
            ratio += _toggle(incident, suspects, chain, other)
            _pass_on(incident, silence, suspects, chain, other)
        else:
            ratio = _echo(incident, chain, node, other)
        _pass_on(incident, silence, suspects, chain, node)
        return ratio

    if uniform(random) < 0.05:
        node = below(random, len(chain.mark))
    while uniform(random) < (0.25 if kind < 0.6 else 0.5):
        low, high = suspects.first_user[node], suspects.first_user[node + 1]
        node = suspects.user[low + below(random, high - low)] if high > low else node
    if kind < 0.6:
        if not silence.possible[node]:
            return -math.inf
        if kind < 0.45:
            ratio = _toggle(incident, suspects, chain, node)
        else:
            ratio = _retime(incident, suspects, chain, node)
        _pass_on(incident, silence, suspects, chain, node)
        return ratio

    group, draw = suspects.group[node], below(random, incident.spreading.n_draws)
    for at in range(suspects.first_member[group], suspects.first_member[group + 1]):
        chain.tried.draw[suspects.member[at]] = draw
        _enqueue(incident, silence, chain, suspects.member[at])
    return 0.0


@kernel_part
def _count(incident: Incident, state: Explanation, node: int, tally: np.ndarray, by: int) -> None:
    last = _silent_slot(incident, node)
    for slot in range(incident.first_slot[node], last + 1):
        if state.start[slot] != ABSENT and not state.mute[node] and not incident.planned[slot]:
            tally[int(state.cause[slot] == DAMAGE), int(slot == last)] += by


@kernel_part
def _log_rest(incident: Incident, chain: Chain, shock: np.ndarray, tally: np.ndarray) -> float:
    """The log chance of the silences, and of no damage anywhere."""
    exposed, shaken = ticks_of_damage(incident, shock, incident.first, incident.now)
    total = -exposed * chain.damage[-1] - shaken * chain.damage[shock[0]]
    for kind in range(2):
        sent, silent = tally[kind, 0], tally[kind, 1]
        total += math.lgamma(sent) + math.lgamma(silent) - math.lgamma(sent + silent)
    return total


@kernel_part
def _follow_the_shock(incident: Incident, chain: Chain) -> None:
    """A cascade opens with its first failure. A new shock bears on every outage."""
    kept, tried, reopens = chain.kept, chain.tried, False
    for at in range(chain.used[0] if incident.spreading.opens else 0):
        slot = _silent_slot(incident, chain.touched[at])
        reopens |= kept.start[slot] == kept.shock[1] or ABSENT < tried.start[slot] < kept.shock[1]
    if reopens:
        tried.shock[1] = NEVER
        for start in tried.start:
            tried.shock[1] = min(tried.shock[1], NEVER if start == ABSENT else start)
    if tried.shock[0] != kept.shock[0] or tried.shock[1] != kept.shock[1]:
        for node in range(len(chain.mark)):
            if tried.start[incident.first_slot[node]] != ABSENT:
                _touch(chain, node, TOUCHED)


@called_kernel
def _gain(incident: Incident, silence: Silence, chain: Chain) -> float:
    """The log ratio of the posteriors."""
    kept, tried, gain = chain.kept, chain.tried, 0.0
    _follow_the_shock(incident, chain)
    for at in range(chain.used[0]):
        node = chain.touched[at]
        slot = _silent_slot(incident, node)
        start, end = tried.start[slot], tried.end[slot]
        is_in_time = up_since(incident, tried, node) <= start <= min(end, incident.now)
        if start != ABSENT and not (is_in_time and end >= silence.earliest_end):
            return -math.inf
        if silence.mute[node] > 0:  # drawn from its prior, so the ratio needs no term for it
            tried.mute[node] = uniform(chain.random) < silence.mute[node]
        chain.score[1, node] = log_chance(incident, tried, node, chain.random)
        gain += chain.score[1, node] - chain.score[0, node]
        _count(incident, kept, node, chain.tally[1], -1)
        _count(incident, tried, node, chain.tally[1], 1)
    gain += _log_rest(incident, chain, tried.shock, chain.tally[1])
    return gain - _log_rest(incident, chain, kept.shock, chain.tally[0])


@kernel_part
def _settle(incident: Incident, chain: Chain, accepted: bool) -> None:
    """Make the two explanations the same again."""
    source, into = (chain.tried, chain.kept) if accepted else (chain.kept, chain.tried)
    side = int(accepted)
    for at in range(chain.used[0]):
        node = chain.touched[at]
        into.draw[node], chain.score[0, node] = source.draw[node], chain.score[side, node]
        into.mute[node] = source.mute[node]
        for slot in range(incident.first_slot[node], incident.first_slot[node + 1]):
            into.start[slot], into.end[slot] = source.start[slot], source.end[slot]
            into.cause[slot], into.waits[slot] = source.cause[slot], source.waits[slot]
        chain.mark[node] = 0
    for place in range(2):
        into.shock[place], chain.used[place] = source.shock[place], 0
        for silent in range(2):
            chain.tally[1 - side, place, silent] = chain.tally[side, place, silent]


@called_kernel
def advance(
    incident: Incident, silence: Silence, suspects: Suspects, chain: Chain, moves: int
) -> None:
    """With no moves, it takes the chain's first explanation as it is tried, and scores it."""
    if not moves:
        for node in range(len(chain.mark)):
            _touch(chain, node, TOUCHED)
    for _ in range(max(moves, 1)):
        ratio = _propose(incident, silence, suspects, chain) if moves else math.inf
        if ratio > -math.inf:
            ratio += _regrow(incident, silence, suspects, chain)
            ratio += _gain(incident, silence, chain)
        _settle(incident, chain, math.log(uniform(chain.random)) < ratio)
