"""Which values the latent arrays can take. The kernels do not check what they index with."""

import numpy as np

from ici_pymc.families.outages.model import needs
from ici_pymc.families.outages.model.changes import WAYS, changes_in
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.record import NONE, NOT_DRAWN, has_times, unlogged_in
from ici_pymc.families.outages.model.unwatched import GROUP
from ici_pymc.model.parameters import Values


def links_of(model: OutageModel, own_needs: np.ndarray) -> np.ndarray | None:
    """None unless each kind is known, and each provider is a candidate that is named once."""
    candidates, providers = model.system.candidates, own_needs[:, :, : needs.KIND]
    named = providers != needs.NONE
    if not (
        np.isin(own_needs[:, :, needs.KIND], range(len(needs.KINDS))).all()
        and np.isin(providers[named], range(len(own_needs))).all()
    ):
        return None
    found = candidates.find(providers[named].astype(np.int64), np.nonzero(named)[0])
    if (found < 0).any() or len(np.unique(found)) < len(found):
        return None
    return needs.edges_of(own_needs, candidates)


def is_valid(model: OutageModel, values: Values) -> bool:
    """Whether every cycle of needs has a delay that outlasts this draw's errors of stamps."""
    return can_index(model, values) and not model.has_tight_cycle(values)


def can_index(model: OutageModel, values: Values) -> bool:
    """Whether the assets, kinds, ways of changing and groups that the arrays name all exist."""
    own, changes, n_nodes = values["needs"], changes_in(values), len(values["needs"])
    providers = np.append(own[:, :, : needs.KIND], changes[:, [*range(needs.KIND), needs.PROVIDER]])
    kinds = np.append(own[:, :, needs.KIND], changes[:, needs.KIND])
    named = [
        (providers + 1, n_nodes + 1),
        (kinds, len(needs.KINDS)),
        (changes[:, needs.HOW], len(WAYS)),
    ]
    if "holes" in values:
        named.append((values["holes"][:, GROUP], len(model.records.service.groups)))
    return all(((numbers >= 0) & (numbers < count)).all() for numbers, count in named)


def fills_in_log(model: OutageModel, values: Values) -> bool:
    """Whether `times` and `unlogged` are as `model.record` describes them, for this model's log."""
    if not model.records.fills_in:
        return True
    line, times, slots = model.timeline, values["times"], values["unlogged"]
    if not has_times(values):
        return bool((times == NOT_DRAWN).all() and (slots == NONE).all())
    unlogged = unlogged_in(values)
    node, (start, end) = unlogged[:, 0], np.concatenate((times, unlogged[:, 1:])).T
    until = line.borders[line.record_of(start) + 1] - 1
    return bool(
        ((start >= 0) & (start <= until) & (start <= end) & (end <= until + 1)).all()
        and np.array_equal(until[: len(times)], line.outages.until)
        and ((node >= 0) & (node < line.n_nodes)).all()
        and (slots[len(unlogged) :] == NONE).all()
        and (np.diff(node * line.n_ticks + unlogged[:, 1]) > 0).all()
        and (np.bincount(node, minlength=line.n_nodes) <= model.records.room).all()
        and not model.history(values).line.merged
    )
