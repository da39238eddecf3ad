"""Needs for a chain to start from, where the user gave only its links."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.families.outages.model import needs
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.written import WrittenOutageModel
from ici_pymc.families.outages.sampling.sampler import OutageSampler
from ici_pymc.system.known import KnownLinks

SETTLING_DRAWS = 10


def needs_holding(model: OutageModel, edges: np.ndarray) -> np.ndarray:
    """Valid needs with just these links, whatever their cycles and the errors of stamps."""
    system, candidates = model.system, model.system.candidates
    if not np.array_equal(edges, system.constraints.pinned):
        if not (np.isin(edges, (0, 1)).all() and system.is_valid(edges)):
            raise InputError(
                "The initial links must be 0 or 1, and keep to the system's rules and known links."
            )
        source, target = candidates.source[edges > 0], candidates.target[edges > 0]
        counts, most = np.bincount(target, minlength=1), system.spec.needs.providers
        if counts.max() > needs.MOST_NEEDS * most:
            raise InputError(
                f"The initial links give {system.nodes.names[counts.argmax()]!r} {counts.max()} "
                f"providers, but an asset can have {needs.MOST_NEEDS} needs of {most} each at most."
            )
        pinned = KnownLinks(source, target, np.ones(len(source)))
        system = replace(system, known=pinned, maps=(), chosen=candidates)
    record = model.records
    return needs.needs_of_pinned(system, record.reach and max(record.reach, record.widest))


def settled(
    model: OutageModel, edges: np.ndarray, given: Mapping[str, Any], rng: np.random.Generator
) -> dict[str, Any]:
    """Needs, storms and parameters that suit the log, from a few draws with the links held.

    A link in a need of the wrong kind explains nothing, and the first draw would drop it. Nor is
    the log filled in yet, as unlogged outages would be made up to suit such a need.
    """
    cells = edges.astype(np.int32)
    held = WrittenOutageModel(model.system, model.cascades, model.other_log, cell_of_link=cells)
    sampler = OutageSampler(held, (*given, "times"))
    start = {"needs": needs_holding(model, edges), "logit": np.array([-np.inf, np.inf])}
    state = sampler.start(rng, 0, {**given, **start})
    for _ in range(SETTLING_DRAWS):
        sampler.draw(state)
    del state.values["logit"]
    return state.values | dict(given)
