"""The move along the ridge of spread and density, bound to a model and tuned in warm-up."""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.families.cascades.model.mechanisms.attribution import Exposures
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.cascades.sampling.moves.spread_for_density import (
    RidgeLayout,
    blank_links,
    move_along_ridge,
    ridge_terms,
)
from ici_pymc.model.links.idle import Idle
from ici_pymc.model.links.wiring import wiring_of
from ici_pymc.model.parameters import Normal
from ici_pymc.sampling.state import ChainState

FIRST_STEP = 2.0  # in sds of what the network alone allows
# A gain is how many times wider, in variance, the tuned step is than that sd. Where it is small,
# the other updates do as well for less.
LEAST_GAIN, GAIN_PER_MOVE = 20.0, 8.0
GAIN_MEMORY = 0.95
MOST_MOVES = 12
TRY_EVERY = 5  # draws of warm-up, while the gain is small


class RidgeTuning(NamedTuple):
    step: np.ndarray  # the lower triangle of the proposal's factor, for the density and the spread
    gain: float


class RidgeMove:
    @staticmethod
    def suits(model: CascadeModel) -> bool:
        links, mechanism = model.parts.links, model.parts.mechanism
        return links.common is not None or isinstance(mechanism.spread.common, Normal)

    def __init__(self, model: CascadeModel, active: np.ndarray, idle: Idle) -> None:
        self.model, links, evidence = model, model.parts.links, model.evidence
        pairs, spread = links.pairs_in_cell, model.parts.mechanism.spread.common
        self.priors = [links.common, spread if isinstance(spread, Normal) else None]
        priors = [(p.mean, p.sd, p.floor) if p else (0, 1, -np.inf) for p in self.priors]
        self.layout = RidgeLayout(
            wiring_of(model.system), active, idle, links.cells.of_link, pairs,
            links.normaliser, np.array(priors, float),
        )  # fmt: skip
        effort = 3 * (len(active) + len(idle.size) + len(pairs)) + len(evidence.pair_failure)
        self.affordable = min(model.pace.effort // effort, MOST_MOVES)

    def update(self, state: ChainState, exposures: Exposures, extra_leak: float) -> None:
        """Leaves the idle links as they were, for the caller to redraw."""
        if state.tuning is None:
            sd = FIRST_STEP / math.sqrt(np.count_nonzero(state.edges) + 1)
            sds = [sd * (prior is not None) for prior in self.priors]
            state.tuning = RidgeTuning(np.array([sds[0], 0.0, sds[1]]), LEAST_GAIN)
        tuning, gain = state.iteration < state.tune, state.tuning.gain
        if gain < LEAST_GAIN and not (tuning and state.iteration % TRY_EVERY == 0):
            return
        n_moves = min(int(max(gain, LEAST_GAIN) / GAIN_PER_MOVE), max(self.affordable, 1))
        model, links, values = self.model, self.model.parts.links, state.values
        rates = model.rates(values)
        _, summed, exposure = exposures.at_delay(rates.delay)
        logits = links.cell_logits(values)
        unmapped = links.unmapped_cell_logits(values) if links.maps else logits
        terms = ridge_terms(
            exposures.evidence, model.clock.continuous, logits, unmapped, rates, summed,
            exposure, extra_leak,
        )  # fmt: skip
        position = np.array([values[prior.name] if prior else 0.0 for prior in self.priors])
        learning = (1 - 0.9 * state.iteration / state.tune) / math.sqrt(n_moves) if tuning else 0.0
        n_rules = model.system.constraints.n_rules
        blanks = (blank_links(terms, state.edges, n_rules) for _ in range(2))
        shifts = move_along_ridge(
            self.layout, terms, position, state.edges, state.tuning.step, n_moves, learning,
            (*blanks, np.empty(len(logits))), state.random,
        )  # fmt: skip
        links.shift(values, shifts[0])
        if (spread := self.priors[1]) is not None:
            values[spread.name] = values[spread.name] + shifts[1]
        if tuning:
            present, step = state.edges > 0, state.tuning.step
            blows = -terms.log_survival[present].sum() * math.exp(shifts[1])
            gain = max(step[0] ** 2 * present.sum(), (step[1] ** 2 + step[2] ** 2) * blows)
            gain = state.tuning.gain + (1 - GAIN_MEMORY) * (gain - state.tuning.gain)
            state.tuning = RidgeTuning(step, float(gain))
