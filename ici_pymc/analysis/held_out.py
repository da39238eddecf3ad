"""How well cascades that a fit has not seen are predicted, against two baselines."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy
from scipy.special import logsumexp

from ici_pymc.errors import InputError
from ici_pymc.families.cascades.analysis.annealing import Annealing, Scenario
from ici_pymc.families.cascades.model.background.new_shocks import log_likelihood_over_shocks
from ici_pymc.families.cascades.model.mechanisms.likelihood import (
    exposures_survived,
    log_likelihood,
    node_exposure,
)
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.cascades.sampling.sampler import builtin_sampler
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.dynamics import Rates, observed_until
from ici_pymc.sampling.posterior import Draw, Posterior
from ici_pymc.sampling.run.budget import plan
from ici_pymc.sampling.run.driver import Machine, refit

MODEL, NO_NETWORK, COUNTING = "model", "no network", "counting"
SCORING_DRAWS = 200
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly from 0 to 1


@dataclass(frozen=True, eq=False, repr=False)
class HeldOut:
    """Log predictive densities: a row per cascade, a column for the model and each baseline."""

    by_cascade: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        return ranking(self.by_cascade)

    def __repr__(self) -> str:
        return self.table.round(1).to_string()


def ranking(by_cascade: pd.DataFrame) -> pd.DataFrame:
    """Best first: each column's total, and its shortfall from the best with a standard error."""
    # Column by column: a whole frame's sums round by its memory layout, which saving changes.
    total = by_cascade.apply(pd.Series.sum).sort_values(ascending=False)
    behind = by_cascade[total.index].rsub(by_cascade[total.index[0]], axis=0)
    error = behind.apply(pd.Series.std) * np.sqrt(len(behind))
    return pd.DataFrame(
        {"log_density": total, "behind_best": total.iloc[0] - total, "standard_error": error}
    )


def pointwise_log_likelihood(fit: Posterior) -> np.ndarray:
    """(chain, draw, cascade), for the stored draws."""
    model = fit.model
    if model.records.latent:
        raise InputError(
            "This model has latent failure steps, so a draw has no exact likelihood for a cascade. "
            "Score it with cross_validate() or ici.compare, which integrate them out."
        )
    rows = [
        log_likelihood(model.evidence, model.clock, d.edges, d.model.rates(d.values))
        for d in fit.draws()
    ]
    return np.reshape(rows, (fit.stored.sizes["chain"], -1, len(model.cascades)))


def log_density(draws: list[Draw], new: CascadeModel, seed: int) -> np.ndarray:
    """Per new cascade, the log of its mean likelihood over the draws."""
    logs = _annealed(draws, new, seed) if new.records.latent else _exact(draws, new)
    return logsumexp(logs, axis=0) - np.log(len(draws))


def predict(fit: Posterior, cascades: Cascades, seed: int) -> HeldOut:
    """Score cascades that `fit` has not seen. Only latent steps need the seed."""
    new = CascadeModel(fit.system, cascades)
    everything = np.ones(len(fit.system.candidates), np.int8)
    columns = {MODEL: log_density(fit.draws(SCORING_DRAWS), new, seed)}
    for name, rates in _baselines(fit.model).items():
        rates = rates._replace(shock=np.ones(len(cascades)))
        columns[name] = log_likelihood(new.evidence, new.clock, everything, rates)
    return HeldOut(pd.DataFrame(columns, index=pd.Index(cascades.names, name="cascade")))


def cross_validate(model: CascadeModel, folds: int, seed: int, machine: Machine) -> HeldOut:
    """K-fold over cascades. The folds depend on the log alone, so models can be compared."""
    model.require_priors("Cross-validation")
    cascades = model.cascades
    if not 2 <= folds <= len(cascades):
        raise InputError(f"folds must be from 2 to the number of cascades ({len(cascades)}).")
    fold = np.random.default_rng(0).permutation(len(cascades)) % folds
    scores = []
    for number in range(folds):
        seen = CascadeModel(model.system, cascades.select(fold != number))
        budget = plan(seen, chains=2, draws=SCORING_DRAWS)
        fit = refit(builtin_sampler(seen), budget, seed + number, machine)
        scores.append(predict(fit, cascades.select(fold == number), seed).by_cascade)
    return HeldOut(pd.concat(scores).iloc[np.argsort(np.argsort(fold, kind="stable"))])


def on_common_windows(models: Mapping[str, CascadeModel]) -> dict[str, CascadeModel]:
    """The models, of one and the same data, or a refusal.

    Models wait for different quiet spells before a cascade is over; all get the shortest.
    """
    (first_name, first), *_ = models.items()
    for name, model in models.items():
        model.require_priors(f"Comparing {name!r}")
        if not _same_failures(first.cascades, model.cascades):
            raise InputError(
                f"{first_name!r} and {name!r} do not model the same observed data (their nodes, "
                "grouping, clock or repeats differ), so their likelihoods cannot be compared."
            )
    end = np.min([observed_until(p.cascades, p.clock) for p in models.values()], axis=0)
    return {name: replace(p, cascades=replace(p.cascades, end=end)) for name, p in models.items()}


def _same_failures(one: Cascades, other: Cascades) -> bool:
    return (one.nodes, one.continuous) == (other.nodes, other.continuous) and all(
        np.array_equal(getattr(one, name), getattr(other, name))
        for name in ("cascade", "node", "time", "restored")
    )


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
    def scenario(draw: Draw) -> Scenario:
        rates, sds = _rates_for(draw, new)
        noise = draw.model.records.noise(draw.values)
        assert noise is not None
        return Scenario(draw.edges, rates, noise, *sds)

    annealing = Annealing(new, np.random.default_rng(seed))
    stages = annealing.stages_for(scenario(draws[-1]))
    return [annealing.log_likelihood(scenario(draw), stages) for draw in draws]


def _baselines(model: CascadeModel) -> dict[str, Rates]:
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
