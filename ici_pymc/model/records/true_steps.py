"""The true failure steps behind an imperfect log: their Gibbs update and their probability."""

import math

import numpy as np

from ici_pymc.cascades.dynamics import Noise, Rates, background
from ici_pymc.cascades.grid import NEVER
from ici_pymc.compiled import kernel, kernel_part, log1mexp, uniform
from ici_pymc.model.links.wiring import Wiring


@kernel_part
def _acts(cause: int, step: int, horizon: float) -> bool:
    return cause != NEVER and 0 < step - cause <= horizon


@kernel_part
def _log_record(noise: Noise, node: int, step: int, recorded: int, end: int) -> float:
    """The log-probability of a node's record, given its true step."""
    logged = 1 - noise.missed[node]
    if recorded != NEVER:
        return math.log(logged * (1 - noise.late if step == recorded else noise.late))
    return math.log(1 - logged + (logged * noise.late if step == end else 0.0))


@kernel
def _present_links(
    edges: np.ndarray, start: np.ndarray, order: np.ndarray
) -> tuple[np.ndarray, ...]:
    kept_start, kept = np.zeros(len(start), np.int64), np.empty(len(edges), np.int64)
    for node in range(len(start) - 1):
        kept_start[node + 1] = kept_start[node]
        for i in range(start[node], start[node + 1]):
            if edges[order[i]]:
                kept[kept_start[node + 1]] = order[i]
                kept_start[node + 1] += 1
    return kept_start, kept


@kernel
def update_true_steps(
    steps: np.ndarray,
    recorded: np.ndarray,
    end: np.ndarray,
    wiring: Wiring,
    edges: np.ndarray,
    rates: Rates,
    noise: Noise,
    horizon: float,
    extra_leak: float,
    random: np.ndarray,
) -> None:
    """Redraw every (cascade, node) of `steps` in place, from all the steps that its record allows.

    P(step) is proportional to P(step | parents) P(record | step) P(children's steps | step).
    In `score`, entry 0 stands for never failing and entry t for failing at step t.
    """
    into_start, into = _present_links(
        edges, wiring.into_start, np.arange(len(edges)).astype(np.int32)
    )
    out_start, out = _present_links(edges, wiring.out_start, wiring.by_source)
    score = np.empty(end.max() + 1)
    for cascade in range(len(steps)):
        row, last = steps[cascade], end[cascade]
        for node in range(len(row)):
            record = recorded[cascade, node]
            low, high = (1, last) if record == NEVER else (max(record - 1, 1), record)
            if noise.missed[node] + noise.late == 0 or (record != NEVER and low == high):
                continue

            leak = background(rates, node, cascade)
            score[1], survived = math.log(noise.first), math.log1p(-noise.first)
            for step in range(2, high + 1):
                hazard = leak
                for link in into[into_start[node] : into_start[node + 1]]:
                    if _acts(row[wiring.source[link]], step, horizon):
                        hazard += rates.strength[link]
                score[step] = survived + log1mexp(-hazard - extra_leak)
                survived -= hazard
            score[0] = survived if record == NEVER else -np.inf
            for step in range(low, high + 1):
                score[step] += _log_record(noise, node, step, record, last)

            for link in out[out_start[node] : out_start[node + 1]]:
                child, strength = wiring.target[link], rates.strength[link]
                fell = row[child]
                if fell == 1:
                    continue
                alone, helped = 0.0, 0.0
                if fell != NEVER:
                    hazard = background(rates, child, cascade) + extra_leak
                    for other in into[into_start[child] : into_start[child + 1]]:
                        if other != link and _acts(row[wiring.source[other]], fell, horizon):
                            hazard += rates.strength[other]
                    alone, helped = log1mexp(-hazard), log1mexp(-hazard - strength)
                standing = last if fell == NEVER else fell - 1
                score[0] += alone
                for step in range(low, high + 1):
                    score[step] += helped if _acts(step, fell, horizon) else alone
                    score[step] -= strength * min(max(standing - step, 0), horizon)

            best = max(score[0], score[low : high + 1].max())
            if best == -np.inf:
                continue
            total, chosen = math.exp(score[0] - best), NEVER
            for step in range(low, high + 1):
                weight = math.exp(score[step] - best)
                total += weight
                if uniform(random) * total < weight:
                    chosen = step
            row[node] = chosen


@kernel
def log_true_steps(
    steps: np.ndarray,
    end: np.ndarray,
    wiring: Wiring,
    edges: np.ndarray,
    rates: Rates,
    horizon: float,
) -> np.ndarray:
    """Per cascade, the log-probability of the true steps after the first failures."""
    start, into = _present_links(edges, wiring.into_start, np.arange(len(edges)).astype(np.int32))
    total = np.zeros(len(steps))
    for cascade, row in enumerate(steps):
        for node, fell in enumerate(row):
            if fell == 1:
                continue
            standing = end[cascade] if fell == NEVER else fell - 1
            hazard = background(rates, node, cascade)
            total[cascade] -= hazard * (standing - 1)
            for link in into[start[node] : start[node + 1]]:
                cause, strength = row[wiring.source[link]], rates.strength[link]
                if cause != NEVER:
                    total[cascade] -= strength * min(max(standing - cause, 0), horizon)
                    hazard += strength * _acts(cause, fell, horizon)
            if fell != NEVER:
                total[cascade] += log1mexp(-hazard)
    return total


@kernel
def count_records(
    steps: np.ndarray, recorded: np.ndarray, end: np.ndarray, noise: Noise, random: np.ndarray
) -> np.ndarray:
    """(successes, trials) for the first, missed and late rates."""
    first = missed = late = on_time = 0
    for cascade in range(len(steps)):
        for node, step in enumerate(steps[cascade]):
            first += step == 1
            if step == NEVER or noise.missed[node] == 1:
                continue
            if recorded[cascade, node] != NEVER:
                on_time += recorded[cascade, node] == step
                late += recorded[cascade, node] != step
                continue
            # A failure in the last step may also be unrecorded because its record came too late.
            unseen = math.exp(_log_record(noise, node, step, NEVER, end[cascade]))
            if uniform(random) * unseen < noise.missed[node]:
                missed += 1
            else:
                late += 1
    logged = late + on_time
    return np.array([[first, steps.size], [missed, missed + logged], [late, logged]], np.float64)


@kernel
def log_records(steps: np.ndarray, recorded: np.ndarray, end: np.ndarray, noise: Noise) -> float:
    """The log-probability of the first failures and of the log, given the true steps."""
    total = 0.0
    for cascade in range(len(steps)):
        for node, step in enumerate(steps[cascade]):
            total += math.log(noise.first if step == 1 else 1 - noise.first)
            if step != NEVER:
                total += _log_record(noise, node, step, recorded[cascade, node], end[cascade])
    return total
