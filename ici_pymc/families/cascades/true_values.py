"""The values that a simulation takes as true, where the model file would have them learned.

What all units share is held at a typical size, so that whatever the file turns on shows in the log.
How each node, cascade, layer or link departs from that is drawn from the prior.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit, logit

from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.cascades.model.records.missed_or_late import NOISE_PRIOR
from ici_pymc.families.cascades.model.scenarios import CONTINUOUS_DELAY, quiet_spell
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.dynamics import Rates
from ici_pymc.model.links.part import BlockDensities
from ici_pymc.readers.model_file import read_model, shipped_models
from ici_pymc.system.spec import Density, ModelSpec, Records
from ici_pymc.system.system import System

DENSITY, SPREAD = 0.5, 0.4
LEAK, LEAKING_NODES = 0.01, 0.3  # per step: with more failing nodes, a cascade seldom goes quiet
# The priors of effects are centred on 0, where a covariate would not show.
LINK_EFFECTS = {"log": -2.0, "same": 2.0, "difference": -1.0}  # by a covariate's first word
HELD = {
    "leak_hazard_effect": 1.0,
    "leak_exposure_effect": 1.0,
    "storm_level": -1.0,  # one cascade in 15 has a storm of ten times the leak, or more
    "spread_self_effect": -1.5,  # any stronger, and some node of a stream feeds itself for ever
    "delay_log_scale": math.log(CONTINUOUS_DELAY),
    "self_delay_log_scale": math.log(CONTINUOUS_DELAY),
}


def usual_density(spec: ModelSpec) -> float:
    mean = spec.density.mean
    return spec.density.value or (DENSITY if mean is None else float(expit(mean)))


def usual_spread(spec: ModelSpec) -> float:
    return spec.spread.value or spec.spread.median or SPREAD


def usual_leak(spec: ModelSpec, n_nodes: int) -> float:
    """0, unless a model of the user's own has a background, which only a leak can show.

    The shipped models have theirs as a precaution for fitting, and are simulated without.
    """
    leak = spec.leak
    for stated in (leak.value, leak.median):
        if stated is not None:
            return stated
    is_shipped = spec.name in shipped_models() and spec == read_model(spec.name)
    if is_shipped or not (leak.by_node or leak.shocks or leak.hazard or leak.exposure):
        return 0.0
    per_step = min(LEAK, LEAKING_NODES / n_nodes)
    return per_step / quiet_spell(spec.timing) if spec.timing.continuous else per_step


def usual_noise(rate: float | str) -> float:
    return float(expit(NOISE_PRIOR[0])) if isinstance(rate, str) else rate


def link_chances(system: System, density: float) -> tuple[np.ndarray | float, dict[str, Any]]:
    """Each candidate's chance, and the effects of covariates. Blocks do not differ."""
    links = BlockDensities(system)
    effects = {name: LINK_EFFECTS[name.split()[0]] for name in links.covariates.names}
    if not effects:
        return density, {}
    values = {prior.name: np.zeros(prior.size) for prior in links.parameters} | {
        "density_logit": np.full(len(links.coords["block_pair"]), logit(density)),
        "density_effect": np.array(list(effects.values())),
    }
    chances = expit(links.unmapped_cell_logits(values)[links.cells.of_link])
    return chances, {"density_effect": effects}


@dataclass(frozen=True, eq=False)
class TrueRates:
    rates: Rates
    hazard: np.ndarray | None  # per cascade, the covariate that the model names
    described: dict[str, Any]  # under the names that a trace has for them


def draw_rates(
    system: System,
    network: np.ndarray,
    n_cascades: int,
    spread: float,
    leak: float,
    rng: np.random.Generator,
) -> TrueRates:
    """`spread` and `leak` are those of a typical link and node."""
    spec = system.spec.fixing(spread=spread, leak=leak)
    hazard = rng.standard_normal(n_cascades) if spec.leak.hazard else None
    model = _model_of_rates(replace(system, spec=spec), n_cascades, hazard)
    values: dict[str, Any] = {}
    for prior in model.parameters:
        if prior.dim:
            values[prior.name] = prior.draw(values, rng)
        else:
            values[prior.name] = HELD.get(prior.name, prior.moments(values)[0])
    rates, described = model.rates(values), dict[str, Any]()
    for name, value in model.readable(values).items():
        if dims := model.dims.get(name):
            described[name] = dict(zip(model.coords[dims[0]], value.tolist(), strict=False))
        else:
            described[name] = float(value)
    if spec.spread.by == "link":
        present = network > 0
        spreads = -np.expm1(-rates.strength[present])
        described["link_spread"] = dict(
            zip(system.link_names[present], spreads.tolist(), strict=True)
        )
    return TrueRates(rates, hazard, described)


def _model_of_rates(system: System, n_cascades: int, hazard: np.ndarray | None) -> CascadeModel:
    """The model of a log that is yet to come, without its parts for the network and the records."""
    timing = system.spec.timing
    spec = replace(system.spec, density=Density(value=DENSITY), records=Records())
    nodes, each = replace(system.nodes, monitored=None), np.arange(n_cascades)
    blank = Cascades.from_events(
        nodes.names,
        each,
        np.zeros(n_cascades),
        np.full(n_cascades, 0.0 if timing.continuous else 1.0),
        continuous=timing.continuous,
        gap=quiet_spell(timing),
        hazard=hazard,
    )
    return CascadeModel(System(nodes, spec, chosen=system.candidates), blank)
