"""What a family provides to be written in PyMC, sampled there, and read back from a trace."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import pymc as pm
import xarray as xr

from ici_pymc.distributions.graphs import Point
from ici_pymc.families.protocol.family import Family
from ici_pymc.model.model import Model
from ici_pymc.model.parameters import Normal, Values
from ici_pymc.model.written import WrittenModel
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.sampling.state import ChainState, Stepper


class StoredForm(NamedTuple):
    """A user's own model, as a result keeps it: without its priors."""

    model: WrittenModel
    parameters: dict[str, np.ndarray]  # those that `model` has, by (chain, draw)
    rates: xr.Dataset  # all that `model` reads, at as many draws as fit


@dataclass(frozen=True, eq=False)
class Terms[M: Model](ABC):
    """One network of a PyMC model and its log, as the kernels see them."""

    graph: pm.Model
    model: M
    latent: dict[str, Any]  # the variables `edges` and `model.latent`, whatever the user calls them
    tensors: dict[str, Any]  # the kernels' other inputs; `logit` is the links' prior, per cell

    @property
    def edges(self) -> Any:
        return self.latent["edges"]

    @property
    def remarks(self) -> list[str]:
        """What a result of this model must tell its reader."""
        return []

    def latent_draws(self, draws: xr.Dataset) -> dict[str, np.ndarray]:
        return {name: draws[variable.name].to_numpy() for name, variable in self.latent.items()}

    def reported_draws(self, draws: xr.Dataset, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """The same after `Model.as_reported`."""
        return self.latent_draws(draws)

    @abstractmethod
    def stored_form(self, draws: xr.Dataset, megabytes: float) -> StoredForm: ...

    @abstractmethod
    def log_posterior(self, values: Values) -> float:
        """Of a built-in model, as the run loop records it. `values` include the latent ones."""

    def link_columns(self, fit: Posterior) -> dict[str, np.ndarray]:
        """What the run loop records per link, beside its probability."""
        return {}


class Moves(Protocol):
    """A family's compiled sampler, on some variables of a PyMC model. It holds no chain."""

    @property
    def sampler(self) -> Stepper: ...

    def start(self, point: Point, rng: np.random.Generator, tune: int) -> tuple[ChainState, Point]:
        """PyMC starts every chain alike, which would blind R-hat. What the user set is kept."""

    def draw(self, state: ChainState, point: Point) -> Mapping[str, float]:
        """Advance `state` from the point that the other steps left, and return the statistics."""

    def moved(self, state: ChainState) -> Point:
        """The entries of a point that are ours."""


def set_by_user(priors: Iterable[Normal], values: Values) -> dict[str, Any]:
    """A step is not told which initial values were set: they are those that are not the default."""
    return {
        prior.name: values[prior.name]
        for prior in priors
        if np.any(values[prior.name] != prior.moments(values)[0])
    }


class Assignment(NamedTuple):
    """Which step moves which variables."""

    compiled: list[list[Any]]  # a group for each network, which comes first in it
    sliced: list[Any]  # the log-probability has no gradient in these
    smooth: list[Any]


@dataclass(frozen=True)
class Form:
    """A family's form in PyMC."""

    family: Family
    build: Callable[[Any], Any]  # adds a `Model`'s variables to the current PyMC model
    is_in: Callable[[pm.Model], bool]
    can_move: Callable[[Any], bool]  # whether `pm.sample` is to offer a variable to our step
    assign: Callable[[pm.Model, list[Any] | None], Assignment]  # None: all that it can move
    moves: Callable[[pm.Model, list[Any], Mapping[str, float] | None, dict[str, Any]], Moves]
    observed_terms: Callable[[pm.Model], Terms]
