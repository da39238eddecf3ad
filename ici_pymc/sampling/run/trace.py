"""From a run's sums and stored draws to the trace that ArviZ takes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ici_pymc.model.model import Model
from ici_pymc.sampling.posterior import LATENT, NETWORKS
from ici_pymc.sampling.run.chains import Run
from ici_pymc.sampling.run.segments import is_large

# With fewer stored networks per chain than this, thinning the scalars along with them would
# leave ArviZ too little to work on. The networks then go to a group of their own.
MIN_POSTERIOR_DRAWS = 100


def labelled(model: Model, variables: Mapping[str, tuple[Any, np.ndarray]]) -> xr.Dataset:
    """A dataset of (dimensions, values) by name, with the model's coordinates."""
    dataset = xr.Dataset(dict(variables), attrs={"inference_library": "ici_pymc"})
    coords: dict[Any, Any] = {}
    for dim, size in dataset.sizes.items():
        labels = model.coords.get(str(dim), np.arange(size))
        coords[dim] = np.array(labels, dtype=object) if isinstance(labels, tuple) else labels
    return dataset.assign_coords(coords)


def labelled_like(draws: xr.Dataset, model: Model, arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
    """The model's variables, at the chains and draws of `draws`."""
    return _by_draw(model, arrays).assign_coords(chain=draws["chain"], draw=draws["draw"])


def _by_draw(model: Model, arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
    dims = {name: ("chain", "draw", *model.dims.get(name, ())) for name in arrays}
    return labelled(model, {name: (dims[name], values) for name, values in arrays.items()})


def latent_apart(model: Model, groups: dict[str, xr.Dataset], source: str) -> dict[str, xr.Dataset]:
    """Latent arrays with slots, along a dimension that has no labels, get a group of their own.
    Most slots are empty, and they would be most of `az.summary`."""
    names = [name for name in model.latent if not set(model.dims[name]) <= set(model.coords)]
    if not names:
        return groups
    others = [name for name in groups[source].data_vars if name not in names]
    return groups | {source: groups[source][others], LATENT: groups[source][names]}


def trace_of(run: Run) -> xr.DataTree:
    model, thin = run.sampler.model, run.thin
    draws = {name: run.stored(name) for name in run.draws}
    stats = {name: draws.pop(name) for name in run.sampler.statistics}
    stats["lp"] = draws["log_posterior"]
    draws["edge_count"] = draws["edges_per_layer"].sum(axis=2)
    large = {name: draws.pop(name) for name in list(draws) if is_large(run.sampler, name)}
    raw = {prior.name for prior in model.parameters}
    small = dict(sorted(draws.items(), key=lambda variable: variable[0] in raw))  # readable first

    def group(arrays: dict[str, np.ndarray], every: int) -> xr.Dataset:
        return _by_draw(model, arrays).assign_coords(draw=np.arange(0, run.n_draws, every))

    sizes = run.batch_draws[run.batch_draws > 0]
    groups = {"links": link_summaries(model, run.present[:, : len(sizes)], sizes)}
    if run.spread.size:
        count = run.present.sum(axis=(0, 1), dtype=np.int64)
        groups["links"]["spread"] = "link", run.spread.sum(axis=0) / np.where(count, count, np.nan)
    if thin == 1 or large["edges"].shape[1] >= MIN_POSTERIOR_DRAWS:
        thinned = {name: values[:, ::thin] for name, values in small.items()}
        groups["posterior"] = group(thinned | large, thin)
        groups["sample_stats"] = group({name: v[:, ::thin] for name, v in stats.items()}, thin)
    else:
        groups["posterior"], groups["sample_stats"] = group(small, 1), group(stats, 1)
        groups[NETWORKS] = group(large, thin)
    groups = latent_apart(model, groups, NETWORKS if NETWORKS in groups else "posterior")
    return xr.DataTree.from_dict(dict(sorted(groups.items(), key=lambda g: g[0] != "posterior")))


def link_summaries(model: Model, present: np.ndarray, sizes: np.ndarray) -> xr.Dataset:
    """Each link's probability, Monte Carlo error (batch means) and split R-hat, from all draws.

    `present` counts the draws that hold a link by (chain, batch, link); `sizes` is per batch.
    """
    (chains, _, n_links), n_draws = present.shape, int(sizes.sum())
    by_chain = present.sum(axis=1, dtype=np.int64)
    probability = by_chain.sum(axis=0) / (chains * n_draws)
    squares, between, within = np.zeros((3, n_links))
    halves = [half for half in np.array_split(np.arange(len(sizes)), 2) if len(half)]
    for chain in present:
        for counts, size in zip(chain, sizes, strict=True):
            squares += size * (counts / size - probability) ** 2
        for half in halves:
            mean = chain[half].sum(axis=0, dtype=np.int64) / sizes[half].sum()
            between += (mean - probability) ** 2 / max(chains * len(halves) - 1, 1)
            within += mean * (1 - mean) / (chains * len(halves))
    with np.errstate(divide="ignore", invalid="ignore"):
        found = {
            "probability": probability,
            "mcse": np.sqrt(squares / (chains * len(sizes) - 1) / (chains * n_draws)),
            "r_hat": np.sqrt(1 + between / within),  # NaN: constant; inf: chains stuck apart
            "lowest_chain": by_chain.min(axis=0) / n_draws,
            "highest_chain": by_chain.max(axis=0) / n_draws,
        }
    dataset = labelled(model, {name: ("link", v) for name, v in found.items()})
    return dataset.assign_attrs(chains=chains, draws=n_draws, batches=len(sizes))
