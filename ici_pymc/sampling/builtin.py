"""The built-in priors' parameters, updated by compiled kernels."""

from typing import Any

import numpy as np

from ici_pymc.cascades.dynamics import Noise, Rates
from ici_pymc.cascades.grid import records_of
from ici_pymc.cascades.likelihood import (
    cascade_exposure,
    node_exposure,
)
from ici_pymc.model.priors import EFFECT_PRIOR, Normal
from ici_pymc.model.problem import Problem
from ici_pymc.sampling.edges import EdgeMoves
from ici_pymc.sampling.hazard_rows import HazardRows
from ici_pymc.sampling.idle import idle_candidates
from ici_pymc.sampling.kernels import hazards
from ici_pymc.sampling.kernels.densities import log_edge_prior, update_densities
from ici_pymc.sampling.kernels.idle import Survivals, redraw, survivals_of
from ici_pymc.sampling.kernels.records import count_records, log_records
from ici_pymc.sampling.ridge import RidgeMove
from ici_pymc.sampling.state import ChainState, Parameters

START_SD = 0.5  # of each prior's own sd: far enough apart for R-hat, near enough to warm up
# Storms that are off cannot learn whom they find weak, and so stay off. Warm-up holds them on.
WARM_STORM_LEVEL = np.float64(-2.5)


