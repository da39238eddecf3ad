"""The needs, their changes, service, the storms, the log and what it lacks as random variables.

Needs or storms that do not fit their array are drawn as NaN, and then the draw is not valid.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pytensor.tensor as pt

from ici_pymc.distributions.context_rv import ContextRV
from ici_pymc.distributions.outages.start import needs_holding
from ici_pymc.distributions.outages.support import can_index, fills_in_log, links_of
from ici_pymc.distributions.python_ops import BlackBox
from ici_pymc.errors import InputError
from ici_pymc.families.outages.model import record, storms
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.need_prior import log_prior_of_needs
from ici_pymc.families.outages.model.prior_draws import draw_needs, draw_storms
from ici_pymc.families.outages.model.simulation import replay_log
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.logs.cascades import OPEN, RESTORED, UNKNOWN
from ici_pymc.model.parameters import Values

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
    rows = np.full((room, len(record.FIELDS)), NO_ROW, np.int64)
    rows[: len(first)] = np.column_stack((outages.node, outages.start, end))[first]
    return rows


def of_values(
    function: Callable[[Values], float], tensors: Mapping[str, Any], undefined: float
) -> Any:
    """A function of `values` as a tensor. It is `undefined` where they cannot be computed with."""
    return BlackBox(partial(_evaluated, function, tuple(tensors), undefined))(*tensors.values())


def _evaluated(
    function: Callable[[Values], float], names: tuple[str, ...], undefined: float, *arrays: Any
) -> float:
    if any(np.isnan(array).any() for array in arrays):
        return undefined
    try:
        with np.errstate(all="ignore"):
            found = function(dict(zip(names, arrays, strict=True)))
    except ArithmeticError:  # where another step has stepped far out
        return undefined
    return undefined if math.isnan(found) else found


class KernelRV(ContextRV):
    """Its draws and its density are functions of `values`."""

    dtype = "float64"
    context: Inputs

    @classmethod
    def of(cls, model: OutageModel, tensors: Mapping[str, Any]) -> Any:
        """The unnamed variable."""
        inputs = ",".join(
            f"({','.join(f'{name}_{axis}' for axis in range(tensor.ndim))})"
            for name, tensor in tensors.items()
        )
        op = cls(Inputs(model, tuple(tensors)), signature=f"{inputs}->({','.join(cls.dims)})")
        return op.variable(*tensors.values())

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
        return of_values(self._density_of_own, {self.name: value, **tensors}, -math.inf)

    def _density_of_own(self, values: Values) -> float:
        return self.density(values[self.name], values)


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
        return needs_holding(self.context.model, self.context.model.system.constraints.pinned)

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


class ChangesRV(KernelRV):
    """Its density is over the logs of the former times. A draw that does not fit is NaN."""

    name, dims = "changes", ("node_number", "change_field")
    _print_name = ("Changes", "\\operatorname{Changes}")

    def draw(self, values: Values, rng: np.random.Generator) -> np.ndarray:
        part, unfit = self.context.model.parts.mechanism.changes, self.starting_value() * np.nan
        if np.isnan(values["needs"]).any():
            return unfit
        drawn = part.draw(values, rng)
        return drawn if part.log_prior({**values, "changes": drawn}) > -math.inf else unfit

    def density(self, value: np.ndarray, values: Values) -> float:
        part = self.context.model.parts.mechanism.changes
        return part.log_prior(values) if can_index(self.context.model, values) else -math.inf

    def starting_value(self) -> np.ndarray:
        return self.context.model.nothing_changed()[self.name]


class ServiceRV(KernelRV):
    name, dims, dtype = "service", ("node_number", "service_field"), "int64"
    _print_name = ("Service", "\\operatorname{Service}")

    def draw(self, values: Values, rng: np.random.Generator) -> np.ndarray:
        return self.context.model.records.service.draw_service(values, rng)

    def density(self, value: np.ndarray, values: Values) -> float:
        return self.context.model.records.service.log_prior_of_service(values)

    def starting_value(self) -> np.ndarray:
        return self.context.model.nothing_changed()[self.name]


class HolesRV(KernelRV):
    name, dims, dtype = "holes", ("hole", "hole_field"), "int64"
    _print_name = ("Holes", "\\operatorname{Holes}")

    def draw(self, values: Values, rng: np.random.Generator) -> np.ndarray:
        return self.context.model.records.service.draw_holes(rng)

    def density(self, value: np.ndarray, values: Values) -> float:
        return self.context.model.records.service.log_prior_of_holes(value)

    def starting_value(self) -> np.ndarray:
        return self.context.model.nothing_changed()[self.name]


class FilledInRV(KernelRV):
    """What the log lacks. It has no law apart from that log's, so it is flat, and the density of
    `OutagesRV` is of both. A forward draw makes another log, with true outages of its own: of
    this variable it reads only that they are to be drawn."""

    dtype = "int64"

    def log_density(self, value: Any, *parameters: Any) -> Any:
        return pt.zeros((), "float64")

    def starting_value(self) -> np.ndarray:
        return self.context.model.records.nothing_filled_in()[self.name]


class TimesRV(FilledInRV):
    name, dims = "times", ("row", "stamp")
    _print_name = ("TrueTimes", "\\operatorname{TrueTimes}")

    def draw(self, values: Values, rng: np.random.Generator) -> np.ndarray:
        return self.context.model.records.as_stamped()


class UnloggedRV(FilledInRV):
    name, dims = "unlogged", ("unlogged_outage", "outage_field")
    _print_name = ("Unlogged", "\\operatorname{Unlogged}")

    def draw(self, values: Values, rng: np.random.Generator) -> np.ndarray:
        return self.starting_value()


class OutagesRV(KernelRV):
    """The log, with its faults. A draw that is not `valid` has no rows, and a density of 0."""

    name, dims, dtype = "outages", ("outage", "outage_field"), "int64"
    _print_name = ("Outages", "\\operatorname{Outages}")

    def draw(self, values: Values, rng: np.random.Generator) -> np.ndarray:
        model, rows = self.context.model, self.context.rows
        if not values["valid"]:
            return np.full_like(rows, NO_ROW)
        return rows_of(replay_log(model, values, rng), len(rows))

    def log_density(self, value: Any, *parameters: Any) -> Any:
        tensors = dict(zip(self.context.names, parameters, strict=True))
        valid = tensors.pop("valid")  # outside the box, so that the links' prior keeps a gradient
        return pt.switch(valid, self._black_box(value, tensors), -np.inf)

    def density(self, value: np.ndarray, values: Values) -> float:
        if not can_index(model := self.context.model_at(value), values):
            return -math.inf
        if model is not self.context.model:
            return model.log_likelihood(record.for_another_log(values))
        return model.log_likelihood(values) if fills_in_log(model, values) else -math.inf

    def starting_value(self) -> np.ndarray:
        return self.context.rows
