"""The PyMC variables of a model file of cascades."""

from typing import Any

import pytensor.tensor as pt

from ici_pymc.distributions.cascades.variables import (
    Observation,
    cascade_variable,
    register_cascades,
)
from ici_pymc.distributions.hsbm import built_in_network
from ici_pymc.distributions.noisy_records import NoisyRecords
from ici_pymc.distributions.prior_variables import parameter_variables
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.cascades.model.records.missed_or_late import MissedOrLate
from ici_pymc.model.parameters import Values, chance_of


def add_cascades(model: CascadeModel) -> None:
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
