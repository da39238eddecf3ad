"""From `pm.sample`'s draws of a model of outages to a `Posterior`."""

import math
from typing import Any

import numpy as np
import xarray as xr

from ici_pymc.distributions.cascade_trace import assemble, labelled_draws
from ici_pymc.distributions.expressions import at_draws
from ici_pymc.distributions.given_trace import check_belongs
from ici_pymc.distributions.origin import is_as_built
from ici_pymc.distributions.outage_terms import OutageTerms
from ici_pymc.errors import InputError
from ici_pymc.families.outages.model import storms
from ici_pymc.sampling.posterior import RATES, Posterior
from ici_pymc.sampling.run.budget import TRACE_MEGABYTES


def adopt_outages(trace: xr.DataTree, draws: xr.Dataset, terms: OutageTerms) -> Posterior:
    """`draws` is the trace's posterior. The trace stays as it is."""
    graph, model, built_in = terms.graph, terms.model, is_as_built(terms.edges, terms.graph)
    check_belongs(
        trace, draws, graph, terms.edges, [*terms.latent.values(), *terms.tensors.values()]
    )
    if model.other_log is not None:
        raise InputError("A result needs the log itself. Give it as ici.Outages(observed=log).")
    shape, groups = (draws.sizes["chain"], draws.sizes["draw"]), {}
    latent = {name: draws[variable.name].to_numpy() for name, variable in terms.latent.items()}
    latent.setdefault("storms", np.zeros((*shape, 0, len(storms.FIELDS))))
    if built_in:
        if missing := [prior.name for prior in model.parameters if prior.name not in draws]:
            raise InputError(f"The trace has no draws of {missing}. Sample without var_names.")
        arrays = {prior.name: draws[prior.name].to_numpy() for prior in model.parameters}
    else:
        model, names = terms.written, [name for name in terms.tensors if name != "logit"]
        arrays = dict(zip(names, _evaluated(terms, names, draws), strict=True))
        groups[RATES] = _rates(terms, draws, labelled_draws(model, draws, arrays))
    rows = []
    for at in np.ndindex(shape):
        values = {name: array[at] for name, array in (arrays | latent).items()}
        rows.append(model.readable(values))
        if built_in:
            rows[-1]["log_posterior"] = model.log_prior(values) + model.log_likelihood(values)
    arrays |= {name: _by_chain([row[name] for row in rows], shape) for name in rows[0]}
    return assemble(trace, draws, graph, model, terms.latent, arrays | latent, groups)


def _by_chain(values: list[Any], shape: tuple[int, int]) -> np.ndarray:
    return np.reshape(values, (*shape, *np.shape(values[0])))


def _evaluated(terms: OutageTerms, names: list[str], draws: xr.Dataset) -> list[np.ndarray]:
    evaluate = at_draws(terms.graph, [terms.tensors[name] for name in names], draws)
    shape = draws.sizes["chain"], draws.sizes["draw"]
    rows = [[np.array(value) for value in evaluate(*at)] for at in np.ndindex(shape)]
    return [_by_chain(list(column), shape) for column in zip(*rows, strict=True)]


def _rates(terms: OutageTerms, draws: xr.Dataset, parameters: xr.Dataset) -> xr.Dataset:
    """The parameters and the links' logits, at as many evenly spaced draws as fit."""
    cells = terms.written.cell_of_link
    size = 8 * (int(cells.max()) + 1) * draws.sizes["chain"] * draws.sizes["draw"]
    kept = {"draw": slice(None, None, math.ceil(size / (TRACE_MEGABYTES * 1e6)))}
    [logit] = _evaluated(terms, ["logit"], draws.isel(kept))
    return parameters.isel(kept).assign(
        logit=(("chain", "draw", "cell"), logit), cell_of_link=("link", cells)
    )
