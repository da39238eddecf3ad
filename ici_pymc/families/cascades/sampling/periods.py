"""Two periods of one log, each with its own network.

Between the periods, each link is drawn afresh from the prior with some chance, the turnover, and
otherwise stays as it was. The turnover is learned, so an untested link is not reported as changed.
The densities are held at those of the whole log's fit; every other parameter is each period's own.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import expit, softmax

from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.cascades.sampling.builtin import BuiltInParameters
from ici_pymc.families.cascades.sampling.moves.two_periods import scan_periods
from ici_pymc.families.cascades.sampling.sampler import Sampler
from ici_pymc.families.protocol.records import TURNOVER
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.dynamics import Noise, Rates
from ici_pymc.runtime.compiled import random_state
from ici_pymc.sampling.posterior import Draw, Posterior
from ici_pymc.sampling.state import ChainState


class _PeriodParameters(BuiltInParameters):
    def __init__(self, model: CascadeModel) -> None:
        super().__init__(model, other_terms=True)  # the other period's network
        self.after_ridge = [model.records.update]  # the densities are held

    def inputs(self, values: dict[str, Any]) -> tuple[np.ndarray, Rates, Noise | None]:
        logit, rates, noise = super().inputs(values)
        return np.zeros_like(logit), rates, noise


def sample_periods(
    fit: Posterior,
    periods: tuple[Cascades, Cascades],
    chains: int,
    tune: int,
    draws: int,
    seed: int,
) -> Iterator[tuple[np.ndarray, float]]:
    """Per draw: each link's state (1 vanished, 2 appeared, 3 present in both), and the turnover."""
    whole, rng = fit.model, np.random.default_rng(seed)
    links = whole.parts.links
    cell = links.cells.of_link
    density = np.mean([expit(links.cell_logits(draw.values)) for draw in fit.draws(50)], axis=0)
    prior = _joint_prior(density)
    with np.errstate(divide="ignore"):
        log_prior = np.log(prior)
    finite = np.where(prior > 0, log_prior, 0)
    log_normaliser = _log_normaliser(whole, density, prior)
    models = [CascadeModel(fit.system, cascades) for cascades in periods]
    samplers = [Sampler(p, _PeriodParameters(p), None, bool(p.records.latent)) for p in models]
    for start in fit.draws(chains):
        states = [_start(start, model, rng) for model in models]
        turnover = len(TURNOVER) - 1
        for number in range(-tune, draws):
            for sampler, state in zip(samplers, states, strict=True):
                sampler.prepare(state, extra_leak=0.0)
                sampler.moves.network.edges[:] = state.edges
            networks = tuple(sampler.moves.network for sampler in samplers)
            weights = tuple(sampler.moves.weights for sampler in samplers)
            wiring, random = samplers[0].moves.wiring, states[0].random
            scan_periods(wiring, weights, networks, cell, log_prior[turnover], random)
            for state, network in zip(states, networks, strict=True):
                state.edges[:] = network.edges
            both = states[0].edges + 2 * states[1].edges
            counts = np.bincount(4 * cell + both, minlength=4 * len(density))
            chances = softmax(finite.reshape(len(TURNOVER), -1) @ counts - log_normaliser)
            turnover = int(rng.choice(len(TURNOVER), p=chances))
            if number >= 0:
                yield both, float(TURNOVER[turnover])


def _joint_prior(density: np.ndarray) -> np.ndarray:
    """(turnover, cell, state)."""
    changes = TURNOVER[:, None] * density * (1 - density)
    return np.stack((1 - density - changes, changes, changes, density - changes), axis=-1)


def _log_normaliser(whole: CascadeModel, density: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Per turnover, the chance that both networks are valid, in the one-sided form."""
    table, total = whole.parts.links.normaliser, np.zeros(len(TURNOVER))

    def none_present(absent: np.ndarray) -> np.ndarray:
        logs = table.entry_links * np.log(np.maximum(absent[..., table.entry_cell], 1e-300))
        return np.exp(np.add.reduceat(logs, table.rule_start[:-1], axis=-1))

    if len(table.rule_repeats):
        met = 1 - 2 * none_present(1 - density) + none_present(prior[..., 0])
        total += np.log(met) @ table.rule_repeats
    a, b = table.opposite_cells.T
    apart = 1 - 2 * density[a] * density[b] + prior[:, a, 3] * prior[:, b, 3]
    return total + np.log(apart) @ table.opposite_repeats


def _start(draw: Draw, period: CascadeModel, rng: np.random.Generator) -> ChainState:
    """A draw for the whole log, cut to the period's cascades."""
    number = {name: i for i, name in enumerate(draw.model.cascades.names)}
    own = [number[name] for name in period.cascades.names]
    values = {
        name: value[own] if draw.model.dims.get(name, ("",))[0] == "cascade" else value.copy()
        for name, value in draw.values.items()
    }
    steps = values.pop("true_steps", None)
    return ChainState(draw.edges.copy(), values, steps, random_state(rng), tune=0)
