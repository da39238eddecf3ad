"""The likelihood of an imperfect log, with the true failure steps integrated out.

Annealed importance sampling (Neal, 2001) starts from a model with no links, whose likelihood has
a closed form, and moves to the real one in stages. Its estimate of the likelihood is unbiased.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.cascades.model.records.true_steps import log_true_steps
from ici_pymc.families.cascades.sampling.moves.latent import LatentMoves
from ici_pymc.logs.dynamics import Noise, Rates
from ici_pymc.logs.grid import NEVER, records_of
from ici_pymc.model.links.wiring import wiring_of
from ici_pymc.runtime.compiled import random_state

FEWEST_STAGES = 16
MOST_UPDATES = 10_000_000  # of one node in one cascade, in one estimate: about a second
TRIALS = 8
MAX_VARIANCE = 0.5  # of one estimate's log; a mean over many draws then has little bias
SHOCK_MEMORY = 0.9  # of a proposed shock for the present one


@dataclass(frozen=True, eq=False)
class Conditions:
    """What the likelihood depends on. Shocks and storms are log-normal around the rates' own."""

    edges: np.ndarray
    rates: Rates
    noise: Noise
    shock_sd: float = 0.0
    storm_sd: float = 0.0


class Annealing:
    def __init__(self, model: CascadeModel, rng: np.random.Generator) -> None:
        self.wiring, self.horizon, self.rng = wiring_of(model.system), model.clock.horizon, rng
        self.recorded, self.end = records_of(model.cascades)

    def stages_for(self, conditions: Conditions) -> int:
        """Enough for repeated estimates to agree, or a refusal."""
        stages = FEWEST_STAGES
        while stages * self.recorded.size <= MOST_UPDATES:
            trials = [self.log_likelihood(conditions, stages) for _ in range(TRIALS)]
            if np.var(trials, axis=0, ddof=1).mean() <= MAX_VARIANCE:
                return stages
            stages *= 2
        raise InputError(
            "This model has latent failure steps, and these cascades are too large or too many to "
            "integrate them out, so it cannot be scored or compared. Use its predictive checks."
        )

    def log_likelihood(self, conditions: Conditions, stages: int) -> np.ndarray:
        """Per cascade, an estimate for its records, given those of step 1."""
        edges, rng, random = conditions.edges, self.rng, random_state(self.rng)
        steps, score = self.recorded.copy(), rng.normal(size=(2, len(self.end)))

        def rates_at(share: float, scores: np.ndarray) -> Rates:
            strength, leak, shock, delay, frailty, storm = conditions.rates
            shock = shock * np.exp(conditions.shock_sd * scores[0])
            shock = shock**share * self._flat_hazard ** (1 - share)
            if len(frailty):
                storm = storm * np.exp(conditions.storm_sd * scores[1])
            return Rates(share * strength, leak**share, shock, delay, share * frailty, storm)

        def log_steps(rates: Rates) -> np.ndarray:
            return log_true_steps(steps, self.end, self.wiring, edges, rates, self.horizon)

        moves = LatentMoves(self.recorded, self.end, self.wiring, self.horizon)
        total = self._without_links(conditions.noise)
        for share, following in pairwise(np.linspace(0, 1, stages + 1) ** 2):
            rates = rates_at(share, score)
            # With no links the nodes are independent, so the first sweep is an exact draw.
            moves.run(steps, edges, rates, conditions.noise, random)
            here = log_steps(rates)
            if conditions.shock_sd:  # this proposal keeps the normal prior, which so cancels
                nudge = np.sqrt(1 - SHOCK_MEMORY**2) * rng.normal(size=score.shape)
                proposed = SHOCK_MEMORY * score + nudge
                there = log_steps(rates_at(share, proposed))
                accepted = -rng.exponential(size=len(here)) < there - here
                score, here = np.where(accepted, proposed, score), np.where(accepted, there, here)
            total += log_steps(rates_at(following, score)) - here
        return total

    @cached_property
    def _flat_hazard(self) -> np.ndarray:
        """Per cascade, the hazard of every node at the start: about the logged rate of failure."""
        at_risk = np.where(self.recorded == NEVER, self.end[:, None], self.recorded).sum(axis=1)
        rate = ((self.recorded > 1).sum(axis=1) + 1) / at_risk
        return np.minimum(rate, 3 / self.end)  # so that a late failure stays plausible

    def _without_links(self, noise: Noise) -> np.ndarray:
        def standing(step: np.ndarray | int) -> np.ndarray:
            survival = np.exp(-self._flat_hazard[:, None] * (step - 1))
            return np.where(step < 1, 1.0, (1 - noise.first) * survival)

        def unlogged(step: np.ndarray | int) -> np.ndarray:
            waiting = (1 - noise.late) * standing(step) + noise.late * standing(step - 1)
            return noise.missed + (1 - noise.missed) * waiting

        step = self.recorded
        chance = np.where(
            step == NEVER, unlogged(self.end[:, None]), unlogged(step - 1) - unlogged(step)
        )
        return np.log(np.where(step == 1, 1.0, chance / unlogged(1))).sum(axis=1)
