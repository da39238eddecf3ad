"""A model and its trace. Every analysis gets its draws from here."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from ici_pymc.logs.cascades import Cascades
from ici_pymc.model.model import Model
from ici_pymc.model.parameters import Values
from ici_pymc.system.system import System

# Groups of the trace, beside ArviZ's own.
LATENT = "latent"  # those arrays of `Model.latent` that are mostly empty slots
NETWORKS = "networks"  # what grows with the data, where too few draws of it fit for ArviZ
RATES = "rates"  # what a model that was written in PyMC gave the kernels
AS_OF = "as_of"  # an attribute of the trace: the time that it answers for, if not the log's end
SAMPLED = "sampled_"  # before the name of a variable, where the value in force stands in its place


def as_sampled(values: Values) -> dict[str, Any]:
    """A draw's values for a question about the whole log, and not about one time."""
    return {name: values.get(SAMPLED + name, value) for name, value in values.items()}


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
        """Per candidate, from every draw and not only the stored ones, unless it is another at the
        time that is asked about."""
        probability = self.trace["links"]["probability"].to_numpy()
        if "edges" not in self._in_force:
            return probability
        edges = self._in_force["edges"]
        differs = (edges != self.sampled["edges"].to_numpy()).any(axis=(0, 1))
        return np.where(differs, edges.mean(axis=(0, 1)), probability)

    def as_of(self, time: float) -> Self:
        """The same draws, answering for a time on the log's clock."""
        trace = self.trace.copy()
        trace.attrs = self.trace.attrs | {AS_OF: time}
        return replace(self, trace=trace)

    @cached_property
    def _in_force(self) -> dict[str, np.ndarray]:
        if not self.model.is_dated:
            return {}
        draws = {str(name): array.to_numpy() for name, array in self.sampled.items()}
        return self.model.in_force(draws, self.trace.attrs.get(AS_OF))

    @property
    def is_link(self) -> np.ndarray:
        """Per candidate. False for a stream's self links, and for those of made-up suppliers."""
        return self.system.block_pair >= 0

    @cached_property
    def stored(self) -> xr.Dataset:
        """The `sampled` draws, with the system as it stood at the time that is asked about."""
        sampled, in_force = self.sampled, self._in_force
        stored = sampled.rename({name: SAMPLED + name for name in in_force})
        return stored.assign({name: sampled[name].copy(data=new) for name, new in in_force.items()})

    @cached_property
    def sampled(self) -> xr.Dataset:
        """The draws that include the network: `edges`, and the values that the model reads."""
        names = ["edges", *self.model.latent]
        if RATES in self.trace.children:
            names += [str(name) for name in self.trace[RATES].data_vars if name != "cell_of_link"]
        else:
            names += [prior.name for prior in self.model.parameters]
        parts, left = [], set(names)
        for group in (RATES, LATENT, NETWORKS, "posterior"):
            if group in self.trace.children:
                draws = self.trace[group].to_dataset()
                parts.append(draws[[name for name in draws.data_vars if name in left]])
                left -= set(draws.data_vars)
        # The groups may be thinned apart, so only the draws that all have are kept.
        return xr.merge(parts, join="inner", compat="override")[names]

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
