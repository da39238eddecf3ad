"""Where to look for silent outages: random walks up the needs and back in time from each alarm."""

import numpy as np

from ici_pymc.decisions.diagnosis.alarms import Alarms
from ici_pymc.decisions.diagnosis.chances import Incident
from ici_pymc.decisions.diagnosis.moves import Silence, Suspects
from ici_pymc.decisions.diagnosis.order import links_of
from ici_pymc.families.protocol.spreading import Spreading
from ici_pymc.system.candidates import offsets

WALKS, MOST_WALKS = 200, 20_000  # from each alarm, and in all
MOST_STEPS = 60
POINTS = 16  # times that are proposed exactly, for each asset
MOMENTS = 64


def suspects_of(
    incident: Incident,
    silence: Silence,
    alarms: Alarms,
    group: np.ndarray,
    rng: np.random.Generator,
) -> Suspects:
    n_nodes, n_alarms, after = len(group), len(alarms.node), incident.now + 1
    walks = max(min(WALKS, MOST_WALKS // n_alarms), 8)
    alarm = np.repeat(np.arange(n_alarms), walks)
    node, time = alarms.node[alarm], alarms.start[alarm]
    steps = [(alarm, node, node, time)]
    while len(alarm) and len(steps) <= MOST_STEPS:
        went, provider, lag = _step_up(incident, node, rng)
        time = np.minimum(time[went] - lag, incident.now)
        goes_on = silence.possible[provider] & (time >= incident.first)
        alarm, node, user, time = (a[goes_on] for a in (alarm[went], provider, node[went], time))
        steps.append((alarm, node, user, time))
    alarm, node, user, time = map(np.concatenate, zip(*steps, strict=True))
    is_upstream = node != user

    # Row 0 of the times serves the assets that no walk reached.
    reached, row = np.unique(node[is_upstream]), np.zeros(n_nodes, np.int64)
    row[reached] = 1 + np.arange(len(reached))
    owner = np.append(np.zeros(len(node), int), row[node[is_upstream]])
    start, end = (np.append(a, a[is_upstream]) for a in (time, alarms.end[alarm].clip(max=after)))
    times = np.full((len(reached) + 1, 2, 2 * POINTS + 2), after)
    times[:, :, 0] = incident.first, silence.earliest_end
    times[:, 0, 1:-1] = _quantiles(owner, start, POINTS).repeat(2, axis=1)
    times[:, 1, 1 : POINTS + 1] = _quantiles(owner, end, POINTS // 2).repeat(2, axis=1)

    _, source, target = links_of(incident.spreading.needs, n_nodes)
    source, target = np.divmod(np.unique(source * n_nodes + target), n_nodes)
    return Suspects(
        first_lead=offsets(alarm, n_alarms),
        lead=np.column_stack((node, user))[np.argsort(alarm, kind="stable")],
        weight=np.minimum(4 * np.bincount(node[is_upstream], minlength=n_nodes) / walks, 1),
        row=row,
        times=times,
        moments=np.unique(np.append(alarms.start, rng.choice(time, MOMENTS))),
        first_user=offsets(source, n_nodes),
        user=target,
        group=group,
        first_member=offsets(group, group.max() + 1),
        member=np.argsort(group, kind="stable"),
    )


def _step_up(
    incident: Incident, node: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The walks that find a need in a random draw, one of its providers, and a delay."""
    spreading = incident.spreading
    owner = rng.integers(spreading.n_draws, size=len(node)) * len(spreading.damage) + node
    low, high = incident.first_need[owner], incident.first_need[owner + 1]
    went = np.flatnonzero(high > low)
    need = rng.integers(low[went], high[went])
    providers = spreading.needs.providers[need]
    provider = providers[np.arange(len(need)), rng.integers((providers >= 0).sum(axis=1))]
    return went, provider, _delays(spreading, need, rng)


def _delays(spreading: Spreading, need: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """About as long as each need takes to strike, if it does."""
    law, each = spreading.needs.delay[need], np.arange(len(need))
    done = -np.expm1(-spreading.needs.strength[need, None] * spreading.delays.hazard[law])
    knot = (done < done[:, -1:] * rng.random((len(need), 1))).sum(axis=1)
    lag = spreading.delays.lag[law]
    low, high = lag[each, np.maximum(knot - 1, 0)], lag[each, knot]
    return rng.integers(np.minimum(low + 1, high), high + 1)


def _quantiles(owner: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """(owner, count), for owners from 0 that each have some values."""
    first = offsets(owner, owner.max() + 1)
    places = first[:-1, None] + np.diff(first)[:, None] * (np.arange(count) + 0.5) // count
    return values[np.lexsort((values, owner))][places.astype(np.int64)]
