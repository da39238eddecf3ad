"""A full result from a trace that the user sampled in PyMC."""

from typing import TYPE_CHECKING

import xarray as xr

from ici_pymc.analysis.predictive import check_selection
from ici_pymc.api.fitting import Sampling, describe
from ici_pymc.api.judgements import GIVEN, remark
from ici_pymc.api.reconstruction import Reconstruction
from ici_pymc.distributions.to_posterior import to_posterior
from ici_pymc.system.limits import check_limits

if TYPE_CHECKING:
    import pymc as pm


def from_trace(
    trace: xr.DataTree,
    model: "pm.Model | None" = None,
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
    check_limits(seed=seed)
    fit, model, tune, pruning, remarks = to_posterior(trace, model, seed)
    sizes = fit.trace["posterior"].sizes
    sampling = Sampling(sizes["chain"], seed=seed, min_steps=min_steps)
    check_selection(fit.cascades, min_steps)
    settings = {
        "chains": sampling.chains,
        "tune": tune,
        "max_draws": sizes["draw"],
        "trace_megabytes": sampling.trace_megabytes,
        "first_draws": sizes["draw"],
        "moves": None,
    }
    fit.trace.attrs["stopped"] = GIVEN
    describe(fit, settings, sampling, pruning)
    for text in remarks:
        remark(fit, text)
    result = Reconstruction(fit, model)
    result._judge(progress)
    result._warn_of_faults()
    return result
