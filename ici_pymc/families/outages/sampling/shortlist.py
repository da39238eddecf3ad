"""Warm-up's survey of each asset's rival needs.

One provider of a redundant pair explains nothing alone, so chance finds a pair slowly. The survey
scores every suspect, and every pair of the likelier ones, beside and in place of each present need.
The best are suggested from then on, which lets a chain pass between rival explanations.
"""

import math

import numpy as np

from ici_pymc.families.outages.model.needs import KIND, MOST_NEEDS, NONE, copy_needs, count_needs
from ici_pymc.families.outages.sampling.need_moves import Scene, guide_for, log_score
from ici_pymc.families.outages.sampling.proposals import (
    WEIGHT,
    find_lags,
    provides,
    remove_need,
    same_providers,
    traits,
)
from ici_pymc.runtime.compiled import called_kernel, hot_kernel, kernel, kernel_part

ENTRIES = 24  # per asset
PAIRED = 24  # suspects per asset
LIKELIEST = 8  # by the prior: these count as suspects, whatever the log says
WORST = -12.0  # log odds against the present needs, below which a rival is forgotten
FLATNESS = 0.6  # rivals are suggested in proportion to this power of their odds
TRIES = 10  # of a kind and a backup, for a rival that looks promising


def empty_scores(n_nodes: int) -> np.ndarray:
    """(asset, entry): the providers, and their log odds."""
    return np.tile([NONE, NONE, NONE, WORST], (n_nodes, ENTRIES, 1))


def shortlists_of(scores: np.ndarray) -> np.ndarray:
    """The same, with cumulative chances in place of the odds; all 0 for an asset with none."""
    weight = np.exp(FLATNESS * scores[..., WEIGHT]) * (scores[..., 0] != NONE)
    lists, cumulative = scores.copy(), weight.cumsum(axis=1)
    lists[..., WEIGHT] = cumulative / np.maximum(cumulative[:, -1:], 1e-300)
    return lists


def survey(needs: np.ndarray, scores: np.ndarray, scene: Scene, suspicion: np.ndarray) -> None:
    """Add to `scores`, in place."""
    target = np.repeat(np.arange(len(needs)), np.diff(scene.into_start))
    by_prior = np.empty(len(target), np.int64)
    by_prior[np.lexsort((-scene.logit, target))] = np.arange(len(target)) - scene.into_start[target]
    promise = suspicion * np.exp(0.5 * np.minimum(scene.logit, 0))
    promise[(by_prior < LIKELIEST) & (scene.logit > WORST / 2)] = np.inf
    ranked = np.lexsort((-promise, target))
    suspects = np.bincount(target, promise > 0, len(needs)).astype(np.int64)
    _survey(needs, scores, scene, scene.source[ranked].astype(float), suspects)


@kernel_part
def _note(scores: np.ndarray, need: np.ndarray, odds: float) -> None:
    place = 0
    for entry in range(len(scores)):
        if same_providers(scores[entry], need):
            place = entry
            break
        if scores[entry, WEIGHT] < scores[place, WEIGHT]:
            place = entry
    if odds > scores[place, WEIGHT]:
        for field in range(KIND):
            scores[place, field] = need[field]
        scores[place, WEIGHT] = min(odds, 0.0)


@hot_kernel
def add_rivals(scores: np.ndarray, rivals: np.ndarray) -> None:
    """Both are (asset, entry): the providers, and their log odds. The best are kept."""
    for node in range(len(scores)):
        for entry in range(rivals.shape[1]):
            _note(scores[node], rivals[node, entry], rivals[node, entry, WEIGHT])


@called_kernel
def _best_score(
    node: int, own: np.ndarray, rival: np.ndarray, enough: float, scene: Scene, trial: np.ndarray
) -> float:
    """Roughly, the log posterior with a rival need, its kind and backup integrated out."""
    best, count, guide = -math.inf, count_needs(own), guide_for(node, scene)
    for dropped in range(min(count + 1, MOST_NEEDS)):
        copy_needs(own, trial)
        remove_need(trial, dropped)
        if provides(trial, rival[0]) or (rival[1] != NONE and provides(trial, rival[1])):
            continue
        slot = count_needs(trial)
        back = traits(own, dropped, guide, count < 0) if dropped < count else 0.0
        trial[slot, 0], trial[slot, 1] = rival[0], rival[1]
        total = -math.inf
        for attempt in range(TRIES):
            suggested = traits(trial, slot, guide, attempt >= 0)
            score = log_score(node, trial, scene) + back - suggested
            total = np.logaddexp(total, score)
            if attempt and total < enough:
                break
        best = max(best, total - math.log(TRIES))
    return best


@called_kernel
def _explains_any(node: int, rival: np.ndarray, scene: Scene, trial: np.ndarray) -> bool:
    """Whether the asset ever failed with a loss of this need. If not, it is no rival."""
    for place in range(KIND):
        trial[0, place] = rival[place]
    ties, lags, _ = find_lags(trial, 0, guide_for(node, scene))
    return ties + lags > 0


@kernel
def _survey(
    needs: np.ndarray, scores: np.ndarray, scene: Scene, ranked: np.ndarray, suspects: np.ndarray
) -> None:
    trial, rival = np.empty(needs.shape[1:]), np.full(KIND, NONE)
    for node in range(len(needs)):
        own, low = needs[node], scene.into_start[node]
        now = log_score(node, own, scene)
        for first in range(min(suspects[node], 4 * PAIRED)):
            paired = first < PAIRED and scene.prior.most_providers > 1
            for second in range(0 if paired else first, first + 1):
                one, other = ranked[low + first], ranked[low + second]
                rival[0], rival[1] = min(one, other), NONE if one == other else max(one, other)
                if one != other and not _explains_any(node, rival, scene, trial):
                    continue
                score = _best_score(node, own, rival, now + 1.5 * WORST, scene, trial)
                _note(scores[node], rival, score - now)
