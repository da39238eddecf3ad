"""The failures of cascades, and an imperfect log of them, as random variables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import convert_dims
from pytensor.graph.basic import Constant

from ici_pymc.distributions.cascades.logp import logp_of_evidence, logp_of_steps
from ici_pymc.distributions.context_rv import ContextRV
from ici_pymc.distributions.graphs import add_coords, without_batch
from ici_pymc.distributions.ranges import check_computed, checked_tensor, within_ranges
from ici_pymc.errors import InputError
from ici_pymc.families.cascades.model.mechanisms.simulation import (
    first_failures,
    record_noisily,
    repair_times,
    simulate_cascades,
)
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.cascades.model.records.missed_or_late import check_noise_is_supported
from ici_pymc.logs.dynamics import Rates, hazard_of
from ici_pymc.logs.grid import NEVER, from_grid, occurrence, to_grid

MAX_GRID = 50_000_000
RATE_NAMES = ("spread", "leak", "shock", "delay", "frailty", "storm")  # the last two may be absent


@dataclass(frozen=True, eq=False, repr=False)
class Observation:
    """The log that a cascade variable is modelled on, and how its value is laid out."""

    model: CascadeModel
    latent: bool

    @cached_property
    def depth(self) -> int | None:
        """Where nodes can fail again: room for twice as many repeats as the log holds."""
        if not self.model.clock.repeats:
            return None
        return 2 * int(occurrence(self.model.cascades).max(initial=0)) + 8

    @property
    def is_grid(self) -> bool:
        """A very large, sparse log stays a list of times, with no forward draws in PyMC."""
        cascades = self.model.cascades
        return len(cascades) * len(cascades.nodes) * (self.depth or 1) <= MAX_GRID

    @cached_property
    def value(self) -> np.ndarray:
        cascades = self.model.cascades
        return to_grid(cascades, self.depth) if self.is_grid else cascades.time

    @property
    def dims(self) -> tuple[str, ...] | None:
        return ("cascade", "node", "repeat")[: self.value.ndim] if self.is_grid else None

    def model_at(self, value: np.ndarray) -> CascadeModel:
        """The model whose log is this value of the variable."""
        if np.array_equal(value, self.value):
            return self.model
        return CascadeModel(self.model.system, from_grid(value, self.model.cascades))


class SICascadesRV(ContextRV):
    """Its batch axis is the cascade, so that PyMC finds one log-likelihood per cascade."""

    name = "si_cascades"
    _print_name = ("SICascades", "\\operatorname{SICascades}")
    context: Observation

    def support_shape(self) -> tuple[int, ...]:
        return self.context.value.shape[self.context.is_grid :]

    def core(self, *parameters: Any) -> tuple[Any, ...]:
        """Without padding axes: edges, first, and the parameters of `rates_from`."""
        return tuple(map(without_batch, parameters, (1, 0, 1, 1, 1, 1, 1, 1)))

    def rng_fn(self, rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        model, cascades = self.context.model, self.context.model.cascades
        if not self.context.is_grid:
            raise InputError("This log is too large for forward draws in PyMC. Use result.check().")
        edges, first, *chances = (np.ravel(value) for value in parameters[:-1])
        check_computed(first=first, **dict(zip(RATE_NAMES, chances, strict=False)))
        history = first_failures(cascades)
        if self.context.latent:
            fails_first = rng.random(self.context.value.shape) < first
            history = from_grid(np.where(fails_first, 1, NEVER), cascades)
        drawn = simulate_cascades(
            history, model.system.candidates, model.clock, edges, rates_from(chances), rng,
            repairs=repair_times(cascades),
        )  # fmt: skip
        return to_grid(drawn, self.context.depth)

    def log_density(self, value: Any, *parameters: Any) -> Any:
        model = self.context.model
        clock = model.clock
        edges, first, *chances = self.core(*parameters)
        spread, leak, shock, delay, *storms = chances
        leak = pt.specify_shape(leak, len(model.system.nodes))
        rates = rates_from(
            (spread, leak, shock, delay, *storms), lambda p: -pt.log1p(-pt.minimum(p, 1 - 1e-12))
        )
        if isinstance(value, Constant):
            logp = logp_of_evidence(self.context.model_at(value.data).evidence, clock, edges, rates)
        elif clock.continuous or clock.repeats or clock.until_restored or not self.context.is_grid:
            raise NotImplementedError("Under this model the cascades must be constant data.")
        else:
            candidates = model.system.candidates
            logp = logp_of_steps(value, model.cascades.end, candidates, clock, edges, rates)
        if self.context.latent:
            logp += pt.switch(pt.eq(value, 1), pt.log(first), pt.log1p(-first)).sum(axis=1)
        given = {"first": first, **dict(zip(RATE_NAMES, chances, strict=False))}
        return within_ranges(logp if self.context.is_grid else logp.sum(), **given)

    def starting_value(self) -> np.ndarray:
        return self.context.value


def rates_from(parameters: Sequence[Any], to_hazard: Callable[[Any], Any] = hazard_of) -> Rates:
    """From spread, leak, shock and delay, and with storms also frailty and storm."""
    spread, leak, shock, delay, *storms = parameters
    rates = Rates(to_hazard(spread), to_hazard(leak), shock, delay)
    return rates._replace(frailty=to_hazard(storms[0]), storm=storms[1]) if storms else rates


def cascade_variable(
    observation: Observation,
    edges: Any,
    spread: Any,
    leak: Any,
    shock: Any,
    delay: Any,
    first: Any,
    frailty: Any = None,
    storm: Any = None,
    **kwargs: Any,
) -> Any:
    """An unnamed cascade variable."""
    model = observation.model
    leak = pt.as_tensor_variable(leak)
    if isinstance(leak, Constant) and not leak.data.any() and frailty is None:
        if observation.latent:
            check_noise_is_supported(model.cascades, model.clock, leak=0)
        model.require_causes()
    if (frailty is None) != (storm is None):
        raise InputError("SICascades takes frailty and storm together.")
    vectors = []
    for name, value, per, size in (
        ("spread", spread, "candidate", len(model.system.candidates)),
        ("leak", leak, "node", len(model.system.nodes)),
        ("shock", shock, "cascade", len(model.cascades)),
        ("delay", delay, "parameter", 4 if pt.as_tensor_variable(delay).type.shape == (4,) else 2),
        ("frailty", frailty, "node", len(model.system.nodes)),
        ("storm", storm, "cascade", len(model.cascades)),
    ):
        if value is None:
            continue
        value = checked_tensor(name, value)
        if value.type.shape not in ((), (None,), (1,), (size,)):
            raise InputError(
                f"{name} takes one value or {size} (per {per}), not {value.type.shape}."
            )
        vectors.append(pt.broadcast_to(value, (size,)))
    shock_axis = "()" if observation.is_grid else "(cascade)"
    output = "(node,repeat)" if observation.value.ndim == 3 else "(node)"
    storms = "" if frailty is None else f",(source),{shock_axis}"
    op = SICascadesRV(
        observation,
        signature=f"(link),(),(link),(source),{shock_axis},(delay){storms}->{output}",
        dtype=observation.value.dtype.name,
    )
    return op.variable(edges, checked_tensor("first", first), *vectors, **kwargs)


def register_cascades(
    name: str, variable: Any, observed: bool, dims: Any = None, initval: Any = None
) -> Any:
    """Add a variable that is laid out like a log to the current model."""
    observation = variable.owner.op.context
    cascades = observation.model.cascades
    if dims is None and observation.is_grid:
        dims = observation.dims
        labels = cascades.names, cascades.nodes, range(observation.depth or 0)
        add_coords(**dict(zip(dims, labels, strict=False)))
    data = observation.value if observed else None
    return pm.modelcontext(None).register_rv(
        variable, name, observed=data, dims=convert_dims(dims), initval=initval
    )


class NoisyRecordsRV(ContextRV):
    name = "records"
    signature = "(node),(node),()->(node)"
    _print_name = ("NoisyRecords", "\\operatorname{NoisyRecords}")
    context: Observation

    def support_shape(self) -> tuple[int, ...]:
        return self.context.value.shape[1:]

    def rng_fn(self, rng: np.random.Generator, *parameters: Any) -> np.ndarray:
        steps, missed, late, _ = parameters
        check_computed(missed=missed, late=late)
        true = from_grid(steps, self.context.model.cascades)
        return to_grid(record_noisily(true, missed.ravel(), late.item(), rng))

    def log_density(self, recorded: Any, *parameters: Any) -> Any:
        steps, missed, late = map(without_batch, parameters, (2, 1, 0))
        end, failed = self.context.model.cascades.end[:, None], pt.neq(steps, NEVER)
        timing = pt.eq(recorded, steps) * (1 - late) + pt.eq(recorded, steps + 1) * late
        logged = failed * (1 - missed) * timing * (recorded <= end)
        unseen = pt.switch(failed, missed + (1 - missed) * late * pt.eq(steps, end), 1.0)
        logp = pt.log(pt.switch(pt.eq(recorded, NEVER), unseen, logged)).sum(axis=1)
        return within_ranges(logp, missed=missed, late=late)

    def starting_value(self) -> np.ndarray:
        return self.context.value
