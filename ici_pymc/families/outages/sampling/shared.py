"""Random-walk steps on the parameters that all assets share."""

import math
from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np

from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.sampling.tuning import Tuning
from ici_pymc.model.parameters import Normal
from ici_pymc.sampling.state import ChainState

ACCEPTANCE = 0.4  # what warm-up tunes the steps to


class SharedWalk:
    """The parameters come in groups, by the one term of the posterior that reads them."""

    def __init__(self, model: OutageModel, fixed: Collection[str]) -> None:
        _, mechanism, damage, restoration, stamps = model.parts
        groups = {
            "rows": mechanism.of_rows + restoration.of_rows + stamps.of_rows,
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

    def step(
        self,
        group: str,
        log_term: Callable[[], float],
        state: ChainState[Tuning],
        rng: np.random.Generator,
        only: Collection[Normal] = (),
    ) -> None:
        """`log_term` reads the state's values."""
        values, sizes, due = (
            state.values,
            state.tuning.steps,
            list(self._due(group, state.iteration)),
        )
        if only:
            due = [(n, p, index) for n, (_, p, index) in enumerate(self.scalars) if p in only]
        now = log_term() if due else 0.0
        for number, prior, index in due:
            old = values[prior.name]
            values[prior.name] = new = np.array(old, float)
            new[index] += sizes[number] * rng.normal()
            then = log_term()
            change = then - now + prior.log_density(new, values) - prior.log_density(old, values)
            if accepted := change > -rng.exponential():
                now = then
            else:
                values[prior.name] = old
            if state.iteration < state.tune:
                sizes[number] *= math.exp((accepted - ACCEPTANCE) / (1 + state.iteration) ** 0.3)

    def _due(self, group: str, iteration: int) -> Iterator[tuple[int, Normal, Any]]:
        """The likelihood is dear, so of its parameters those that nobody reads take turns."""
        for number, (name, prior, index) in enumerate(self.scalars):
            if name == group:
                is_dear = name in ("rows", "switching")
                times = 2 if not is_dear else 3 if prior.shown else (iteration + number) % 2
                yield from [(number, prior, index)] * times
