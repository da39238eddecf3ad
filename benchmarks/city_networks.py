"""A simulated city: assets on a map, each fed by some of its nearest upstream assets."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ici_pymc.system.candidates import Candidates
from ici_pymc.system.limits import MAX_NODES, Limit
from ici_pymc.system.made_up import layered_nodes
from ici_pymc.system.spec import ModelSpec
from ici_pymc.system.system import System

LEVEL_SHARES = (0.2, 0.3, 0.5)


def simulate_city(
    n_nodes: int, spec: ModelSpec, rng: np.random.Generator, parents: int = 2, among: int = 6
) -> System:
    """A system whose candidates are its true links. Upstream means that `spec` allows the link.

    An asset that several layers feed shares its parents among them, so the "receives" rules hold.
    """
    Limit(30, MAX_NODES).check("The number of nodes", n_nodes)
    nodes = layered_nodes([round(share * n_nodes / 3) for share in LEVEL_SHARES])
    position = (rng.random((len(nodes), 2)) * np.sqrt(len(nodes))).round(4)
    nodes = replace(nodes, position=position)
    pairs, sources, targets = System(nodes, spec).block_pairs, [], []
    for block in np.unique(pairs.receiver):
        fed = np.flatnonzero(nodes.block == block)
        layers = np.unique(pairs.layer[pairs.receiver == block])
        for layer in layers:
            senders = pairs.sender[(pairs.receiver == block) & (pairs.layer == layer)]
            upstream = np.flatnonzero(np.isin(nodes.block, senders))
            ranks = np.arange(1, min(among // len(layers), len(upstream)) + 1)
            nearest = upstream[KDTree(position[upstream]).query(position[fed], k=ranks)[1]]
            picked = rng.permuted(nearest, axis=1)[:, : max(parents // len(layers), 1)]
            sources.append(picked.ravel())
            targets.append(np.repeat(fed, picked.shape[1]))
    links = Candidates.of(np.concatenate(sources), np.concatenate(targets), len(nodes))
    return System(nodes, spec, chosen=links)