class BuiltInParameters(Parameters):
    def __init__(self, problem: Problem, other_terms: bool = False) -> None:
        """`other_terms` says that the model has further terms in the edges."""
        self.problem = problem
        self.constant = not problem.parameters
        parts = problem.spread, problem.leak, problem.shock
        self.learns_hazards = any(part.parameters for part in parts) or problem.clock.continuous
        self.spread = HazardRows([problem.spread])
        sides = zip(*problem.backgrounds, strict=True)
        self.over_nodes, self.over_cascades = map(HazardRows, sides)
        cells = problem.cells
        has_ridge = bool(problem.density_priors) or isinstance(problem.spread.common, Normal)
        has_ridge &= not other_terms
        self.idle = idle_candidates(problem, allowed=has_ridge and not problem.noisy)
        self.active: np.ndarray = np.delete(np.arange(len(cells.of_link)), self.idle.link)
        n_learned = len(cells.pruned)
        self.pairs_in_cell = np.bincount(cells.of_link, None, n_learned)[:n_learned] + cells.pruned
        self.normaliser = problem.normaliser
        self.ridge = (
            RidgeMove(problem, self.active, self.idle, self.pairs_in_cell) if has_ridge else None
        )
        if problem.noisy:
            self.records = records_of(problem.cascades)

    def inputs(self, values: dict[str, Any]) -> tuple[np.ndarray, Rates, Noise | None]:
        problem = self.problem
        noise = problem.noise(values) if problem.noisy else None
        return problem.link_logits(values), problem.rates(values), noise

    def dispersed(self, rng: np.random.Generator) -> dict[str, Any]:
        values = self.problem.draw_values(rng, START_SD)
        if self.problem.covariates.points is not None:
            values["density_effect"][0] = rng.uniform(-3, -1)  # a sparse start in a large system
        return values

    def update(self, state: ChainState, moves: EdgeMoves, extra_leak: float) -> None:
        problem = self.problem
        if self.learns_hazards:
            self._update_hazards(state, moves, extra_leak)
        if extra_leak and "storm_level" in state.values:
            state.values["storm_level"] = max(state.values["storm_level"], WARM_STORM_LEVEL)
        if self.ridge is not None:
            self.ridge.update(state, moves, extra_leak)
        log_survival = self._log_survival_of_idle(state, moves)
        if problem.density_priors:
            self._update_densities(state, survivals_of(self.idle, log_survival))
        if len(self.idle.link):
            logits = problem.cell_logits(state.values)
            redraw(self.idle, log_survival, logits, state.edges, state.random)
        if problem.noisy:
            self._update_noise(state)

    def log_posterior(self, state: ChainState, moves: EdgeMoves, rates: Rates) -> float:
        """The PyMC model's log-probability at the state that the last draw left."""
        problem, values = self.problem, state.values
        logits = problem.cell_logits(values)
        total = log_edge_prior(problem.cells, self.normaliser, logits, state.edges)
        total += moves.log_likelihood(rates)
        total += sum(prior.log_density(values[prior.name], values) for prior in problem.parameters)
        if problem.noisy:
            total += log_records(state.steps, *self.records, problem.noise(values))
        return total

    def _update_hazards(self, state: ChainState, moves: EdgeMoves, extra_leak: float) -> None:
        problem, evidence, n_nodes = self.problem, moves.evidence, len(self.problem.system.nodes)
        rates = problem.rates(state.values)
        density, exposure = moves.at_delay(rates.delay)
        by_link, by_lag, by_node, by_cascade = hazards.attribute(
            evidence, problem.clock, state.edges, rates, density, extra_leak, state.random
        )
        if problem.spread.parameters:
            present = np.flatnonzero(state.edges > 0)
            unit, size = problem.spread_unit[present], problem.spread.size
            counts, exposed = (
                np.bincount(unit, per_link, size).astype(float, copy=False)
                for per_link in (by_link[present], exposure[present] + moves.failing_steps[present])
            )
            self.spread.update(state, counts, exposed)
        if problem.leak.parameters:
            rows = [node_exposure(moves.at_risk, s, n_nodes) for _, s in rates.backgrounds]
            self.over_nodes.update(state, by_node, np.array(rows))
        if problem.shock.varies:
            deviations = (part.deviation(state.values) for part in self.over_nodes.rows)
            relative = [np.full(n_nodes, np.exp(deviation)) for deviation in deviations]
            rows = [cascade_exposure(moves.at_risk, per_node) for per_node in relative]
            self.over_cascades.update(state, by_cascade, np.array(rows))
        if problem.delay_priors:
            strength = problem.rates(state.values).strength * state.edges
            exposed = hazards.exposure_by_lag(evidence, strength, n_nodes)
            for sign, priors in zip((1, -1), problem.delay_priors, strict=False):
                own = (sign * evidence.lags > 0) & ((by_lag > 0) | (np.abs(exposed) > 1e-9))
                logs = np.log(rates.delay[:2] if sign > 0 else rates.delay[2:])
                hazards.update_delay(
                    logs, np.array([(p.mean, p.sd) for p in (priors[0], priors[-1])]), len(priors),
                    problem.clock, sign * evidence.lags[own], by_lag[own], exposed[own],
                    state.random,
                )  # fmt: skip
                state.values.update(zip((prior.name for prior in priors), logs, strict=False))

    def _log_survival_of_idle(self, state: ChainState, moves: EdgeMoves) -> np.ndarray:
        problem, example = self.problem, self.idle.example
        if not len(example):
            return np.empty(0)
        strength = np.broadcast_to(problem.spread.hazard(state.values), problem.spread.size)
        delay = problem.delay(state.values) if problem.clock.continuous else np.ones(2)
        return -strength[problem.spread_unit[example]] * moves.at_delay(delay)[1][example]

    def _update_densities(self, state: ChainState, survivals: Survivals) -> None:
        problem, values = self.problem, state.values
        common, blocks = problem.density_priors[:2]
        mean = np.array([values["density_mean"]], float)
        update_densities(
            problem.cells, self.normaliser, problem.system.block_pairs.layer,
            (float(common.mean), float(common.sd), float(blocks.sd), *EFFECT_PRIOR),
            (mean, values["density_logit"], values.get("density_effect", np.empty(0))),
            problem.cell_logits(values), state.edges, self.active, survivals, self.pairs_in_cell,
            state.random,
        )  # fmt: skip
        values["density_mean"] = mean[0]

    def _update_noise(self, state: ChainState) -> None:
        noise = self.problem.noise(state.values)
        counts = count_records(state.steps, *self.records, noise, state.random)
        for prior in self.problem.noise_priors:
            successes, trials = counts[Noise._fields.index(prior.name.removesuffix("_logit"))]
            state.values[prior.name] = hazards.update_logit(
                float(state.values[prior.name]), np.array([prior.mean, prior.sd]), successes,
                trials, state.random,
            )  # fmt: skip
