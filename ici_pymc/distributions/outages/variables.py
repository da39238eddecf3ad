"""The needs, the storms and the outages as random variables, over the compiled kernels.

Needs or storms that do not fit their array are drawn as NaN, and then the draw is not valid.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pytensor.tensor as pt

from ici_pymc.distributions.context_rv import ContextRV
from ici_pymc.distributions.outages.start import needs_holding
from ici_pymc.distributions.python_ops import BlackBox
from ici_pymc.errors import InputError
from ici_pymc.families.outages.model import needs, storms
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.need_prior import log_prior_of_needs
from ici_pymc.families.outages.model.prior_draws import draw_needs, draw_storms
from ici_pymc.families.outages.model.simulation import simulate_log
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.logs.cascades import OPEN, RESTORED, UNKNOWN
from ici_pymc.model.parameters import Values

ROW_FIELDS = ("asset", "out", "restored")
NO_ROW, STILL_OPEN, NOT_LOGGED = -1, -1, -2


@dataclass(frozen=True, eq=False, repr=False)
class Inputs:
    model: OutageModel
    names: tuple[str, ...]  # of a variable's parameters, as `values` has them

    @cached_property
    def rows(self) -> np.ndarray:
        """The model's own log, with room for a replay that is twice as long."""
        line = self.model.timeline
        return rows_of(line, 2 * len(line.outages.start) + 200)

    def model_at(self, rows: np.ndarray) -> OutageModel:
        """The model whose log is this value of the variable."""
        if np.array_equal(rows, self.rows):
            return self.model
        node, start, end = rows[rows[:, 0] != NO_ROW].T
        line = self.model.timeline
        if ((node < 0) | (node >= line.n_nodes) | (start < 0) | (start >= line.n_ticks)).any():
            raise InputError("These outages are not of this model's assets and span of time.")
        state = np.select([end == STILL_OPEN, end == NOT_LOGGED], [OPEN, UNKNOWN], RESTORED)
        return self.model.of_log(line.with_rows(node, start, np.maximum(end, start), state))


def rows_of(line: Timeline, room: int) -> np.ndarray:
    """(row, field) in ticks and in order of time, as many as there is room for."""
    outages, first = line.outages, line.by_time.row[:room]
    end = np.where(outages.state == OPEN, STILL_OPEN, outages.last)
    end[outages.state == UNKNOWN] = NOT_LOGGED
    rows = np.full((room, len(ROW_FIELDS)), NO_ROW, np.int64)
    rows[: len(first)] = np.column_stack((outages.node, outages.start, end))[first]
    return rows


def links_of(model: OutageModel, own_needs: np.ndarray) -> np.ndarray | None:
    """None unless each kind is known, and each provider is a candidate that is named once."""
    candidates, providers = model.system.candidates, own_needs[:, :, : needs.KIND]
    named = providers != needs.NONE
    if not (
        np.isin(own_needs[:, :, needs.KIND], range(len(needs.KINDS))).all()
        and np.isin(providers[named], range(len(own_needs))).all()
    ):
        return None
    found = candidates.find(providers[named].astype(np.int64), np.nonzero(named)[0])
    if (found < 0).any() or len(np.unique(found)) < len(found):
        return None
    return needs.edges_of(own_needs, candidates)


def is_valid(model: OutageModel, own_needs: np.ndarray, own_storms: Any = 0.0) -> bool:
    if np.isnan(own_needs).any() or np.isnan(own_storms).any():
        return False
    return not needs.has_tight_cycle(np.array(own_needs, float), model.records.reach)


