"""Results whose posterior is made by hand from known needs, so that the right answers are known."""

import math

import numpy as np
import pandas as pd
import xarray as xr

import ici_pymc as ici
from ici_pymc.api.reconstruction import Reconstruction
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import SUPPLY, Need, edges_of, needs_array
from ici_pymc.families.outages.model.storms import FIELDS
from ici_pymc.sampling.posterior import Posterior

DAY = 1_440  # minutes
EXACT = {  # needs never fail to strike, nothing takes time to restart, and repairs take 3 hours
    "spread_logit": 25.0,
    "stray_logit": -25.0,
    "restart_logit": -25.0,
    "clock_logit": -25.0,
    "lost_logit": -25.0,
    "repair_none_logit": -25.0,
    "repair_log": math.log(180),
    "repair_shape_log": 3.0,
    "rate_log": -math.log(100 * DAY),
}


def need(target, providers, backup=0.0, variation=1e-4, kind=SUPPLY):
    """Providers are separated by spaces, and the backup is in ticks."""
    return target, providers.split(), kind, backup, variation


def log_of(rows):
    """From (asset, start, length) in minutes."""
    asset, start, length = zip(*rows, strict=True)
    out = pd.Timestamp("2030-01-01") + pd.to_timedelta(start, unit="min")
    back = out + pd.to_timedelta(length, unit="min")
    return pd.DataFrame({"asset": asset, "out": out, "restored": back})


def quiet_log(names, minutes=300):
    """A year in which each asset fails four times, alone, for so long."""
    step = 365 * DAY // (4 * len(names)) | 1
    return log_of([(name, i * step, minutes) for i, name in enumerate(list(names) * 4)])


def made(log, *networks, nodes=None, storms=(), days=None, inputs=None, options=None, **changed):
    """Twenty draws, shared among the networks. `days` go from one damage to the next."""
    names = pd.DataFrame({"node": sorted(set(log.iloc[:, 0 if "asset" in log else 1]))})
    system = ici.read_system(names if nodes is None else nodes, "outages", **inputs or {})
    model, number = (
        OutageModel(system, ici.read_cascades(log, system, **options or {})),
        system.nodes.names.index,
    )
    values = {prior.name: prior for prior in model.parameters}
    given = {n: np.zeros(prior.size) for n, prior in values.items() if "effect" in n and prior.dim}
    given |= {name: value for name, value in (EXACT | changed).items() if name in values}
    for name, between in (days or {}).items():
        given["rate_effect"][number(name)] = math.log(100 / between)
    values = model.draw_values(np.random.default_rng(0), 0.0, given)
    values["storms"] = np.array([*storms, [0] * len(FIELDS)], float)
    values |= model.records.nothing_filled_in() | model.nothing_changed()
    draws = []
    for network in networks or [[]]:
        listed = [Need(number(j), [number(k) for k in ks], *rest) for j, ks, *rest in network]
        needs = needs_array(len(system.nodes), listed)
        draw = values | {"needs": needs, "edges": edges_of(needs, system.candidates)}
        draws += [draw] * (20 // max(len(networks), 1))
    stacked = {name: np.array([[draw[name] for draw in draws]]) for name in draws[0]}
    posterior = {
        name: (("chain", "draw", *(f"{name}_{axis}" for axis in range(array.ndim - 2))), array)
        for name, array in stacked.items()
    }
    probability = stacked["edges"].mean(axis=(0, 1))
    links = {"probability": ("link", probability), "mcse": ("link", 0 * probability)}
    trace = xr.DataTree.from_dict({"posterior": xr.Dataset(posterior), "links": xr.Dataset(links)})
    trace.attrs["settings"] = '{"seed": 1}'
    return Reconstruction(Posterior(model, trace))
