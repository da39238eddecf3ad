"""Metropolis steps on the parameters that all assets share.

Each step scores the whole log, so there are few. A step is either a random walk's, or a leap: a
fresh draw from a Student's t about where the parameter usually is.
"""

import math
from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np

from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import VARIATION
from ici_pymc.families.outages.sampling.tuning import Tuning
from ici_pymc.families.outages.sampling.warming import FREE, is_due, progress_of
from ici_pymc.model.parameters import Normal
from ici_pymc.sampling.state import ChainState

ACCEPTANCE = 0.4  # what warm-up tunes the random walk to
FREEDOM = 6  # the degrees of freedom of a leap
SHIFT = 1.5  # the sd of a step of all variations, times the root of their number
# The draws between a group's turns, and the draw of its first.
TURNS = {"rows": (6, 1), "stamps": (8, 2), "switching": (8, 6), "losses": (3, 2), "storms": (6, 0)}


class SharedWalk:
    """The parameters come in groups, by the one term of the posterior that reads them."""

    def __init__(self, model: OutageModel, fixed: Collection[str]) -> None:
        _, mechanism, damage, restoration, stamps = model.parts
        groups = {
            "rows": mechanism.of_rows + restoration.of_rows,
            "stamps": stamps.of_rows,
            "switching": mechanism.of_switching,
            "losses": stamps.of_losses,
            "storms": damage.of_storms,
        }
        self.scalars = [
            (name, prior, index)
            for name, group in groups.items()
            for prior in group
            if prior.name not in fixed
            for index in (range(prior.size) if prior.dim else [()])
        ]
        self.moves_variation = "variation_log" not in fixed
        self.variation = next(one for one in mechanism.of_needs if one.name == "variation_log")

    def step(
        self,
        group: str,
        log_term: Callable[[], float],
        state: ChainState[Tuning],
        rng: np.random.Generator,
        is_urgent: bool = False,
    ) -> None:
        """`log_term` reads the state's values. A group that `is_urgent` waits for no turn."""
        values, tuning, progress = state.values, state.tuning, progress_of(state)
        due = list(self._due(group, state, is_urgent, rng))
        now = log_term() if due else 0.0
        for number, prior, index, leaps in due:
            old, change = values[prior.name], 0.0
            values[prior.name] = new = np.array(old, float)
            if leaps:
                (mean, sd), score = tuning.usual[number], rng.standard_t(FREEDOM)
                change = _log_t((new[index] - mean) / sd) - _log_t(score)
                new[index] = mean + sd * score
            else:
                new[index] += tuning.steps[number] * rng.normal()
            then = log_term()
            change += then - now + prior.log_density(new, values) - prior.log_density(old, values)
            if change > -rng.exponential():
                now = then
            else:
                values[prior.name] = old
            if progress < 1 and not leaps:
                chance = math.exp(min(change, 0.0)) if change > -math.inf else 0.0
                pace = 2 / math.sqrt(2 + state.iteration)
                tuning.steps[number] *= math.exp(pace * (chance - ACCEPTANCE))
            if progress >= FREE:
                value = float(np.asarray(values[prior.name])[index])
                tuning.notes.powers[number] += 1, value, value * value

    def shift_variations(
        self, log_rows: Callable[[], float], state: ChainState[Tuning], rng: np.random.Generator
    ) -> None:
        """Most needs say little of their own variation, so all move along with their mean."""
        values, prior = state.values, self.variation
        variations = values["needs"][:, :, VARIATION]
        if not (self.moves_variation and is_due(state, *TURNS["rows"]) and variations.any()):
            return
        old, kept, now = values[prior.name], variations.copy(), log_rows()
        step = rng.normal() * SHIFT / math.sqrt(np.count_nonzero(kept) + 4)
        variations *= math.exp(step)
        change = prior.log_density(old + step, values) - prior.log_density(old, values)
        if log_rows() - now + change > -rng.exponential():
            values[prior.name] = np.array(old + step)
        else:
            variations[:] = kept

    def _due(
        self, group: str, state: ChainState[Tuning], is_urgent: bool, rng: np.random.Generator
    ) -> Iterator[tuple[int, Normal, Any, bool]]:
        """The parameters that people read take a step in every draw, and the rest in their turn."""
        has_turn = is_urgent or is_due(state, *TURNS[group])
        for number, (name, prior, index) in enumerate(self.scalars):
            if name == group:
                can_leap = not math.isnan(state.tuning.usual[number, 0])
                if prior.shown and can_leap:
                    yield number, prior, index, True
                if has_turn or (prior.shown and not can_leap):
                    yield number, prior, index, can_leap and not prior.shown and rng.random() < 0.5


def _log_t(score: float) -> float:
    return -(FREEDOM + 1) / 2 * math.log1p(score * score / FREEDOM)
