"""Which terms of a PyMC model the kernels can take over, and the inputs that those need."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors

from ici_pymc.cascades.cascades import Cascades
from ici_pymc.cascades.dynamics import Noise, Rates
from ici_pymc.errors import InputError
from ici_pymc.model.distributions.graphs import without_batch
from ici_pymc.model.distributions.hsbm import HSBMRV
from ici_pymc.model.distributions.noisy_records import NoisyRecordsRV
from ici_pymc.model.distributions.origin import origin_of
from ici_pymc.model.distributions.si_cascades import SICascadesRV, rates_from
from ici_pymc.model.model import Model
from ici_pymc.sampling.state import Parameters


@dataclass(frozen=True)
class Terms:
    """The terms of a model that involve one network."""

    edges: Any
    likelihood: Any | None  # the cascade variable that the kernels evaluate
    records: Any | None  # its imperfect log, where it is latent
    others: list[Any]  # every other term that depends on the edges
    model: Model


def is_a(variable: Any, op_type: type) -> bool:
    return variable.owner is not None and isinstance(variable.owner.op, op_type)


def dependents(model: pm.Model, variables: list[Any]) -> list[Any]:
    """The model's random variables and potentials whose density involves any of `variables`."""
    wanted = set(variables)
    return [
        term
        for term in (*model.basic_RVs, *model.potentials)
        if wanted & _inputs(model, [term] if term in model.potentials else term.owner.inputs)
    ]


def _inputs(model: pm.Model, tensors: Any) -> set[Any]:
    return set(ancestors(tensors, blockers=model.basic_RVs))


def builtin_parameters(model: pm.Model) -> list[Any] | None:
    """The built-in priors' variables; None unless the compiled update is still exact for them."""
    for edges in model.free_RVs:
        if is_a(edges, HSBMRV) and (origin := origin_of(edges)):
            variables = [model[prior.name] for prior in edges.owner.op.context.built_in.parameters]
            untouched = all(term.name in origin.terms for term in dependents(model, variables))
            return variables if untouched else None
    return None


def network_of(likelihood: Any) -> Any:
    return without_batch(likelihood.owner.inputs[2], 1)


def find_terms(model: pm.Model, edges: Any, own: list[Any]) -> Terms:
    """`own` are the variables that the step was given."""
    system, involved = edges.owner.op.context.system, dependents(model, [edges])
    for term in involved:
        if (
            term in model.potentials
            or not is_a(term, SICascadesRV)
            or network_of(term) is not edges
        ):
            continue
        observation, value = term.owner.op.context, model.rvs_to_values[term]
        if edges in _inputs(model, term.owner.inputs[3:]):
            continue
        others = [other for other in involved if other is not term]
        if term in own:
            records = _records_of(model, term, edges)
            return Terms(edges, term, records, others, observation.model)
        if isinstance(value, Constant):
            return Terms(edges, term, None, others, observation.model_at(value.data))
    nothing = np.empty(0, int)
    no_log = Cascades.from_events(
        system.nodes.names,
        nothing,
        nothing,
        nothing,
        continuous=system.spec.timing.continuous,
        gap=1,
    )
    return Terms(edges, None, None, involved, Model(system, no_log))


def _records_of(model: pm.Model, steps: Any, edges: Any) -> Any:
    found = dependents(model, [steps])
    if len(found) == 1 and found[0] in model.observed_RVs and is_a(found[0], NoisyRecordsRV):
        _, _, logged, *rates = found[0].owner.inputs
        if logged is steps and not {steps, edges} & _inputs(model, rates):
            return found[0]
    raise InputError(
        f"EdgeMetropolis samples {steps.name!r} only where one ici.NoisyRecords alone depends on "
        "it. Give that variable to another step, such as pm.Metropolis."
    )


def compile_at_point(model: pm.Model, outputs: list[Any], **compile_kwargs: Any) -> Any:
    return model.compile_fn(
        outputs, inputs=model.value_vars, on_unused_input="ignore", **compile_kwargs
    )


class GraphParameters(Parameters):
    """The user's own expressions, evaluated at the current point."""

    def __init__(self, model: pm.Model, terms: Terms, **compile_kwargs: Any) -> None:
        self.prior = terms.edges.owner.op.context
        tensors = [without_batch(terms.edges.owner.inputs[2], 1)]
        if terms.likelihood is None:
            sizes = len(self.prior.cell_of_link), len(self.prior.system.nodes), 0, 2
            tensors += [pt.full(size, 0.5, "float64") for size in sizes]
        else:
            _, first, *chances = terms.likelihood.owner.op.core(*terms.likelihood.owner.inputs[2:])
            tensors += chances
        self.n_noise = 0 if terms.records is None else len(Noise._fields)
        if terms.records is not None:
            tensors += [first, *map(without_batch, terms.records.owner.inputs[3:], (1, 0))]
        self.function = compile_at_point(
            model, model.replace_rvs_by_values(tensors), **compile_kwargs
        )
        self.names = [variable.name for variable in model.value_vars]
        self.constant = all(
            isinstance(tensor, Constant) for tensor in _inputs(model, tensors) if not tensor.owner
        ) and not _inputs(model, tensors) & set(model.basic_RVs)

    def inputs(self, values: dict[str, Any]) -> tuple[np.ndarray, Rates, Noise | None]:
        found = self.function({name: values[name] for name in self.names})
        logits, *arrays = (np.array(value, float) for value in found)
        spread, leak, *_ = chances = arrays[: len(arrays) - self.n_noise]
        if not (spread.min() >= 0 and spread.max() <= 1 and leak.min() >= 0 and leak.max() < 1):
            raise InputError("The model's spread and leak must be probabilities.")
        if np.isnan(logits).any():
            raise InputError("The model's density must be a probability.")
        rates = rates_from(chances)
        if not self.n_noise:
            return self.prior.link_logits(logits), rates, None
        first, missed, late = arrays[len(chances) :]
        return self.prior.link_logits(logits), rates, Noise(float(first), missed, float(late))
