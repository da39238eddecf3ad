"""Which terms of a PyMC model of cascades the kernels can take over, and their inputs."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph.basic import Constant

from ici_pymc.distributions.cascades.stored_rates import stored_rates
from ici_pymc.distributions.cascades.variables import RATE_NAMES, NoisyRecordsRV, SICascadesRV
from ici_pymc.distributions.graphs import dependents, inputs_of, is_a, observed_value, without_batch
from ici_pymc.distributions.hsbm import HSBMRV
from ici_pymc.distributions.protocol import StoredForm, Terms
from ici_pymc.errors import InputError
from ici_pymc.families.cascades.model.evidence import build_evidence
from ici_pymc.families.cascades.model.mechanisms.likelihood import log_likelihood
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.cascades.model.written import WrittenCascadeModel, described
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.dynamics import probability_of
from ici_pymc.model.parameters import Values
from ici_pymc.sampling.posterior import Posterior


@dataclass(frozen=True, eq=False)
class CascadeTerms(Terms[CascadeModel]):
    log: Any | None  # the observed variable that the kernels evaluate
    others: list[Any]  # further terms that depend on the edges

    @classmethod
    def of(
        cls,
        graph: pm.Model,
        model: CascadeModel,
        edges: Any,
        steps: Any,
        log: Any,
        others: list[Any],
    ) -> "CascadeTerms":
        """`steps` are the true failures: the `log` itself, unless that is imperfect."""
        latent, tensors = {"edges": edges}, {"logit": without_batch(edges.owner.inputs[2], 1)}
        if steps is None:
            sizes = len(model.system.candidates), len(model.system.nodes), 0, 2
            chances = [pt.full(size, 0.5, "float64") for size in sizes]
        else:
            _, first, *chances = steps.owner.op.core(*steps.owner.inputs[2:])
        tensors |= zip(RATE_NAMES, chances, strict=False)
        if log is not steps:
            missed, late = map(without_batch, log.owner.inputs[3:], (1, 0))
            tensors |= {"first": first, "missed": missed, "late": late}
            latent["true_steps"] = steps
        return cls(graph, model, latent, tensors, log, others)

    @property
    def remarks(self) -> list[str]:
        if self.log is None or not self.others:
            return []
        return [
            f"The probabilities rest on {len(self.others) + 1} logs. The links' evidence and "
            f"status, the checks and the decisions use only the first, {self.log.name!r}."
        ]

    def stored_form(self, draws: xr.Dataset, megabytes: float) -> StoredForm:
        rates = stored_rates(self.graph, self.tensors, draws, megabytes)
        prior, one = self.edges.owner.op.context, rates.isel(chain=0, draw=0)
        dims = {str(name): array.dims for name, array in rates.items()}
        spec = described(prior.system.spec, dims, {name: one[name].to_numpy() for name in dims})
        system, log = replace(prior.system, spec=spec), self.model.cascades
        model = WrittenCascadeModel(system, log, cell_of_link=prior.cell_of_link)
        return StoredForm(model, {}, rates)

    def log_posterior(self, values: Values) -> float:
        model, edges, evidence = self.model, values["edges"], self.model.evidence
        if model.records.latent:
            true = model.true_cascades(values)
            evidence = build_evidence(true, model.system.candidates, model.clock)
        total = log_likelihood(evidence, model.clock, edges, model.rates(values)).sum()
        return float(total + model.log_prior(values, edges, values.get("true_steps")))

    def link_columns(self, fit: Posterior) -> dict[str, np.ndarray]:
        mechanism = fit.model.parts.mechanism
        if not mechanism.spread.varies:
            return {}
        total, count = np.zeros((2, len(fit.system.candidates)))
        for draw in fit.draws():
            total += draw.edges * probability_of(mechanism.strength(draw.values))
            count += draw.edges
        return {"spread": total / np.where(count, count, np.nan)}


def network_of(likelihood: Any) -> Any:
    return without_batch(likelihood.owner.inputs[2], 1)


def sampled_terms(graph: pm.Model, own: list[Any]) -> CascadeTerms:
    """For the variables that a step was given, of which the first is the network."""
    edges = own[0]
    system, involved = edges.owner.op.context.system, dependents(graph, [edges])
    for term in involved:
        if (
            term in graph.potentials
            or not is_a(term, SICascadesRV)
            or network_of(term) is not edges
        ):
            continue
        observation, value = term.owner.op.context, graph.rvs_to_values[term]
        if edges in inputs_of(graph, term.owner.inputs[3:]):
            continue
        others = [other for other in involved if other is not term]
        if term in own:
            records = _records_of(graph, term, edges)
            return CascadeTerms.of(graph, observation.model, edges, term, records, others)
        if isinstance(value, Constant):
            model = observation.model_at(value.data)
            return CascadeTerms.of(graph, model, edges, term, term, others)
    none, continuous = np.empty(0, int), system.spec.timing.continuous
    no_log = Cascades.from_events(
        system.nodes.names, none, none, none, continuous=continuous, gap=1
    )
    return CascadeTerms.of(graph, CascadeModel(system, no_log), edges, None, None, involved)


def _records_of(graph: pm.Model, steps: Any, edges: Any) -> Any:
    found = dependents(graph, [steps])
    if len(found) == 1 and found[0] in graph.observed_RVs and is_a(found[0], NoisyRecordsRV):
        _, _, logged, *rates = found[0].owner.inputs
        if logged is steps and not {steps, edges} & inputs_of(graph, rates):
            return found[0]
    raise InputError(
        f"EdgeMetropolis samples {steps.name!r} only where one ici.NoisyRecords alone depends on "
        "it. Give that variable to another step, such as pm.Metropolis."
    )


def observed_terms(graph: pm.Model) -> CascadeTerms:
    """The one network and its first log. `others` are its further logs."""
    networks = [variable for variable in graph.free_RVs if is_a(variable, HSBMRV)]
    if len(networks) != 1:
        names = ", ".join(repr(network.name) for network in networks)
        raise InputError(
            f"A result describes one network, so the model needs one free ici.HSBM; it has {names}."
        )
    [edges], logs = networks, []
    for variable in graph.observed_RVs:
        steps = variable.owner.inputs[2] if is_a(variable, NoisyRecordsRV) else variable
        if is_a(steps, SICascadesRV) and network_of(steps) is edges:
            logs.append((steps, variable))
    if not logs:
        raise InputError(
            f"The model observes no log of {edges.name!r}. Give that variable itself to "
            "ici.SICascades(..., observed=cascades), or observe its steps with ici.NoisyRecords."
        )
    steps, log = logs[0]
    model = steps.owner.op.context.model_at(observed_value(graph, log))
    return CascadeTerms.of(graph, model, edges, steps, log, [other for _, other in logs[1:]])
