"""Which candidates of a model can be summed out, and their groups."""

import numpy as np

from ici_pymc.families.cascades.model.mechanisms.likelihood import link_exposure
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.model.links.idle import Idle
from ici_pymc.system.candidates import offsets


def idle_candidates(model: CascadeModel, allowed: bool) -> Idle:
    """None unless `allowed`: further terms in the edges, or latent steps, tie every link."""
    system, cells, evidence = model.system, model.parts.links.cells, model.evidence
    is_idle = allowed & (evidence.explains == 0) & np.isnan(system.given)
    constraints = system.constraints
    for constraint in (constraints.sends, constraints.receives, constraints.opposite):
        is_idle &= constraint < 0
    link = np.flatnonzero(is_idle).astype(np.int32)
    # Exposures that agree under a random delay agree under every delay.
    steps = np.random.default_rng(0).random(len(evidence.lags)) * (evidence.lags > 0)
    exposure = link_exposure(evidence, steps.cumsum() / (steps.sum() or 1), len(system.nodes))
    keys = exposure[link].round(10), model.parts.mechanism.unit[link], cells.of_link[link]
    order = np.lexsort(keys)
    opens = np.any([np.diff(key[order], prepend=-1) != 0 for key in keys], axis=0)
    group = np.empty(len(link), np.int32)
    group[order] = np.cumsum(opens) - 1
    example = link[order[opens]]
    start = offsets(cells.of_link[example], len(cells.block_pair))
    return Idle(link, group, start, np.bincount(group).astype(float), example)
