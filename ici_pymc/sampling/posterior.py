"""A model and its trace. Every analysis gets its draws from here."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ici_pymc.logs.cascades import Cascades
from ici_pymc.model.model import Model
from ici_pymc.system.system import System

RATES = "rates"  # the group that holds the rates of a model that was written in PyMC


@dataclass(frozen=True, eq=False)
class Draw[M: Model]:
    """One network from the posterior, with the parameters that go with it."""

    model: M
    edges: np.ndarray
    values: dict[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Posterior[M: Model]:
    model: M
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

    @cached_property
    def stored(self) -> xr.Dataset:
        """The draws that include the network: `edges`, and the values that the model reads."""
        posterior = self.trace["posterior"].to_dataset()
        names = ["edges", *self.model.latent]
        if RATES in self.trace.children:
            rates = self.trace[RATES].to_dataset().drop_vars("cell_of_link")
            return posterior[names].sel(draw=rates["draw"]).assign(rates.data_vars)
        if "edges" not in posterior:
            networks = self.trace["networks"].to_dataset()
            posterior = networks.assign(posterior.sel(draw=networks["draw"]).data_vars)
        return posterior[names + [prior.name for prior in self.model.parameters]]

    def draws(self, at_most: int | None = None) -> list[Draw[M]]:
        """Stored draws, evenly spaced over all chains, chain by chain."""
        chains, per_chain = self.stored["edges"].shape[:2]
        arrays = {str(name): array.to_numpy() for name, array in self.stored.items()}
        fixed = {n: arrays.pop(n) for n in list(arrays) if "draw" not in self.stored[n].dims}
        edges, count = arrays.pop("edges"), min(at_most or chains * per_chain, chains * per_chain)
        places = (divmod(i * chains * per_chain // count, per_chain) for i in range(count))
        return [
            Draw(self.model, edges[at], fixed | {name: array[at] for name, array in arrays.items()})
            for at in places
        ]
