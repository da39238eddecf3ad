"""The built-in parameters as variables of the current PyMC model."""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ici_pymc.distributions.context_rv import ContextRV
from ici_pymc.model.model import Model
from ici_pymc.model.parameters import PLAIN, Normal, Shown, Values


class FlooredNormalRV(ContextRV):
    name = "floored_normal"
    signature = "(),()->()"
    dtype = "float64"
    _print_name = ("FlooredNormal", "\\operatorname{FlooredNormal}")
    context: Normal

    def support_shape(self) -> tuple[int, ...]:
        return ()

    def rng_fn(self, rng: np.random.Generator, mean: Any, sd: Any, size: Any) -> np.ndarray:
        draws = [self.context.draw({}, rng) for _ in range(math.prod(size or ()))]
        return np.reshape(draws, size or ())

    def log_density(self, value: Any, *parameters: Any) -> Any:
        return self.context.log_density(value, {}, pt)

    def starting_value(self) -> np.ndarray:
        return np.array(self.context.mean, float)


def prior_variable(prior: Normal, values: Values) -> Any:
    """`values` holds the variables that the prior depends on."""
    moments = prior.moments(values, pt)
    if prior.floor == -math.inf:
        return pm.Normal(prior.name, *moments, dims=prior.dim)
    return pm.modelcontext(None).register_rv(FlooredNormalRV(prior).variable(*moments), prior.name)


def parameter_variables(model: Model, own: Values | None = None) -> dict[str, Any]:
    """Each parameter, and each vector that follows, as the parts' formulas should see it.

    `own` holds the tensors that take the place of some.
    """
    values = dict(own or {})
    for prior in model.parameters:
        if prior.name in values:
            continue
        values[prior.name] = prior_variable(prior, values)
        if prior.shown is not None and prior.shown.name != prior.name:
            values[prior.name] = _through(prior.shown, values[prior.name], prior.dim)
    for vector in model.derived:
        values[vector.key] = _through(vector.shown, vector(values, pt), vector.dim)
    return values


def _through(shown: Shown, raw: Any, dim: str | None) -> Any:
    """Add the shown variable, and return `raw` as that variable decides it, so that `pm.do` on it
    takes effect. Unless it has been set, `raw` is used: going there and back would lose digits."""
    formula = shown.scale.show(raw, pt)
    variable = pm.Deterministic(shown.name, formula, dims=dim and (dim,))
    if shown.scale is PLAIN:
        return variable
    as_computed = pt.eq(variable, formula)
    # The branch not taken must stay finite, or it would poison the gradient.
    return pt.switch(as_computed, raw, shown.scale.undo(pt.switch(as_computed, 0.5, variable), pt))
