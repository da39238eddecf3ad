"""A full result from a trace that the user sampled in PyMC."""

import pymc as pm
import xarray as xr

from ici_pymc.analysis.predictive import check_selection
from ici_pymc.api.fitting import Sampling, describe
from ici_pymc.api.judgements import GIVEN, remark
from ici_pymc.api.reconstruction import Reconstruction
from ici_pymc.api.results import result_of
from ici_pymc.distributions.cascade_trace import adopt
from ici_pymc.distributions.given_trace import observed_terms, posterior_of
from ici_pymc.distributions.origin import origin_of
from ici_pymc.distributions.outage_terms import has_outages, outage_terms
from ici_pymc.distributions.outage_trace import adopt_outages
from ici_pymc.distributions.terms import Terms
from ici_pymc.errors import InputError


def from_trace(
    trace: xr.DataTree,
    model: pm.Model | None = None,
    *,
    seed: int = 0,
    min_steps: int = 1,
    progress: bool = True,
) -> Reconstruction:
    """The result for a trace of any PyMC model with one `ici.HSBM` and a log of it.

    A trace of `ici.build_model` gives what `ici.reconstruct` gives. A model of your own gives
    all that needs no refit, so its trust is at best weak.

    Parameters
    ----------
    trace
        From `pm.sample`, perhaps thinned. It is left as it is.
    model
        The model that was sampled; by default that of the `with` block.
    seed
        For the checks and the decisions.
    min_steps
        If the log holds only cascades of at least so many steps, the checks replay it that way.

    Examples
    --------
    >>> with pm.Model() as model:
    ...     network = ici.HSBM("network", system, density=pm.Beta("p", 2, 8))
    ...     ici.SICascades("log", network, pm.Beta("q", 2, 3), leak=0.001, observed=cascades)
    ...     trace = pm.sample()
    >>> ici.from_trace(trace, model).whatif("power-s1")
    """
    if model is None:
        model = pm.Model.get_context(error_if_none=False)
    if not isinstance(model, pm.model.core.BaseModel):
        raise InputError("from_trace takes a trace, and then the pm.Model that it was drawn from.")
    terms = outage_terms(model) if has_outages(model) else observed_terms(model)
    draws, origin = posterior_of(trace), origin_of(terms.edges)
    sampling = Sampling(draws.sizes["chain"], seed=seed, min_steps=min_steps)
    check_selection(terms.model.cascades, min_steps)
    if isinstance(terms, Terms):
        fit = adopt(trace, draws, model, terms)
    else:
        fit = adopt_outages(trace, draws, terms)
    settings = {
        "chains": sampling.chains,
        "tune": int(draws.attrs.get("tuning_steps", 0)),
        "max_draws": draws.sizes["draw"],
        "trace_megabytes": sampling.trace_megabytes,
        "first_draws": draws.sizes["draw"],
        "moves": None,
    }
    fit.trace.attrs["stopped"] = GIVEN
    describe(fit, settings, sampling, origin.pruning if origin else None)
    if isinstance(terms, Terms) and terms.others:
        log = terms.likelihood if terms.records is None else terms.records
        assert log is not None
        remark(
            fit,
            f"The probabilities rest on {len(terms.others) + 1} logs. The links' evidence and "
            f"status, the checks and the decisions use only the first, "
            f"{log.name!r}.",
        )
    stats = fit.trace.children.get("sample_stats", xr.DataTree())
    if "diverging" in stats and (divergences := int(stats["diverging"].sum())):
        remark(
            fit,
            f"NUTS diverged in {divergences:,} draw(s), so it may have missed part of the "
            "posterior. Raise target_accept, or write the priors another way.",
        )
    result = result_of(fit, model)
    result._judge(progress)
    result._warn_of_faults()
    return result