class KernelRV(ContextRV):
    """Its draws and its density are functions of `values`."""

    dtype = "float64"
    context: Inputs

    @classmethod
    def of(cls, model: OutageModel, tensors: Mapping[str, Any]) -> Any:
        """The unnamed variable."""
        axes = [
            ",".join(f"{name}_{axis}" for axis in range(tensor.ndim))
            for name, tensor in tensors.items()
        ]
        context = Inputs(model, tuple(tensors))
        own = ",".join(cls.dims)
        return cls(context, signature=f"({'),('.join(axes)})->({own})").variable(*tensors.values())

    dims: tuple[str, ...]

    def draw(self, values: Values, rng: np.random.Generator) -> np.ndarray:
        raise NotImplementedError

    def density(self, value: np.ndarray, values: Values) -> float:
        raise NotImplementedError

    def support_shape(self) -> tuple[int, ...]:
        return self.starting_value().shape

    def rng_fn(self, rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        *arrays, _size = parameters
        return self.draw(dict(zip(self.context.names, arrays, strict=True)), rng)

    def log_density(self, value: Any, *parameters: Any) -> Any:
        return self._black_box(value, dict(zip(self.context.names, parameters, strict=True)))

    def _black_box(self, value: Any, tensors: Mapping[str, Any]) -> Any:
        return BlackBox(partial(self._log_density, tuple(tensors)))(value, *tensors.values())

    def _log_density(self, names: tuple[str, ...], value: np.ndarray, *arrays: np.ndarray) -> float:
        if any(np.isnan(array).any() for array in (value, *arrays)):
            return -math.inf
        try:
            with np.errstate(all="ignore"):
                found = self.density(value, dict(zip(names, arrays, strict=True)))
        except OverflowError:  # where another step has stepped far out
            return -math.inf
        return -math.inf if math.isnan(found) else found


class NeedsRV(KernelRV):
    """Its density is over the logs of the backup times and their variations."""

    name, dims = "needs", ("node", "need", "need_field")
    _print_name = ("Needs", "\\operatorname{Needs}")

    def draw(self, values: Values, rng: np.random.Generator) -> np.ndarray:
        drawn = draw_needs(self.context.model, values, values["edges"], rng)
        return np.full(self.support_shape(), np.nan) if drawn is None else drawn

    def density(self, value: np.ndarray, values: Values) -> float:
        model = self.context.model
        if (links := links_of(model, value)) is None or not np.array_equal(links, values["edges"]):
            return -math.inf
        return log_prior_of_needs(value, model.parts.mechanism.prior(values))

    def starting_value(self) -> np.ndarray:
        return needs.needs_of_pinned(self.context.model.system, self.context.model.records.reach)

    def support_point(self, *parameters: Any) -> Any:
        """It follows the initial links, as every other step needs a finite log-probability."""
        start = BlackBox(partial(needs_holding, self.context.model), self.support_shape())
        return start(parameters[self.context.names.index("edges")])


class StormsRV(KernelRV):
    """Its density is that of a Poisson process, over the logs of the sizes and the radii."""

    name, dims = "storms", ("storm", "storm_field")
    _print_name = ("Storms", "\\operatorname{Storms}")

    def draw(self, values: Values, rng: np.random.Generator) -> np.ndarray:
        drawn, shape = draw_storms(self.context.model, values, rng), self.support_shape()
        return drawn if drawn.shape == shape else np.full(shape, np.nan)

    def density(self, value: np.ndarray, values: Values) -> float:
        return storms.log_prior_of_storms(
            self.context.model.parts.background.storm_prior(values), value
        )

    def starting_value(self) -> np.ndarray:
        return np.zeros((self.context.model.parts.background.room, len(storms.FIELDS)))


class OutagesRV(KernelRV):
    """A draw that is not `valid` has no outages, and a density of 0."""

    name, dims, dtype = "outages", ("outage", "outage_field"), "int64"
    _print_name = ("Outages", "\\operatorname{Outages}")

    def draw(self, values: Values, rng: np.random.Generator) -> np.ndarray:
        model, rows = self.context.model, self.context.rows
        if not values["valid"]:
            return np.full_like(rows, NO_ROW)
        return rows_of(simulate_log(model, values, rng), len(rows))

    def log_density(self, value: Any, *parameters: Any) -> Any:
        tensors = dict(zip(self.context.names, parameters, strict=True))
        valid = tensors.pop("valid")  # outside the box, so that the links' prior keeps a gradient
        return pt.switch(valid, self._black_box(value, tensors), -np.inf)

    def density(self, value: np.ndarray, values: Values) -> float:
        model, own = self.context.model_at(value), values["needs"]
        if own[:, :, : needs.KIND].max() >= len(own) or own[:, :, needs.KIND].max() >= len(
            needs.KINDS
        ):
            return -math.inf
        return model.log_likelihood(values)

    def starting_value(self) -> np.ndarray:
        return self.context.rows
