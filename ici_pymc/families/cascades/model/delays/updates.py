"""The compiled update of a delay's scale and shape, given the lags of the blows."""

import math
from typing import Any

import numpy as np

from ici_pymc.families.cascades.model.delays.law import cdf, log_pdf
from ici_pymc.families.cascades.model.evidence import Evidence
from ici_pymc.model.slicing import log_prior, slice_shift
from ici_pymc.runtime.compiled import kernel


@kernel
def _moved_delay(logs: np.ndarray, shift: float, line: int, pivot: float) -> np.ndarray:
    """Line 0 moves the scale and line 1 the shape. Line 2 widens the delay while it keeps its
    slope at `pivot`, which follows the ridge that cutting it at the horizon makes."""
    if line == 0:
        return np.array([logs[0] + shift, logs[1]])
    scale = logs[0] if line == 1 else pivot + (logs[0] - pivot) * math.exp(2 * shift)
    return np.array([scale, logs[1] + shift])


@kernel
def _along_delay(shift: float, arguments: Any) -> float:
    """log prior + sum over lags t of blows(t) log density(t) - exposure(t) mass(t)."""
    law, logs, priors, line, pivot, lags, counts, exposure = arguments
    moved = _moved_delay(logs, shift, line, pivot)
    delay = np.exp(moved)
    whole = cdf(law, delay, law.horizon)
    total = log_prior(moved[0], priors[0]) + log_prior(moved[1], priors[1])
    total += 2 * shift * (line == 2)  # the Jacobian
    total -= counts.sum() * math.log(whole)
    for i, lag in enumerate(lags):
        if counts[i]:
            total += counts[i] * log_pdf(law, delay, lag)
        if exposure[i]:
            total -= exposure[i] * cdf(law, delay, lag) / whole
    return total if whole > 1e-200 else -np.inf


@kernel
def exposure_by_lag(evidence: Evidence, strength: np.ndarray, n_nodes: int) -> np.ndarray:
    """Times the delay's mass, this sums to the expected blows. Absent links have strength 0."""
    exposure, sent = np.zeros(len(evidence.lags)), np.zeros((len(evidence.event_reach), n_nodes))
    for link in np.flatnonzero(strength):
        sent[evidence.link_kind[link], evidence.source[link]] += strength[link]
        for i in range(evidence.overlap_start[link], evidence.overlap_start[link + 1]):
            exposure[evidence.overlap_to[i]] -= strength[link]
            exposure[evidence.overlap_from[i]] += strength[link]
    for kind, reach in enumerate(evidence.event_reach):
        for event, node in enumerate(evidence.event_node):
            exposure[reach[event]] += sent[kind, node]
    return exposure


@kernel
def update_delay(
    logs: np.ndarray,
    priors: np.ndarray,
    n_learned: int,
    law: Any,
    lags: np.ndarray,
    by_lag: np.ndarray,
    exposure: np.ndarray,
    random: np.ndarray,
) -> None:
    """Update the logs of a delay's scale and shape in place."""
    width = 4 / math.sqrt(by_lag.sum() + 1)
    pivot = 0.0
    for i in np.flatnonzero(by_lag):
        pivot += by_lag[i] * math.log(lags[i])
    pivot /= max(by_lag.sum(), 1.0)
    for line in range(2 * n_learned - 1):
        arguments = law, logs, priors, line, pivot, lags, by_lag, exposure
        shift = slice_shift(_along_delay, arguments, width, 1.0, random)
        logs[0], logs[1] = _moved_delay(logs, shift, line, pivot)
