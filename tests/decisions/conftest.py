import json

import numpy as np
import pytest
import xarray as xr

from ici_pymc.api.reconstruction import Reconstruction
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.registry import sampler_for
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.sampling.run.budget import plan
from ici_pymc.sampling.run.driver import sample


@pytest.fixture
def posterior():
    """A result whose draws are the given networks, for a model with fixed rates."""

    def build(system, cascades, networks, **values):
        model, networks = CascadeModel(system, cascades), np.array(networks, np.int8)
        shape = 1, len(networks)
        draws = {"edges": (("chain", "draw", "link"), networks[None])} | {
            p.name: (("chain", "draw"), np.full(shape, values[p.name])) for p in model.parameters
        }
        links = {"probability": networks.mean(axis=0), "mcse": np.zeros(networks.shape[1])}
        links = xr.Dataset({name: ("link", column) for name, column in links.items()})
        trace = xr.DataTree.from_dict({"posterior": xr.Dataset(draws), "links": links})
        trace.attrs["settings"] = json.dumps({"seed": 1})
        return Reconstruction(Posterior(model, trace))

    return build


@pytest.fixture
def fitted():
    def build(system, cascades, draws=20):
        model = CascadeModel(system, cascades)
        fit = sample(sampler_for(model), plan(model, 1, tune=50, draws=draws), 1)
        fit.trace.attrs["settings"] = json.dumps({"seed": 1})
        return Reconstruction(fit)

    return build
