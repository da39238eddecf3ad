"""The rank R-hat and bulk effective sample size of Vehtari et al. (2021), as ArviZ computes them.

Importing ArviZ's would add a twentieth to the time of a whole run. Draws are (chain, draw).
"""

import math

import numpy as np
from scipy.special import ndtri

FEWEST_DRAWS = 4


def r_hat(draws: np.ndarray) -> float:
    """The worse of the bulk's and the tails'. NaN for a single chain, or too few draws."""
    if len(draws) < 2 or draws.shape[1] < FEWEST_DRAWS or np.isnan(draws).any():
        return math.nan
    halves, found = _halves(draws), []
    for scores in map(_normal_scores, (halves, np.abs(halves - np.median(halves)))):
        within, between = scores.var(axis=1, ddof=1).mean(), scores.mean(axis=1).var(ddof=1)
        found.append(float(np.sqrt(between / within + 1 - 1 / scores.shape[1])))
    return max(found)


def bulk_ess(draws: np.ndarray) -> float:
    """By Geyer's initial monotone sequence of autocorrelations. NaN for too few draws."""
    if draws.shape[1] < FEWEST_DRAWS or np.isnan(draws).any():
        return math.nan
    scores = _normal_scores(_halves(draws))
    if not np.ptp(scores):
        return float(scores.size)
    length, means = scores.shape[1], scores.mean(axis=1)
    power = np.abs(np.fft.rfft(scores - means[:, None], 2 * length)) ** 2
    covariance = np.fft.irfft(power.mean(axis=0))[:length] / length
    within = covariance[0] * length / (length - 1)
    rho = 1 - (within - covariance) / (covariance[0] + means.var(ddof=1))
    rho[0] = 1.0
    pairs = rho[: 2 * max((length - 1) // 2, 1)].reshape(-1, 2).sum(axis=1)
    count = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
    last = rho[2 * count] if pairs[count] >= 0 else max(rho[2 * count], 0.0)
    time = 2 * np.minimum.accumulate(pairs[:count]).sum() + last - 1
    return float(scores.size / max(time, 1 / math.log10(scores.size)))


def _halves(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[1] // 2
    return np.vstack((draws[:, :half], draws[:, -half:]))


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Ties share their mean rank."""
    _, which, counts = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = counts.cumsum() - (counts - 1) / 2
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[which].reshape(draws.shape)
