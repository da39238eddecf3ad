"""Metropolis steps on the parameters that all assets share.

A step starts either where the parameter is, or at its mirror image in the centre that warm-up found
(Thawornwattana, Dalquen and Yang, 2018). Both kinds are symmetric, and the second goes further.
"""

import math
from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np

from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import VARIATION
from ici_pymc.families.outages.sampling.tuning import Tuning
from ici_pymc.model.parameters import Normal
from ici_pymc.sampling.state import ChainState

ACCEPTANCE = 0.4  # what warm-up tunes the plain steps to
MIRRORED = 0.3  # the size of a step from the mirror image, over that of a plain one
MEMORY = 0.4  # the share of the warm-up so far that the centre reflects
SHIFT = 1.5  # the sd of a step of all variations, times the root of their number
PAUSES = {"rows": 3, "stamps": 4, "switching": 4, "storms": 2}  # draws between turns


class SharedWalk:
    """The parameters come in groups, by the one term of the posterior that reads them."""

    def __init__(self, model: OutageModel, fixed: Collection[str]) -> None:
        _, mechanism, damage, restoration, stamps = model.parts
        groups = {
            "rows": mechanism.of_rows + restoration.of_rows,
            "stamps": stamps.of_rows,
            "switching": mechanism.of_switching,
            "losses": stamps.of_losses,
            "traits": mechanism.of_traits,
            "groupings": mechanism.of_groupings,
            "storms": damage.of_storms,
        }
        self.scalars = [
            (name, prior, index)
            for name, group in groups.items()
            for prior in group
            if prior.name not in fixed
            for index in (range(prior.size) if prior.dim else [()])
        ]
        self.variation = next((p for _, p, _ in self.scalars if p.name == "variation_log"), None)

    def step(
        self,
        group: str,
        log_term: Callable[[], float],
        state: ChainState[Tuning],
        rng: np.random.Generator,
        is_urgent: bool = False,
    ) -> None:
        """`log_term` reads the state's values. A group that `is_urgent` waits for no turn."""
        values, sizes, centres = state.values, state.tuning.steps, state.tuning.centres
        is_warming, due = (
            state.iteration < state.tune,
            list(self._due(group, state, is_urgent, rng)),
        )
        now = log_term() if due else 0.0
        for number, prior, index, is_mirrored in due:
            old = values[prior.name]
            values[prior.name] = new = np.array(old, float)
            if is_mirrored:
                new[index] = 2 * centres[number] - new[index]
            new[index] += sizes[number] * MIRRORED**is_mirrored * rng.normal()
            then = log_term()
            change = then - now + prior.log_density(new, values) - prior.log_density(old, values)
            if change > -rng.exponential():
                now = then
            else:
                values[prior.name] = old
            if is_warming and not is_mirrored:
                chance = math.exp(min(change, 0.0)) if change > -math.inf else 0.0
                sizes[number] *= math.exp(2 * (chance - ACCEPTANCE) / (2 + state.iteration) ** 0.5)
            if is_warming:
                value = np.asarray(values[prior.name])[index]
                pace = min(1 / (MEMORY * state.iteration + 1), 1)
                known = not math.isnan(centres[number])
                centres[number] = value + (1 - pace) * (centres[number] - value) if known else value

    def shift_variations(
        self, log_rows: Callable[[], float], state: ChainState[Tuning], rng: np.random.Generator
    ) -> None:
        """Most needs say little of their own variation, so all move along with their mean."""
        values, variations = state.values, state.values["needs"][:, :, VARIATION]
        if (prior := self.variation) is None or not variations.any():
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
        """After the first half of warm-up, a group has its turn only now and then, but for the
        parameters that people read."""
        is_early = 2 * state.iteration < state.tune
        pause = 1 if is_urgent or is_early else PAUSES.get(group, 1)
        wait = (state.iteration + len(group)) % pause
        for number, (name, prior, index) in enumerate(self.scalars):
            if name == group:
                can_mirror = not is_early and not math.isnan(state.tuning.centres[number])
                if prior.shown and can_mirror:
                    yield number, prior, index, True
                if prior.shown or not wait:
                    is_mirrored = can_mirror and not prior.shown and rng.random() < 0.4
                    yield number, prior, index, is_mirrored
