"""Pinned and forbidden links that the log contradicts."""

from dataclasses import replace

import numpy as np

from ici_pymc.families.cascades.model.delays.tables import delay_tables
from ici_pymc.families.cascades.model.evidence import Evidence, build_evidence
from ici_pymc.families.cascades.model.mechanisms.likelihood import (
    failure_hazards,
    link_exposure,
    pair_densities,
)
from ici_pymc.families.protocol.thresholds import FALSE_ALARM, THRESHOLD
from ici_pymc.model.parameters import Normal
from ici_pymc.sampling.posterior import Draw, Posterior

MOST_DRAWS = 41
FEWEST_DRAWS = 5
MAX_DRAWS_BY_ENTRIES = 50_000_000
MOST_ROUNDS = 4


def contradicted(fit: Posterior) -> np.ndarray:
    """The known links that the log contradicts, the clearest first."""
    constraints = fit.system.constraints
    known = constraints.pinned | constraints.forbidden
    if not len(links := np.flatnonzero(known & fit.is_link)):
        return links
    pinned, ratio = constraints.pinned[links], log_ratios(fit, links)
    # The odds against a true statement reach K at most once in K, however much data there is.
    bar = np.log(len(links) / FALSE_ALARM)
    spread = fit.model.parts.mechanism.spread.common
    found = (fit.probability >= THRESHOLD) & fit.is_link & ~known
    borne_out = found & (fit.model.evidence.explains > 0)
    least = 0.0
    if isinstance(spread, Normal) and not (borne_out.any() or (ratio[pinned] > bar).any()):
        # With no working link to learn it from, the spread sinks until it excuses any survival.
        mean, sd = spread.moments({})
        least = np.exp(mean - sd)
        ratio = log_ratios(fit, links, least)
    against = np.where(pinned, -ratio, ratio)
    order = np.argsort(-against, kind="stable")
    suspects = links[order[against[order] > bar]]
    cleared = _explained_away(fit, suspects[constraints.forbidden[suspects]], bar, least)
    return suspects[~np.isin(suspects, cleared)]


def _explained_away(fit: Posterior, suspects: np.ndarray, bar: float, least: float) -> np.ndarray:
    """The forbidden suspects, given clearest first, that only stand in for a clearer one.

    Forbid a true cause, and whatever tends to fail along with it looks like a cause too.
    """
    granted = cleared = np.empty(0, int)
    for _ in range(MOST_ROUNDS):
        clearest = np.unique(fit.system.candidates.target[suspects], return_index=True)[1]
        granted, suspects = np.append(granted, suspects[clearest]), np.delete(suspects, clearest)
        if not len(suspects):
            break
        needed = log_ratios(fit, suspects, least, granted) > bar
        cleared, suspects = np.append(cleared, suspects[~needed]), suspects[needed]
    return cleared


def log_ratios(
    fit: Posterior,
    links: np.ndarray,
    least_strength: float = 0.0,
    granted: np.ndarray | None = None,
) -> np.ndarray:
    """Per link, the log of how much likelier it makes the log, given the rest of the network: the
    median over draws. It has at least `least_strength`, and the rest includes `granted`."""
    model, candidates = fit.model, fit.system.candidates
    entries = len(candidates) + len(model.evidence.hit_lag) + len(model.evidence.overlap_to)
    ratios = []
    for draw in fit.draws(min(max(MAX_DRAWS_BY_ENTRIES // entries, FEWEST_DRAWS), MOST_DRAWS)):
        evidence = model.evidence
        if model.records.latent:
            evidence = build_evidence(
                draw.model.true_cascades(draw.values), candidates, model.clock
            )
        if granted is not None:
            draw = replace(draw, edges=draw.edges.copy())
            draw.edges[granted] = 1
        ratios.append(_in_draw(draw, evidence, links, least_strength))
    return np.median(ratios, axis=0)


def _in_draw(
    draw: Draw, evidence: Evidence, links: np.ndarray, least_strength: float
) -> np.ndarray:
    """One pass serves every link: each changes only its own survivals and possible effects."""
    clock, rates = draw.model.clock, draw.model.rates(draw.values)
    density, mass = delay_tables(clock, rates.delay, evidence)
    owner, pairs = _runs(evidence.pair_start, links)
    summed = pair_densities(evidence, density)
    timeliness = summed[pairs]
    hazard = failure_hazards(evidence, draw.edges, rates, summed)[evidence.pair_failure[pairs]]
    own = (draw.edges[links] * rates.strength[links])[owner] * timeliness
    strength = np.maximum(rates.strength[links], least_strength)
    without = np.maximum(hazard - own, np.finfo(float).tiny)
    both = np.array([without + strength[owner] * timeliness, without])
    terms = np.log(both if clock.continuous else -np.expm1(-both))
    survived = link_exposure(evidence, mass, len(draw.model.system.nodes))[links]
    return np.bincount(owner, terms[0] - terms[1], len(links)) - strength * survived


def _runs(start: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Per entry of these runs, its run's place in `which`, and its own position."""
    lengths = start[which + 1] - start[which]
    owner = np.repeat(np.arange(len(which)), lengths)
    return owner, np.arange(len(owner)) + (start[which + 1] - np.cumsum(lengths))[owner]
