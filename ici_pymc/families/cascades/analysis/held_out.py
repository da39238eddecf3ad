"""The likelihood of cascades that a fit has not seen, and that of two baselines."""

import numpy as np
import scipy

from ici_pymc.families.cascades.analysis.annealing import Annealing, Conditions
from ici_pymc.families.cascades.model.background.new_shocks import log_likelihood_over_shocks
from ici_pymc.families.cascades.model.mechanisms.likelihood import (
    exposures_survived,
    log_likelihood,
    node_exposure,
)
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.protocol.records import COUNTING, NO_NETWORK
from ici_pymc.logs.dynamics import Rates
from ici_pymc.sampling.posterior import Draw

GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly from 0 to 1


def log_likelihoods(draws: list[Draw], new: CascadeModel, seed: int) -> np.ndarray:
    """(draw, new cascade). Only latent steps need the seed."""
    return np.array(_annealed(draws, new, seed) if new.records.latent else _exact(draws, new))


def baselines(seen: CascadeModel, new: CascadeModel) -> dict[str, np.ndarray]:
    everything, calm = np.ones(len(seen.system.candidates), np.int8), np.ones(len(new.cascades))
    return {
        name: log_likelihood(new.evidence, new.clock, everything, rates._replace(shock=calm))
        for name, rates in _baseline_rates(seen).items()
    }


def _rates_for(draw: Draw, new: CascadeModel) -> tuple[Rates, tuple[float, float]]:
    """A draw's rates with each new cascade's median shock and storm, and the sds of their logs."""
    (shock, sd), *storms = draw.model.parts.background.in_new_cascades(draw.values, new.cascades)
    storm, storm_sd = storms[0] if storms else (np.empty(0), 0.0)
    return draw.model.rates(draw.values)._replace(shock=shock, storm=storm), (sd, storm_sd)


def _exact(draws: list[Draw], new: CascadeModel) -> list[np.ndarray]:
    phases = np.arange(len(draws)) * GOLDEN % 1
    return [
        log_likelihood_over_shocks(new.evidence, new.clock, d.edges, *_rates_for(d, new), phase)
        for d, phase in zip(draws, phases, strict=True)
    ]


def _annealed(draws: list[Draw], new: CascadeModel, seed: int) -> list[np.ndarray]:
    def conditions(draw: Draw) -> Conditions:
        rates, sds = _rates_for(draw, new)
        noise = draw.model.records.noise(draw.values)
        assert noise is not None
        return Conditions(draw.edges, rates, noise, *sds)

    annealing = Annealing(new, np.random.default_rng(seed))
    stages = annealing.stages_for(conditions(draws[-1]))
    return [annealing.log_likelihood(conditions(draw), stages) for draw in draws]


def _baseline_rates(model: CascadeModel) -> dict[str, Rates]:
    """No network: a failure rate per node. Counting: every candidate as strong as the share of
    its source's failures that its target followed, with the scales fitted by maximum likelihood."""
    evidence, clock, n_nodes = model.evidence, model.clock, len(model.system.nodes)
    calm, everything = np.ones(len(model.cascades)), np.ones(len(evidence.source), np.int8)
    failures = np.bincount(evidence.failure_node, minlength=n_nodes)
    at_risk = node_exposure(evidence, calm, n_nodes) + failures * clock.tick
    pooled = (failures.sum() + 1) / (at_risk.sum() + model.typical_gap)
    leak = (failures + 1) / (at_risk + 1 / pooled)
    tried = evidence.explains + exposures_survived(evidence, clock, n_nodes)
    followed = (evidence.explains + evidence.explains.sum() / (tried.sum() + 1)) / (tried + 1)

    def counting(logs: np.ndarray) -> Rates:
        strength, leak_share, delay = np.exp(logs)
        delay *= min(model.typical_gap, clock.horizon)
        return Rates(strength * followed, leak_share * leak, calm, np.array([delay, 1.0]))

    def loss(logs: np.ndarray) -> float:
        return 0.5 * logs @ logs - log_likelihood(evidence, clock, everything, counting(logs)).sum()

    best = scipy.optimize.minimize(
        loss, np.array([-1.0, -1.0, 0.5]), method="Nelder-Mead", tol=0.02
    ).x
    return {NO_NETWORK: counting(np.array([-np.inf, 0, 0])), COUNTING: counting(best)}
