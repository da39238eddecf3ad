"""Variants of a model of cascades, for the tests that refit it."""

from dataclasses import replace

from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.cascades.model.pruning import PRUNE_ABOVE, NoCandidatesError, prune
from ici_pymc.families.protocol.variants import with_settings
from ici_pymc.system.spec import Records


def with_own_candidates(model: CascadeModel) -> CascadeModel | None:
    if model.system.block_pairs.size.sum() <= PRUNE_ABOVE:
        return model
    try:
        pruning = prune(replace(model.system, chosen=None), model.cascades)
    except NoCandidatesError:
        return None
    return model if pruning is None else replace(model, system=pruning.system)


def with_a_leak(model: CascadeModel) -> CascadeModel:
    """Without one, a single failure that no link explains would decide everything."""
    leak = model.system.spec.leak
    return with_settings(model, leak=replace(leak, value=None)) if leak.value == 0 else model


def with_exact_records(model: CascadeModel) -> CascadeModel:
    system = model.system
    nodes, spec = replace(system.nodes, monitored=None), replace(system.spec, records=Records())
    return replace(model, system=replace(system, nodes=nodes, spec=spec))
