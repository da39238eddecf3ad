"""The true failure steps behind an imperfect log: their probability, and that of the log."""

import math

import numpy as np

from ici_pymc.logs.dynamics import Noise, Rates, background
from ici_pymc.logs.grid import NEVER
from ici_pymc.model.links.wiring import Wiring
from ici_pymc.runtime.compiled import hot_kernel, kernel, kernel_part, log1mexp, uniform


@kernel_part
def acts(cause: int, step: int, horizon: float) -> bool:
    return (cause != NEVER) & (step > cause) & (step - cause <= horizon)  # with no branch to guess


@kernel_part
def chance_of_record(noise: Noise, node: int, step: int, recorded: int, end: int) -> float:
    """Of a node's record, given that it failed at this step."""
    logged = 1 - noise.missed[node]
    if recorded != NEVER:
        return logged * (1 - noise.late if step == recorded else noise.late)
    return 1 - logged + (logged * noise.late if step == end else 0.0)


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
                    hazard += strength * acts(cause, fell, horizon)
            if fell != NEVER:
                total[cascade] += log1mexp(-hazard)
    return total


@hot_kernel
def count_records(
    steps: np.ndarray, recorded: np.ndarray, end: np.ndarray, noise: Noise, random: np.ndarray
) -> tuple[tuple[int, int], ...]:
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
            unseen = chance_of_record(noise, node, step, NEVER, end[cascade])
            if uniform(random) * unseen < noise.missed[node]:
                missed += 1
            else:
                late += 1
    logged = late + on_time
    return (first, steps.size), (missed, missed + logged), (late, logged)


@kernel
def log_records(steps: np.ndarray, recorded: np.ndarray, end: np.ndarray, noise: Noise) -> float:
    """The log-probability of the first failures and of the log, given the true steps."""
    total = 0.0
    for cascade in range(len(steps)):
        for node, step in enumerate(steps[cascade]):
            total += math.log(noise.first if step == 1 else 1 - noise.first)
            if step != NEVER:
                record = recorded[cascade, node]
                total += math.log(chance_of_record(noise, node, step, record, end[cascade]))
    return total
