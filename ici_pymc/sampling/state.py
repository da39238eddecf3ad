"""The state of one chain, and what the run loop needs of a sampler."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ici_pymc.sampling.slowness import Slowness


@dataclass
class ChainState[Tuning]:
    """Everything that decides a chain's future. It can be saved, or sent to another machine."""

    edges: np.ndarray
    values: dict[str, Any]  # the parameters, by name
    steps: np.ndarray | None  # the true failure steps, where they are latent
    random: np.ndarray
    tune: int
    iteration: int = 0  # counts warm-up too
    effort: np.ndarray | None = None  # per link, the further moves that it gets
    tuning: Tuning = None  # type: ignore[assignment]  # a sampler's own record of its warm-up


class WarmStart(NamedTuple):
    edges: np.ndarray
    values: dict[str, Any]  # those parameters that carry over
    is_guess: bool = False  # it is from no fit, so no part of warm-up is spared


class Stepper(Protocol):
    """What the run loop needs of a sampler. One that inherits from this has the defaults."""

    model: Any  # a `Model` of the sampler's own family
    mix: Mapping[str, float] | None = None  # the amount of each move, where the user can choose
    statistics: Sequence[str] = ()  # the names in a record that describe the moves
    n_spreads: int = 0  # links with a spread of their own, which a record has as `link_spread`

    def start(self, rng: np.random.Generator, tune: int) -> ChainState: ...

    def warm_start(self, state: ChainState, earlier: WarmStart) -> None:
        state.edges, state.values = earlier.edges, state.values | earlier.values

    def draw(self, state: ChainState) -> Any:
        """Advance `state` in place, and return a tally of the moves."""

    def review(self, states: Sequence[ChainState], slowness: Slowness) -> None:
        """Between stretches: set where each chain's further effort goes."""
        return None

    def record(self, state: ChainState, tally: Any) -> dict[str, Any]:
        """What the last draw leaves in the trace beside its network and values: `log_posterior`,
        and the `statistics`."""
