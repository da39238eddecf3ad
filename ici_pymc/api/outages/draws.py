"""Forward draws and further groups of the trace, for a result of the model of outages."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from ici_pymc.api.reconstruction import PRIOR_DRAWS, Reconstruction
from ici_pymc.api.trace_groups import check_size, prior_dataset, with_draws_of
from ici_pymc.errors import ICIWarning
from ici_pymc.families.outages.model.likelihood import buffers_for, log_gain
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.prior_draws import draw_prior
from ici_pymc.families.outages.model.simulation import simulate_log
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.model.parameters import Values
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.sampling.run.trace import labelled


class OutageDraws(Reconstruction):
    def _trace_group(self, name: str, rng: np.random.Generator) -> xr.Dataset:
        fit, model = self.fit, self.fit.model
        assert isinstance(model, OutageModel)
        if name == "prior":
            model.require_priors("Drawing from the prior")
            one = fit.draws(1)[0]
            check_size(PRIOR_DRAWS * sum(map(np.size, (one.edges, *one.values.values()))), name)
            return prior_dataset(model, [draw_prior(model, rng) for _ in range(PRIOR_DRAWS)])
        if name == "posterior_predictive":
            logged = {key: ("node", value) for key, value in _by_asset(model.timeline).items()}
            observed = self.trace["observed_data"].to_dataset().assign(labelled(model, logged))
            self.trace["observed_data"] = observed
            logs = (simulate_log(model, draw.values, rng) for draw in fit.draws())
            return _per_draw(fit, [_by_asset(line) for line in logs])
        if name == "log_likelihood":
            warnings.warn(
                "Each term is one asset's whole record, which alone shows its needs, so az.loo "
                "does not apply: use result.cross_validate().",
                ICIWarning,
                stacklevel=3,
            )
            return _per_draw(fit, [{"outages": _terms(model, d.values)} for d in fit.draws()])
        return super()._trace_group(name, rng)


def _by_asset(line: Timeline) -> dict[str, np.ndarray]:
    """How often each asset failed, and for what share of the time it was down."""
    rows = line.outages
    down = np.bincount(rows.node, np.minimum(rows.end, rows.until) + 1 - rows.start, line.n_nodes)
    return {"outages": np.diff(rows.first_row), "share_down": down / line.n_ticks}


def _terms(model: OutageModel, values: Values) -> np.ndarray:
    """Per asset, the log-likelihood of its outages given its providers'."""
    hazards, buffers = model.hazards(values), buffers_for(model.timeline.outages)
    given = model.given(values, hazards)
    alone = np.log(-np.expm1(-given.background) * given.repair)
    terms = np.bincount(given.rows.node, alone, len(hazards.rate))
    terms = terms + [
        log_gain(node, own, given, buffers) for node, own in enumerate(values["needs"])
    ]
    return terms - hazards.rate * hazards.cycle_exposure - hazards.weakness * hazards.storm_exposure


def _per_draw(fit: Posterior, rows: list[dict[str, Any]]) -> xr.Dataset:
    dims, shape = ("chain", "draw", "node"), (*fit.stored["edges"].shape[:2], -1)
    variables = {name: (dims, np.reshape([row[name] for row in rows], shape)) for name in rows[0]}
    return with_draws_of(fit.stored, labelled(fit.model, variables))
