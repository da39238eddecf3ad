"""The variables of a PyMC model of outages, and which of them the compiled sampler may move."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph.basic import Constant

from ici_pymc.distributions.graphs import at_draws, dependents, inputs_of, is_a, over_draws
from ici_pymc.distributions.hsbm import HSBMRV
from ici_pymc.distributions.origin import origin_of
from ici_pymc.distributions.outages.build import role_of
from ici_pymc.distributions.outages.variables import KernelRV, OutagesRV
from ici_pymc.distributions.protocol import StoredForm, Terms
from ici_pymc.errors import InputError
from ici_pymc.families.outages.model import storms
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.written import WrittenOutageModel
from ici_pymc.model.parameters import Values
from ici_pymc.runtime.compiled import random_state
from ici_pymc.sampling.run.trace import labelled_like


def _inputs(variable: Any) -> dict[str, Any]:
    return dict(zip(variable.owner.op.context.names, variable.owner.inputs[2:], strict=True))


@dataclass(frozen=True, eq=False)
class OutageTerms(Terms[OutageModel]):
    """`tensors` go by parameter. `latent` has no storms if the model has none."""

    outages: Any

    @cached_property
    def written(self) -> WrittenOutageModel:
        """The model that takes its links' prior from `logit`."""
        model, cells = self.model, self.edges.owner.op.context.cell_of_link
        return WrittenOutageModel(model.system, model.cascades, model.other_log, cell_of_link=cells)

    @property
    def is_own_log(self) -> bool:
        """`pm.observe` can give another, which `times` and `unlogged` have no rows for."""
        return self.model is self.outages.owner.op.context.model

    def latent_draws(self, draws: xr.Dataset) -> dict[str, np.ndarray]:
        none = np.zeros((draws.sizes["chain"], draws.sizes["draw"], 0, len(storms.FIELDS)))
        return {"storms": none} | super().latent_draws(draws)

    def reported_draws(self, draws: xr.Dataset, rng: np.random.Generator) -> dict[str, np.ndarray]:
        latent, random = self.latent_draws(draws), random_state(rng)
        evaluate = at_draws(self.graph, list(self.tensors.values()), draws)

        def row_at(at: tuple[int, ...]) -> dict[str, np.ndarray]:
            values = dict(zip(self.tensors, evaluate(*at), strict=True))
            values |= {name: array[at] for name, array in latent.items()}
            edges, reported = self.written.as_reported(values.pop("edges"), values, random)
            return {"edges": edges, "needs": reported["needs"]}

        return latent | over_draws(draws, row_at)

    def stored_form(self, draws: xr.Dataset, megabytes: float) -> StoredForm:
        model, shape = self.written, (draws.sizes["chain"], draws.sizes["draw"])
        parameters = self._evaluated([name for name in self.tensors if name != "logit"], draws)
        size = 8 * (int(model.cell_of_link.max()) + 1) * math.prod(shape)
        kept = {"draw": slice(None, None, math.ceil(size / (megabytes * 1e6)))}
        logit = self._evaluated(["logit"], draws.isel(kept))["logit"]
        rates = labelled_like(draws, model, parameters).isel(kept)
        return StoredForm(model, parameters, rates.assign(logit=(("chain", "draw", "cell"), logit)))

    def _evaluated(self, names: list[str], draws: xr.Dataset) -> dict[str, np.ndarray]:
        evaluate = at_draws(self.graph, [self.tensors[name] for name in names], draws)
        return over_draws(draws, lambda at: dict(zip(names, evaluate(*at), strict=True)))

    def log_posterior(self, values: Values) -> float:
        return self.model.log_prior(values) + self.model.log_likelihood(values)

    def movable(self, offered: list[Any]) -> dict[str, Any]:
        """The built-in parameters, among these variables, whose compiled updates stay exact."""
        graph, model = self.graph, self.model
        ours = {self.outages, *self.latent.values()}
        ours |= {term for term in graph.potentials if hasattr(term.tag, "of_network")}
        found = {
            prior.name: variable
            for prior in model.parameters
            for variable in offered
            if role_of(variable) == prior.name
        }
        others = [t for t in (*graph.basic_RVs, *graph.potentials) if t not in ours]
        touched = inputs_of(
            graph,
            [
                tensor
                for term in others
                if term not in found.values()
                for tensor in ([term] if term in graph.potentials else term.owner.inputs)
            ],
        )
        found = {name: variable for name, variable in found.items() if variable not in touched}
        values = model.draw_values(np.random.default_rng(0))
        of_links = [prior.name for prior in model.parts.links.parameters]
        kept = {
            name: variable
            for name, variable in found.items()
            if name not in of_links
            and self._gives(self.tensors[name], {variable: values[name]}, values[name])
        }
        if of_links and set(of_links) <= set(found):
            given = {found[name]: values[name] for name in of_links}
            logits = model.parts.links.learned_logits(values)
            if self._gives(self.tensors["logit"][: len(logits)], given, logits):
                kept |= {name: found[name] for name in of_links}
        for prior in reversed(model.parameters):  # a vector's sd is drawn given that vector
            if prior.name not in kept:
                for parent in (prior.mean, prior.sd):
                    kept.pop(str(parent), None)
        return kept

    def _gives(self, tensor: Any, given: Mapping[Any, Any], expected: Any) -> bool:
        """Whether an input is still what the model file makes it: `pm.do` may have set it."""
        if origin_of(self.edges) or tensor in given:
            return True
        used = inputs_of(self.graph, [tensor]) & set(self.graph.basic_RVs)
        if not used <= set(given):
            return False
        value = tensor.eval({variable: given[variable] for variable in used}, mode="FAST_COMPILE")
        return bool(np.allclose(value, expected))


def outage_terms(graph: pm.Model) -> OutageTerms:
    logs = [variable for variable in graph.observed_RVs if is_a(variable, OutagesRV)]
    if len(logs) != 1 or not isinstance(rows := graph.rvs_to_values[logs[0]], Constant):
        raise InputError("The model needs one ici.Outages, observed as constant data.")
    [outages] = logs
    tensors, model = _inputs(outages), outages.owner.op.context.model_at(rows.data)
    del tensors["valid"]
    latent = {name: tensors.pop(name) for name in model.latent}
    if not model.parts.background.room:
        del latent["storms"]
    for variable in latent.values():
        if is_a(variable, KernelRV):
            tensors |= {name: one for name, one in _inputs(variable).items() if name not in latent}
    latent = {"edges": tensors.pop("edges", None)} | latent
    if not (set(latent.values()) <= set(graph.free_RVs) and is_a(latent["edges"], HSBMRV)):
        raise InputError(
            "The links, needs, storms and true outages of ici.Outages are sampled together, so "
            "none of them can be set or observed. To pin links, read the system with known=."
        )
    for term in dependents(graph, list(latent.values())):
        if term not in (outages, latent["needs"], latent.get("changes")):
            raise InputError(
                f"{term.name!r} depends on the links, needs, storms or true outages of "
                "ici.Outages, which the compiled step cannot honour. Use known=, or the "
                "link_density of ici.HSBM."
            )
    tensors["logit"] = latent["edges"].owner.inputs[2]
    if inputs_of(graph, tensors.values()) & set(latent.values()):
        raise InputError("A parameter of ici.Outages cannot depend on its links.")
    return OutageTerms(graph, model, latent, tensors, outages)


def observed_terms(graph: pm.Model) -> OutageTerms:
    terms = outage_terms(graph)
    if terms.model.other_log is not None:
        raise InputError("A result needs the log itself. Give it as ici.Outages(observed=log).")
    return terms
