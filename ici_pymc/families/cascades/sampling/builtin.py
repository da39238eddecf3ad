"""The built-in priors' parameters: each part redraws its own, with the ridge move between."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.cascades.model.part import Sweep
from ici_pymc.families.cascades.sampling.moves.common_rates import NAMES, SD, Common, common_of
from ici_pymc.families.cascades.sampling.moves.edges import EdgeMoves
from ici_pymc.families.cascades.sampling.moves.idle import idle_candidates
from ici_pymc.families.cascades.sampling.moves.ridge import RidgeMove
from ici_pymc.families.cascades.sampling.parameters import Parameters
from ici_pymc.logs.dynamics import Noise, Rates
from ici_pymc.sampling.state import ChainState

START_SD = 0.5  # of each prior's own sd: far enough apart for R-hat, near enough to warm up
FURTHER_DENSITY_UPDATES = 2


class BuiltInParameters(Parameters):
    def __init__(self, model: CascadeModel, other_terms: bool = False) -> None:
        """`other_terms` says that the model has further terms in the edges."""
        self.model, parts = model, model.parts
        self.constant = not model.parameters
        has_ridge = RidgeMove.suits(model) and not other_terms
        self.idle = idle_candidates(model, allowed=has_ridge and not model.records.latent)
        self.active: np.ndarray = np.delete(np.arange(len(model.system.candidates)), self.idle.link)
        self.ridge = RidgeMove(model, self.active, self.idle) if has_ridge else None
        # The first group shares one draw of the blows, which holds until the network changes.
        self.before_ridge: list[Callable[[Sweep], None]] = [
            part.update for part in (parts.mechanism, parts.background, parts.delays)
        ]
        self.after_ridge: list[Callable[[Sweep], None]] = [parts.links.update, parts.records.update]
        if model.records.latent:  # such draws are long, and the densities would be the slowest part
            self.after_ridge += [parts.links.update] * FURTHER_DENSITY_UPDATES

    def inputs(self, values: dict[str, Any]) -> tuple[np.ndarray, Rates, Noise | None]:
        model = self.model
        return model.link_logits(values), model.rates(values), model.records.noise(values)

    def dispersed(self, rng: np.random.Generator, given: Mapping[str, Any]) -> dict[str, Any]:
        values = self.model.draw_values(rng, START_SD, given)
        for part in self.model.parts:
            part.disperse(values, rng)
        return values | {name: np.array(value) for name, value in given.items()}

    def sweep(self, state: ChainState, moves: EdgeMoves, extra_leak: float) -> Sweep:
        parts = self.model.parts
        return Sweep(
            values=state.values, edges=state.edges, steps=state.steps, random=state.random,
            extra_leak=extra_leak, exposures=moves.exposures, rates=self.model.rates(state.values),
            strength=parts.mechanism.strength, delay=parts.delays.delay, idle=self.idle,
            active=self.active,
        )  # fmt: skip

    def update(self, state: ChainState, moves: EdgeMoves, extra_leak: float) -> None:
        sweep = self.sweep(state, moves, extra_leak)
        for update in self.before_ridge:
            update(sweep)
        if self.ridge is not None:
            self.ridge.update(state, moves.exposures, extra_leak)
        for update in self.after_ridge:
            update(sweep)

    @contextmanager
    def lent(self, values: dict[str, Any]) -> Iterator[Common]:
        model = self.model
        common = common_of(model.parameters, len(model.cascades) * len(model.system.nodes))
        learned = np.flatnonzero(common.priors[:, SD])
        common.values[learned] = [values[NAMES[place]] for place in learned]
        yield common
        values.update({NAMES[place]: common.values[place] for place in learned})

    def log_posterior(self, state: ChainState, moves: EdgeMoves, rates: Rates) -> float:
        """The PyMC model's log-probability at the state that the last draw left."""
        log_prior = self.model.log_prior(state.values, state.edges, state.steps)
        return log_prior + moves.log_likelihood(rates)
