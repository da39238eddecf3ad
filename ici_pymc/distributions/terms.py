"""Which terms of a PyMC model the kernels can take over, and the inputs that those need."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors

from ici_pymc.distributions.graphs import without_batch
from ici_pymc.distributions.hsbm import HSBMRV
from ici_pymc.distributions.noisy_records import NoisyRecordsRV
from ici_pymc.distributions.origin import origin_of
from ici_pymc.distributions.ranges import check_computed
from ici_pymc.distributions.si_cascades import RATE_NAMES, SICascadesRV, rates_from
from ici_pymc.errors import InputError
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.dynamics import Noise, Rates
from ici_pymc.sampling.state import Parameters


@dataclass(frozen=True)
class Terms:
    """The terms of a model that involve one network."""

    edges: Any
    likelihood: Any | None  # the cascade variable that the kernels evaluate
    records: Any | None  # its imperfect log, where it is latent
    others: list[Any]  # every other term that depends on the edges
    model: CascadeModel


def is_a(variable: Any, op_type: type) -> bool:
    return variable.owner is not None and isinstance(variable.owner.op, op_type)


def dependents(model: pm.Model, variables: list[Any]) -> list[Any]:
    """The model's random variables and potentials whose density involves any of `variables`."""
    wanted = set(variables)
    return [
        term
        for term in (*model.basic_RVs, *model.potentials)
        if wanted & inputs_of(model, [term] if term in model.potentials else term.owner.inputs)
    ]


def inputs_of(model: pm.Model, tensors: Any) -> set[Any]:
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
        if edges in inputs_of(model, term.owner.inputs[3:]):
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
    return Terms(edges, None, None, involved, CascadeModel(system, no_log))


def _records_of(model: pm.Model, steps: Any, edges: Any) -> Any:
    found = dependents(model, [steps])
    if len(found) == 1 and found[0] in model.observed_RVs and is_a(found[0], NoisyRecordsRV):
        _, _, logged, *rates = found[0].owner.inputs
        if logged is steps and not {steps, edges} & inputs_of(model, rates):
            return found[0]
    raise InputError(
        f"EdgeMetropolis samples {steps.name!r} only where one ici.NoisyRecords alone depends on "
        "it. Give that variable to another step, such as pm.Metropolis."
    )


def compile_at_point(model: pm.Model, outputs: list[Any], **compile_kwargs: Any) -> Any:
    return model.compile_fn(
        outputs, inputs=model.value_vars, on_unused_input="ignore", **compile_kwargs
    )


def rate_tensors(terms: Terms) -> dict[str, Any]:
    """The expressions that the distributions were given, by the names of their parameters."""
    tensors = {"logit": without_batch(terms.edges.owner.inputs[2], 1)}
    if terms.likelihood is None:
        sizes = len(terms.model.system.candidates), len(terms.model.system.nodes), 0, 2
        chances = [pt.full(size, 0.5, "float64") for size in sizes]
    else:
        _, first, *chances = terms.likelihood.owner.op.core(*terms.likelihood.owner.inputs[2:])
    tensors |= zip(RATE_NAMES, chances, strict=False)
    if terms.records is not None:
        missed, late = map(without_batch, terms.records.owner.inputs[3:], (1, 0))
        tensors |= {"first": first, "missed": missed, "late": late}
    return tensors


class GraphParameters(Parameters):
    """The user's own expressions, evaluated at the current point."""

    def __init__(self, model: pm.Model, terms: Terms, **compile_kwargs: Any) -> None:
        self.prior, tensors = terms.edges.owner.op.context, rate_tensors(terms)
        self.outputs, self.names = list(tensors), [variable.name for variable in model.value_vars]
        self.function = compile_at_point(
            model, model.replace_rvs_by_values(list(tensors.values())), **compile_kwargs
        )
        inputs = inputs_of(model, tensors.values())
        self.constant = not inputs & set(model.basic_RVs) and all(
            isinstance(tensor, Constant) for tensor in inputs if not tensor.owner
        )

    def inputs(self, values: dict[str, Any]) -> tuple[np.ndarray, Rates, Noise | None]:
        arrays = self.function({name: values[name] for name in self.names})
        found = {n: np.array(array, float) for n, array in zip(self.outputs, arrays, strict=True)}
        check_computed(**found)
        rates, noise = rates_from([found[name] for name in RATE_NAMES if name in found]), None
        if "first" in found:
            noise = Noise(float(found["first"]), found["missed"], float(found["late"]))
        return self.prior.link_logits(found["logit"]), rates, noise
