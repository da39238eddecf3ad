"""A model and its trace. Every analysis gets its draws from here."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ici_pymc.cascades.cascades import Cascades
from ici_pymc.cascades.dynamics import Rates, probability_of
from ici_pymc.model.model import Model
from ici_pymc.system.system import System


@dataclass(frozen=True, eq=False)
class Draw:
    """One network from the posterior, with the parameters that go with it."""

    model: Model
    edges: np.ndarray
    values: dict[str, Any]

    @property
    def rates(self) -> Rates:
        return self.model.rates(self.values)

    @property
    def cascades(self) -> Cascades:
        """What truly failed in this draw: the log itself, unless it is modelled as imperfect."""
        return self.model.records.true_cascades(self.values)


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    model: Model
    trace: xr.DataTree

    @property
    def system(self) -> System:
        return self.model.system

    @property
    def cascades(self) -> Cascades:
        return self.model.cascades

    @cached_property
    def probability(self) -> np.ndarray:
        """Per candidate, from every draw and not only the stored ones."""
        return self.trace["links"]["probability"].to_numpy()

    @property
    def is_link(self) -> np.ndarray:
        """Per candidate. False for a stream's self links, which are never reported."""
        return self.system.block_pair >= 0

    @property
    def typical_spread(self) -> float:
        common = np.mean(
            [self.model.parts.mechanism.spread.common_value(draw.values) for draw in self.draws(20)]
        )
        return float(probability_of(np.exp(common)))

    @cached_property
    def stored(self) -> xr.Dataset:
        """The draws that include the network."""
        posterior = self.trace["posterior"].to_dataset()
        if "edges" in posterior:
            return posterior
        networks = self.trace["networks"].to_dataset()
        return networks.assign(posterior.sel(draw=networks["draw"]).data_vars)

    def draws(self, at_most: int | None = None) -> list[Draw]:
        """Stored draws, evenly spaced over all chains, chain by chain."""
        names = [prior.name for prior in self.model.parameters]
        names += self.model.records.latent
        arrays = {name: self.stored[name].to_numpy() for name in ["edges", *names]}
        chains, per_chain = arrays["edges"].shape[:2]
        count = min(at_most or chains * per_chain, chains * per_chain)
        places = (divmod(i * chains * per_chain // count, per_chain) for i in range(count))
        return [
            Draw(self.model, arrays["edges"][at], {name: arrays[name][at] for name in names})
            for at in places
        ]
