"""A built-in prior as a variable of the current PyMC model."""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ici_pymc.model.distributions.graphs import ContextRV
from ici_pymc.model.parameters import Normal, Values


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
