"""Some draws of a model of outages, as a diagnosis reads them."""

import math
from dataclasses import replace

import numpy as np

from ici_pymc.families.outages.decisions.damage import DamageProcess
from ici_pymc.families.outages.decisions.simulator import Simulator
from ici_pymc.families.outages.model.laws import (
    Laws,
    lags_of,
    not_yet,
    restart_tail,
    switch_tail,
)
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import (
    BACKUP,
    FOLLOWS,
    KIND,
    NONE,
    SWITCHED,
    VARIATION,
)
from ici_pymc.families.outages.model.record import has_times
from ici_pymc.families.outages.model.storms import CENTRE, LENGTH, SIZE
from ici_pymc.families.protocol.spreading import KNOTS, Needs, Shocks, Spreading, Waits, knots_until
from ici_pymc.model.parameters import Values
from ici_pymc.runtime.compiled import kernel

LEAST_STRAY = 0.01  # live alarms are not always cleared when their asset is back
ODD_REPAIRS = 0.01  # that take any time at all, so that no length rules out damage
DAMAGE_DRAWS = 4
MOST_STORMS, MOST_CELLS = 256, 2_000_000


def spreading_of(simulator: Simulator, draws: list[int], rng: np.random.Generator) -> Spreading:
    model, line = simulator.model, simulator.line
    values = [simulator.draws[draw].values for draw in draws]
    error = simulator.alarm_error
    laws = [model.laws(one)._replace(start_error=error, end_error=error) for one in values]
    rows, owner, tables = [], [], []
    for place, (one, law) in enumerate(zip(values, laws, strict=True)):
        needs = np.asarray(one["needs"], float)
        asset, slot = np.nonzero(needs[:, :, 0] != NONE)
        rows.append(needs[asset, slot])
        owner.append(place * line.n_nodes + asset)
        tables.append(_delays(rows[-1], law))
    lag, tail, outlives = map(np.concatenate, zip(*tables, strict=True))
    needs, lengths = np.concatenate(rows), knots_until(line.n_ticks)

    few = draws[:: max(len(draws) // DAMAGE_DRAWS, 1)]
    around = _around(0, -error.width - 1.0, max(20.0 * line.hour, 1.0), 1.0)
    restart = np.mean([_restart_tails(law, around) for law in laws], axis=0)
    switched = [_switch_tails(own, law, lengths) for own, law in zip(rows, laws, strict=True)]
    returns = (
        Waits.of_tails(lengths, _repair_tails(simulator, few, lengths)),
        Waits.of_tails(around, restart),
        Waits.of_tails(lengths, np.vstack((np.ones(KNOTS), *switched))),
    )
    is_switched = needs[:, SWITCHED] > 0
    processes = [simulator.damage_process(draw) for draw in few]
    return Spreading(
        1.0, len(draws),
        Needs(
            np.concatenate(owner), needs[:, :KIND].astype(np.int64), np.arange(len(needs)),
            np.ones(len(needs)), outlives, FOLLOWS[needs[:, KIND].astype(int)],
            line.n_nodes + 1 + is_switched * is_switched.cumsum(),
        ),
        Waits.of_tails(lag, tail), Waits(*map(np.concatenate, zip(*returns, strict=True))),
        max(float(np.mean([law.stray for law in laws])), LEAST_STRAY),
        _damage(simulator, draws, processes), _storms(processes, rng), int(laws[0].horizon),
        reclosing=int(line.reclosing),
    )  # fmt: skip


def lost_shares(model: OutageModel, values: Values) -> np.ndarray:
    """Per asset, the posterior mean of the share of its outages that have no row."""
    records, n_nodes = model.records, model.timeline.n_nodes
    if not has_times(values):
        return np.zeros(n_nodes)
    lost, kept = records.losing(values)
    missing = np.bincount(records.lost_in(values)[:, 0], minlength=n_nodes)
    return (lost + missing) / (lost + missing + kept + records.kept)


def _repair_tails(simulator: Simulator, draws: list[int], lengths: np.ndarray) -> np.ndarray:
    """(asset, length)"""
    nodes = np.arange(simulator.line.n_nodes)
    odd = np.tile(1 / (1 + (lengths + 0.5) / max(simulator.line.presumed, 1)), (len(nodes), 1))
    if not simulator.timed:
        return odd if math.isinf(simulator.window) else np.ones_like(odd)
    tails = [[simulator.repairs(d).outlasts(nodes, ticks) for ticks in lengths] for d in draws]
    return ODD_REPAIRS * odd + (1 - ODD_REPAIRS) * np.mean(tails, axis=0).T


def _damage(simulator: Simulator, draws: list[int], processes: list[DamageProcess]) -> np.ndarray:
    """At an average hour: the cycles are the same for every asset."""
    rates = simulator.model.parts.background.rates
    everyday = np.mean([p.rates.sum() * p.exposure[-1] / np.ptp(p.borders) for p in processes])
    own = np.mean([rates(simulator.draws[draw].values) for draw in draws], axis=0)
    return own * everyday / own.sum()


def _storms(processes: list[DamageProcess], rng: np.random.Generator) -> Shocks:
    """Storms like the log's, each with a new centre."""
    n_nodes = len(processes[0].rates)
    count = max(min(MOST_STORMS, MOST_CELLS // n_nodes) // len(processes), 1)
    parts = [(np.empty(0), np.empty(0, np.int64), np.empty((0, n_nodes)))]
    for process in (process for process in processes if len(process.storms)):
        storms = np.resize(rng.permutation(process.storms), (count, process.storms.shape[1]))
        storms[:, CENTRE] = rng.integers(n_nodes, size=count)
        reach = replace(process, storms=storms).reach(np.arange(count), np.arange(n_nodes))
        rate = len(process.storms) / np.ptp(process.borders) / count / len(processes)
        hazard = reach * (storms[:, SIZE] / storms[:, LENGTH])[:, None]
        parts.append((np.full(count, rate), storms[:, LENGTH].astype(np.int64), hazard))
    return Shocks(*map(np.concatenate, zip(*parts, strict=True)))


@kernel
def _around(centre: int, low: float, high: float, step: float) -> np.ndarray:
    """Knots from `low` to `high`, which begin `step` apart at the centre."""
    knots, half = np.full(KNOTS, centre), KNOTS // 2
    for side, end in ((-1, low), (1, high)):
        span = max(side * (end - centre), 0.0)
        first = max(min(step, span / half), 1.0)
        factor, away = max(span / first, 1.0) ** (1 / (half - 1)), first
        for place in range(1, half + 1):
            knots[half + side * place] += side * round(min(max(away, first * place), span))
            away *= factor
    return knots


@kernel
def _delays(needs: np.ndarray, laws: Laws) -> tuple[np.ndarray, ...]:
    """Per need: lags, the chances of no failure by then, and how long a loss outlives its end.

    An alarm can be far later than its provider's, but is seldom earlier.
    """
    lags, tails = np.empty((len(needs), KNOTS), np.int64), np.empty((len(needs), KNOTS))
    outlives = np.empty(len(needs), np.int64)
    for row, need in enumerate(needs):
        least, most, outlives[row] = lags_of(need, laws)
        least = max(least, -laws.reach if need[BACKUP] == 0 else 0)
        centre = max(min(round(min(need[BACKUP], 1e15)), most), least)
        knots = _around(centre, least - 1.0, 1.0 * most, need[BACKUP] * need[VARIATION] / 3)
        for knot, lag in enumerate(knots):
            lags[row, knot], tails[row, knot] = lag, not_yet(need, laws, min(lag, most), least)
    return lags, tails, outlives


@kernel
def _restart_tails(laws: Laws, lags: np.ndarray) -> np.ndarray:
    return np.array([restart_tail(laws, lag) for lag in lags])


@kernel
def _switch_tails(needs: np.ndarray, laws: Laws, lengths: np.ndarray) -> np.ndarray:
    """(need that can be switched, length)"""
    tails, count = np.empty((len(needs), KNOTS)), 0
    for need in needs:
        for knot in range(KNOTS if need[SWITCHED] > 0 else 0):
            tails[count, knot] = 1 - need[SWITCHED] * (1 - switch_tail(need, laws, lengths[knot]))
        count += need[SWITCHED] > 0
    return tails[:count]
