"""How much of a fit's probabilities comes from the log, and how much from the prior."""

import numpy as np
from scipy.special import expit

from ici_pymc.analysis.links import findings, supported
from ici_pymc.families.registry import family_of
from ici_pymc.sampling.posterior import Posterior

PRIOR_DRAWS = 20
CLEAR_FACTOR = 3.0  # how many times the log must have raised a link's odds


def prior_probability(fit: Posterior) -> np.ndarray:
    """Per candidate, its probability from the learned densities alone.

    Rules and pruning give a block pair more links than its density does, so each is scaled to the
    number that the posterior expects.
    """
    model, system = fit.model, fit.system
    by_cell = [expit(model.parts.links.cell_logits(draw.values)) for draw in fit.draws(PRIOR_DRAWS)]
    prior, learned = (
        np.mean(by_cell, axis=0)[model.parts.links.cells.of_link],
        np.isnan(system.given),
    )
    pair = system.block_pair[learned]
    expected, by_density = (np.bincount(pair, p[learned]) for p in (fit.probability, prior))
    scale = np.maximum(expected / np.maximum(by_density, 1e-300), 1)
    prior[learned] = np.minimum(prior[learned] * scale[pair], 0.9)
    return prior


def share_resolved(fit: Posterior) -> float:
    """How much of the prior's variance over the links the log has removed."""
    before, after = (p @ (1 - p) for p in (prior_probability(fit), fit.probability))
    return float(max(1 - after / before, 0.0)) if before else 1.0


def clear_links(fit: Posterior) -> np.ndarray:
    """Per candidate, 1 if it is probable because of the log, and not of a dense prior.

    Nodes that mostly fail together share their links' probability among both directions and all
    their pairs, so that none need be probable. Those links count by their probability.
    """
    prior, posterior = prior_probability(fit), fit.probability
    raised = posterior * (1 - prior) >= CLEAR_FACTOR * prior * (1 - posterior)
    shared = family_of(fit.system).judging.undirected(fit.model) & ~fit.system.constraints.pinned
    found = findings(fit) | (fit.system.is_supplied & supported(fit))
    return raised * np.where(shared, posterior, found)
