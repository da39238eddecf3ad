"""The built-in priors' parameters, updated by compiled kernels."""

from typing import Any

import numpy as np

from ici_pymc.cascades.dynamics import Noise, Rates
from ici_pymc.cascades.grid import records_of
from ici_pymc.model.hazards.rows import HazardRows
from ici_pymc.model.links.idle import Survivals, redraw, survivals_of
from ici_pymc.model.links.updates import log_edge_prior, update_densities
from ici_pymc.model.mechanisms import blows as hazards
from ici_pymc.model.mechanisms.likelihood import (
    cascade_exposure,
    node_exposure,
)
from ici_pymc.model.model import Model
from ici_pymc.model.parameters import EFFECT_PRIOR, Normal
from ici_pymc.model.records.true_steps import count_records, log_records
from ici_pymc.sampling.moves.edges import EdgeMoves
from ici_pymc.sampling.moves.idle import idle_candidates
from ici_pymc.sampling.moves.ridge import RidgeMove
from ici_pymc.sampling.state import ChainState, Parameters

START_SD = 0.5  # of each prior's own sd: far enough apart for R-hat, near enough to warm up
# Storms that are off cannot learn whom they find weak, and so stay off. Warm-up holds them on.
WARM_STORM_LEVEL = np.float64(-2.5)


