"""From a system, its model file and a log to a `pm.Model`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ici_pymc.cascades.cascades import Cascades
from ici_pymc.model.distributions.graphs import segment_sum
from ici_pymc.model.distributions.hsbm import NetworkPrior, network_variable
from ici_pymc.model.distributions.noisy_records import NoisyRecords
from ici_pymc.model.distributions.origin import mark_origin
from ici_pymc.model.distributions.prior_variables import prior_variable
from ici_pymc.model.distributions.si_cascades import (
    Observation,
    cascade_variable,
    register_cascades,
)
from ici_pymc.model.model import Model
from ici_pymc.model.pruning import prune
from ici_pymc.system.system import System


def build_model(
    cascades: Cascades,
    system: System,
    *,
    density: float | None = None,
    spread: float | None = None,
    leak: float | None = None,
    noisy: bool = False,
) -> pm.Model:
    """The PyMC model that the system's model file describes.

    `density`, `spread` and `leak` fix what is otherwise learned, and `noisy` allows for missed
    and late records. For priors of your own, put `ici.HSBM` and `ici.SICascades` in a model.

    Examples
    --------
    >>> with ici.build_model(cascades, system):
    ...     trace = pm.sample()
    """
    system = replace(system, spec=system.spec.fixing(density, spread, leak, noisy))
    pruning = prune(system, cascades)
    return model_of(Model(system if pruning is None else pruning.system, cascades))


def model_of(model: Model) -> pm.Model:
    system, cells, dims = model.system, model.cells, model.dims
    coords = {name: labels for name, labels in model.coords.items() if len(labels)}
    with pm.Model(coords=coords, model=None) as built:
        values: dict[str, Any] = {}
        for prior in model.parameters:
            values[prior.name] = prior_variable(prior, values)
        for name, value in model.readable(values, pt, pt.sigmoid).items():
            pm.Deterministic(name, value, dims=dims.get(name))

        logits = model.learned_logits(values)
        network_prior = NetworkPrior(system, cells.of_link, built_in=model)
        network = network_variable(network_prior, logits, cells.given_logit)
        edges = built.register_rv(network, "edges", dims=("link",))
        if cells.pruned.any():
            pm.Potential("pruned_pairs", -pt.sum(cells.pruned * pt.softplus(logits)))
        links = np.flatnonzero(system.layer >= 0)
        per_layer = segment_sum(edges[links], system.layer[links], len(coords["layer"]))
        pm.Deterministic("edges_per_layer", per_layer.astype("int64"), dims=("layer",))
        pm.Deterministic("edge_count", per_layer.sum().astype("int64"))

        spread = -pt.expm1(-model.spread.hazard(values, pt))
        failures = cascade_variable(
            Observation(model, model.noisy),
            edges,
            spread[model.spread_unit] if model.spread.varies else spread,
            0.0 if system.spec.leak.value == 0 else -pt.expm1(-model.leak.hazard(values, pt)),
            pt.exp(model.shock.deviation(values)),
            model.delay(values, pt),
            pt.sigmoid(values.get("first_logit", 0.0)),
            *(built[name] for name in ("frailty", "storm") if name in built.named_vars),
        )
        if model.noisy:
            steps = register_cascades("true_steps", failures, observed=False)
            missed, late = (model.noise_rate(n, values, pt.sigmoid) for n in ("missed", "late"))
            NoisyRecords("cascades", steps, missed, late, observed=model.cascades)
        else:
            register_cascades("cascades", failures, observed=True)
    mark_origin(built)
    return built
