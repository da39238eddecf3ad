"""Pinned and forbidden links that a log of outages contradicts.

A fit bends round what it is told: it hides a wrong link behind a long backup, and turns a forbidden
one about. So counts pick the suspects, and a refit that is free to choose them decides.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import pdtrc

from ici_pymc.families.outages.analysis import refits
from ici_pymc.families.outages.analysis.counting import followed_rows
from ici_pymc.families.outages.analysis.drawn_needs import losses_of
from ici_pymc.families.outages.model.coincidences import linger_of
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import KINDS
from ici_pymc.families.protocol.thresholds import FALSE_ALARM, SURE
from ici_pymc.system.known import KnownLinks

FEWEST_FOLLOWED = 5
MOSTLY = 0.8


def contradicted(model: OutageModel, seed: int) -> np.ndarray:
    """Their numbers, the clearest case first."""
    system, counts = model.system, model.coincidences
    pinned, forbidden = system.constraints.pinned, system.constraints.forbidden
    if not (n_known := np.count_nonzero(pinned | forbidden)):
        return np.empty(0, np.int64)
    weakest = min(kind.chance for kind in KINDS if not math.isnan(kind.chance))
    enough = math.log(FALSE_ALARM / n_known) / math.log1p(-weakest)
    outlasted = _without_pairs(model, pinned & (counts.survived >= enough), enough)
    followed = forbidden & (counts.explains >= FEWEST_FOLLOWED) & ~_either_way(model)
    followed &= _by_chance(model) < FALSE_ALARM / n_known
    if not (outlasted | followed).any():
        return np.empty(0, np.int64)
    probability = refits.fitted(
        _freed(model, outlasted | followed), refits.THOROUGH, seed
    ).probability
    wanted = _without_bystanders(model, followed & (probability > SURE))
    links = np.flatnonzero((outlasted & (probability < 1 - SURE)) | wanted)
    clearest = np.argsort(-np.where(pinned, counts.survived, counts.explains)[links], kind="stable")
    return links[clearest]


def _by_chance(model: OutageModel) -> np.ndarray:
    """Per candidate, the chance that so many of its target's outages begin in its source's."""
    line, candidates = model.timeline, model.system.candidates
    rows = line.outages
    spans = np.minimum(rows.end, rows.until) - rows.start + 1 + line.reach + linger_of(line)
    down = np.bincount(rows.node, spans, line.n_nodes) / line.n_ticks
    expected = down[candidates.source] * np.diff(rows.first_row)[candidates.target]
    return pdtrc(np.maximum(model.coincidences.explains - 1, 0), expected)


def _without_pairs(model: OutageModel, suspects: np.ndarray, enough: float) -> np.ndarray:
    """Pinned providers of one asset may well be redundant, if they are seldom all down."""
    candidates, left = model.system.candidates, suspects.copy()
    for target in np.flatnonzero(np.bincount(candidates.target[suspects]) > 1).tolist():
        own = suspects & (candidates.target == target)
        losses = losses_of(model.timeline, target, candidates.source[own].tolist())
        left[own] = losses.survived >= enough
    return left


def _without_bystanders(model: OutageModel, suspects: np.ndarray) -> np.ndarray:
    """Less those that account only for a part of the outages that another accounts for."""
    candidates, left = model.system.candidates, suspects.copy()
    rows = {
        link: followed_rows(model.timeline, candidates.source[link], candidates.target[link])[0]
        for link in np.flatnonzero(suspects).tolist()
    }
    for link, own in rows.items():
        left[link] = not any(
            len(own) < MOSTLY * len(theirs) and np.isin(own, theirs).mean() > MOSTLY
            for other, theirs in rows.items()
            if candidates.target[other] == candidates.target[link]
        )
    return left


def _either_way(model: OutageModel) -> np.ndarray:
    """Per candidate, whether its reverse is allowed and the log can hardly tell the two apart."""
    candidates, outages = model.system.candidates, np.diff(model.timeline.outages.first_row)
    reverse = candidates.find(candidates.target, candidates.source)
    allowed = (reverse >= 0) & ~model.system.constraints.forbidden[reverse]
    return allowed & (outages[candidates.target] - model.coincidences.tied < FEWEST_FOLLOWED)


def _freed(model: OutageModel, links: np.ndarray) -> OutageModel:
    """What exact maps settle becomes known links, so that some of it can be left out."""
    system, kept = model.system, ~np.isnan(model.system.given) & ~links
    source, target = system.candidates.source[kept], system.candidates.target[kept]
    rest = KnownLinks(source, target, system.given[kept])
    noisy = tuple(map_ for map_ in system.maps if not map_.exact)
    return replace(model, system=replace(system, known=rest, maps=noisy))
