"""From a system, its model file and a log to a `pm.Model`."""

from dataclasses import replace
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from ici_pymc.distributions.hsbm import built_in_network
from ici_pymc.distributions.noisy_records import NoisyRecords
from ici_pymc.distributions.origin import mark_origin
from ici_pymc.distributions.outages import add_outages
from ici_pymc.distributions.prior_variables import parameter_variables
from ici_pymc.distributions.si_cascades import (
    Observation,
    cascade_variable,
    register_cascades,
)
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.cascades.model.records.missed_or_late import MissedOrLate
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.registry import Pruned, pruned_model
from ici_pymc.logs.cascades import Cascades
from ici_pymc.model.model import Model
from ici_pymc.model.parameters import Values, chance_of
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
    and late records. For priors of your own, put `ici.HSBM` and `ici.SICascades`, or
    `ici.Outages`, in a model.

    Examples
    --------
    >>> with ici.build_model(cascades, system):
    ...     trace = pm.sample()
    """
    system = replace(system, spec=system.spec.fixing(density, spread, leak, noisy))
    return model_of(*pruned_model(system, cascades))


def model_of(model: Model, pruning: Pruned | None = None) -> pm.Model:
    coords = {name: labels for name, labels in model.coords.items() if len(labels)}
    with pm.Model(coords=coords, model=None) as built:
        if isinstance(model, OutageModel):
            add_outages("outages", model, None, {})
        elif isinstance(model, CascadeModel):
            _add_cascades(model)
    mark_origin(built, pruning)
    return built


def _add_cascades(model: CascadeModel) -> None:
    values = parameter_variables(model)
    failures = _failures(model, values, built_in_network(model, values))
    if isinstance(records := model.records, MissedOrLate):
        steps = register_cascades(records.latent[0], failures, observed=False)
        missed, late = (records.rate(name, values, pt) for name in ("missed", "late"))
        NoisyRecords("cascades", steps, missed, late, observed=model.cascades)
    else:
        register_cascades("cascades", failures, observed=True)


def _failures(model: CascadeModel, values: Values, edges: Any) -> Any:
    parts, gap, background = model.parts, model.typical_gap, []
    # A chance per unit of time rounds to 1 where the unit is long. One per typical gap does not.
    for term in parts.background.terms:
        background += [chance_of(term.hazard(values, pt) * gap, pt), term.factor(values, pt) / gap]
    leak, shock, *storms = background
    return cascade_variable(
        Observation(model, bool(model.records.latent)),
        edges,
        chance_of(parts.mechanism.strength(values, pt), pt),
        0.0 if model.system.spec.leak.value == 0 else leak,
        shock,
        parts.delays.delay(values, pt),
        pt.sigmoid(values.get("first_logit", 0.0)),
        *storms,
    )
