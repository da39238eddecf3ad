"""The parameters that a result reports, as the model declares them. The verdict judges the same."""

from typing import NamedTuple

import numpy as np

from ici_pymc.model.written import WrittenModel
from ici_pymc.sampling.posterior import Posterior

MOST_PLOTTED = 6  # of the variables of a model that was written in PyMC


class Reported(NamedTuple):
    label: str
    draws: np.ndarray  # (chain, draw)
    plotted: bool = False


def reported(fit: Posterior) -> dict[str, Reported]:
    """By name: the edge count, each scalar that is shown, and then each covariate's effect.

    Of a model that was written in PyMC, the user's own variables are shown.
    """
    posterior, effects = fit.trace["posterior"], {}
    count = posterior["edge_count"].to_numpy()
    scalars = {"edge_count": Reported("Number of links in the network", count, plotted=True)}
    for prior in fit.model.parameters:
        if (shown := prior.shown) is None:
            continue
        draws = posterior[shown.name].to_numpy()
        if prior.dim is None:
            scalars[shown.name] = Reported(shown.label, draws, shown.plotted)
        elif prior.dim == "covariate":
            for i, name in enumerate(fit.model.coords["covariate"]):
                effects[f"effect of {name}"] = Reported(shown.label.format(name), draws[..., i])
    if isinstance(fit.model, WrittenModel):
        for place, name in enumerate(fit.model.own_variables):
            own = posterior[name].astype(float)
            if own.ndim == 2:
                scalars[name] = Reported(name, own.to_numpy(), plotted=place < MOST_PLOTTED)
                continue
            for i, label in enumerate(own[own.dims[2]].to_numpy()):
                effects[f"{name}[{label}]"] = Reported(f"{name}[{label}]", own.to_numpy()[..., i])
    return scalars | effects


def short_name(fit: Posterior, name: str) -> str:
    """Of a reported parameter, with its unit if it has one."""
    shown = (prior.shown for prior in fit.model.parameters if prior.shown)
    unit = next((one.unit for one in shown if one.name == name), "")
    return name.replace("_", " ") + f", in {unit}" * bool(unit)


def reported_draws(fit: Posterior) -> dict[str, np.ndarray]:
    return {name: parameter.draws for name, parameter in reported(fit).items()}