class BuiltInParameters(Parameters):
    def __init__(self, model: Model, other_terms: bool = False) -> None:
        """`other_terms` says that the model has further terms in the edges."""
        self.model = model
        self.constant = not model.parameters
        parts = model.spread, model.leak, model.shock
        self.learns_hazards = any(part.parameters for part in parts) or model.clock.continuous
        self.spread = HazardRows([model.spread])
        sides = zip(*model.backgrounds, strict=True)
        self.over_nodes, self.over_cascades = map(HazardRows, sides)
        cells = model.cells
        has_ridge = bool(model.density_priors) or isinstance(model.spread.common, Normal)
        has_ridge &= not other_terms
        self.idle = idle_candidates(model, allowed=has_ridge and not model.noisy)
        self.active: np.ndarray = np.delete(np.arange(len(cells.of_link)), self.idle.link)
        n_learned = len(cells.pruned)
        self.pairs_in_cell = np.bincount(cells.of_link, None, n_learned)[:n_learned] + cells.pruned
        self.normaliser = model.normaliser
        self.ridge = (
            RidgeMove(model, self.active, self.idle, self.pairs_in_cell) if has_ridge else None
        )
        if model.noisy:
            self.records = records_of(model.cascades)

    def inputs(self, values: dict[str, Any]) -> tuple[np.ndarray, Rates, Noise | None]:
        model = self.model
        noise = model.noise(values) if model.noisy else None
        return model.link_logits(values), model.rates(values), noise

    def dispersed(self, rng: np.random.Generator) -> dict[str, Any]:
        values = self.model.draw_values(rng, START_SD)
        if self.model.covariates.points is not None:
            values["density_effect"][0] = rng.uniform(-3, -1)  # a sparse start in a large system
        return values

    def update(self, state: ChainState, moves: EdgeMoves, extra_leak: float) -> None:
        model = self.model
        if self.learns_hazards:
            self._update_hazards(state, moves, extra_leak)
        if extra_leak and "storm_level" in state.values:
            state.values["storm_level"] = max(state.values["storm_level"], WARM_STORM_LEVEL)
        if self.ridge is not None:
            self.ridge.update(state, moves, extra_leak)
        log_survival = self._log_survival_of_idle(state, moves)
        if model.density_priors:
            self._update_densities(state, survivals_of(self.idle, log_survival))
        if len(self.idle.link):
            logits = model.cell_logits(state.values)
            redraw(self.idle, log_survival, logits, state.edges, state.random)
        if model.noisy:
            self._update_noise(state)

    def log_posterior(self, state: ChainState, moves: EdgeMoves, rates: Rates) -> float:
        """The PyMC model's log-probability at the state that the last draw left."""
        model, values = self.model, state.values
        logits = model.cell_logits(values)
        total = log_edge_prior(model.cells, self.normaliser, logits, state.edges)
        total += moves.log_likelihood(rates)
        total += sum(prior.log_density(values[prior.name], values) for prior in model.parameters)
        if model.noisy:
            total += log_records(state.steps, *self.records, model.noise(values))
        return total

    def _update_hazards(self, state: ChainState, moves: EdgeMoves, extra_leak: float) -> None:
        model, evidence, n_nodes = self.model, moves.evidence, len(self.model.system.nodes)
        rates = model.rates(state.values)
        density, exposure = moves.at_delay(rates.delay)
        by_link, by_lag, by_node, by_cascade = hazards.attribute(
            evidence, model.clock, state.edges, rates, density, extra_leak, state.random
        )
        if model.spread.parameters:
            present = np.flatnonzero(state.edges > 0)
            unit, size = model.spread_unit[present], model.spread.size
            counts, exposed = (
                np.bincount(unit, per_link, size).astype(float, copy=False)
                for per_link in (by_link[present], exposure[present] + moves.failing_steps[present])
            )
            self.spread.update(state.values, counts, exposed, state.random)
        if model.leak.parameters:
            rows = [node_exposure(moves.at_risk, s, n_nodes) for _, s in rates.backgrounds]
            self.over_nodes.update(state.values, by_node, np.array(rows), state.random)
        if model.shock.varies:
            deviations = (part.deviation(state.values) for part in self.over_nodes.rows)
            relative = [np.full(n_nodes, np.exp(deviation)) for deviation in deviations]
            rows = [cascade_exposure(moves.at_risk, per_node) for per_node in relative]
            self.over_cascades.update(state.values, by_cascade, np.array(rows), state.random)
        if model.delay_priors:
            strength = model.rates(state.values).strength * state.edges
            exposed = hazards.exposure_by_lag(evidence, strength, n_nodes)
            for sign, priors in zip((1, -1), model.delay_priors, strict=False):
                own = (sign * evidence.lags > 0) & ((by_lag > 0) | (np.abs(exposed) > 1e-9))
                logs = np.log(rates.delay[:2] if sign > 0 else rates.delay[2:])
                hazards.update_delay(
                    logs, np.array([(p.mean, p.sd) for p in (priors[0], priors[-1])]), len(priors),
                    model.clock, sign * evidence.lags[own], by_lag[own], exposed[own],
                    state.random,
                )  # fmt: skip
                state.values.update(zip((prior.name for prior in priors), logs, strict=False))

    def _log_survival_of_idle(self, state: ChainState, moves: EdgeMoves) -> np.ndarray:
        model, example = self.model, self.idle.example
        if not len(example):
            return np.empty(0)
        strength = np.broadcast_to(model.spread.hazard(state.values), model.spread.size)
        delay = model.delay(state.values) if model.clock.continuous else np.ones(2)
        return -strength[model.spread_unit[example]] * moves.at_delay(delay)[1][example]

    def _update_densities(self, state: ChainState, survivals: Survivals) -> None:
        model, values = self.model, state.values
        common, blocks = model.density_priors[:2]
        mean = np.array([values["density_mean"]], float)
        update_densities(
            model.cells, self.normaliser, model.system.block_pairs.layer,
            (float(common.mean), float(common.sd), float(blocks.sd), *EFFECT_PRIOR),
            (mean, values["density_logit"], values.get("density_effect", np.empty(0))),
            model.cell_logits(values), state.edges, self.active, survivals, self.pairs_in_cell,
            state.random,
        )  # fmt: skip
        values["density_mean"] = mean[0]

    def _update_noise(self, state: ChainState) -> None:
        noise = self.model.noise(state.values)
        counts = count_records(state.steps, *self.records, noise, state.random)
        for prior in self.model.noise_priors:
            successes, trials = counts[Noise._fields.index(prior.name.removesuffix("_logit"))]
            state.values[prior.name] = hazards.update_logit(
                float(state.values[prior.name]), np.array([prior.mean, prior.sd]), successes,
                trials, state.random,
            )  # fmt: skip
