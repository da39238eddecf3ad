"""The state of one chain, and what the sampler needs from a model's parameters."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ici_pymc.families.cascades.sampling.moves.common_rates import NONE_LEARNED, Common
from ici_pymc.families.cascades.sampling.moves.edges import EdgeMoves
from ici_pymc.logs.dynamics import Noise, Rates
from ici_pymc.model.model import Model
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
    effort: np.ndarray | None = None  # where further moves go: per link, or per asset
    tuning: Tuning = None  # type: ignore[assignment]  # a sampler's own record of its warm-up


class WarmStart(NamedTuple):
    edges: np.ndarray
    values: dict[str, Any]  # those parameters that carry over


class Stepper(Protocol):
    """What the run loop needs of a sampler."""

    @property
    def model(self) -> Model: ...

    @property
    def mix(self) -> Mapping[str, float] | None:
        """How much of each move a draw holds, where the user can choose."""

    @property
    def statistics(self) -> Sequence[str]:
        """The names in a record that describe the moves."""

    @property
    def n_spreads(self) -> int:
        """How many links have a spread of their own, which a record then has as `link_spread`."""

    def start(self, rng: np.random.Generator, tune: int) -> ChainState: ...

    def warm_start(self, state: ChainState, earlier: WarmStart) -> None: ...

    def draw(self, state: ChainState) -> Any:
        """Advance `state` in place, and return a tally of the moves."""

    def review(self, states: Sequence[ChainState], slowness: Slowness) -> None:
        """Between stretches: set where each chain's further effort goes."""

    def record(self, state: ChainState, tally: Any) -> dict[str, Any]:
        """What the last draw leaves in the trace, beside its network and values."""


class Parameters:
    """Turns parameter values into the kernels' inputs. By default another step samples them."""

    constant = False  # whether the inputs are the same at every draw
    active: np.ndarray | None = None  # the links left to the moves, if `update` draws the others

    def inputs(self, values: dict[str, Any]) -> tuple[np.ndarray, Rates, Noise | None]:
        """The prior logit of each candidate, the rates, and the noise of an imperfect log."""
        raise NotImplementedError

    def dispersed(self, rng: np.random.Generator, given: Mapping[str, Any]) -> dict[str, Any]:
        """Random starting values for the parameters that `update` moves, but for `given`."""
        return {}

    def update(self, state: ChainState, moves: EdgeMoves, extra_leak: float) -> None:
        """Redraw the parameters given the network, in place."""

    @contextmanager
    def lent(self, values: dict[str, Any]) -> Iterator[Common]:
        """The common rates that sweeps of latent steps may redraw. They return to `values`."""
        yield NONE_LEARNED
