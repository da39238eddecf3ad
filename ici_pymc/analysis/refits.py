"""Fits of a result's model, or of a variant, that serve a test."""

from copy import deepcopy

import numpy as np
from scipy.special import logsumexp

from ici_pymc.families.protocol.records import Unseen
from ici_pymc.families.registry import family_of, sampler_for
from ici_pymc.model.model import Model
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.sampling.run.budget import Budget
from ici_pymc.sampling.run.driver import Machine, refit
from ici_pymc.sampling.state import WarmStart

ONE_CORE = Machine(cores=1)


def fitted(
    model: Model,
    budget: Budget,
    seed: int,
    machine: Machine = ONE_CORE,
    start: WarmStart | None = None,
) -> Posterior:
    warm = [] if start is None else [deepcopy(start) for _ in range(budget.chains)]
    return refit(sampler_for(model), budget, seed, machine, warm)


def fitted_with_suppliers(
    model: Model, budget: Budget, seed: int, machine: Machine = ONE_CORE
) -> Posterior:
    """As a result is: with the unlogged suppliers that the model's own log suggests."""
    model, start = family_of(model.system).fitting.with_suppliers(model)
    return fitted(model, budget, seed, machine, start)


def log_density(fit: Posterior, unseen: Unseen, seed: int) -> np.ndarray:
    """Per unit of a log that the fit has not seen, the log of its mean likelihood over draws."""
    draws = fit.draws(unseen.n_draws)
    logs = family_of(fit.system).judging.log_likelihoods(draws, unseen.log, seed)
    return logsumexp(logs, axis=0) - np.log(len(draws))
