"""Candidates sorted into cells that share one prior: a block pair and its covariate values."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from ici_pymc.model.links.covariates import RESOLUTION, Covariates
from ici_pymc.system.candidates import offsets
from ici_pymc.system.system import System

SAMPLED_PAIRS = 4_000_000  # over all block pairs, to estimate the covariates of pruned pairs
# At most, in one block pair, for each node of its larger block. The few near pairs weigh most, and
# this samples about as many of those in a system of any size.
SAMPLED_PER_NODE, FEWEST_SAMPLED = 32, 5_000


class Cells(NamedTuple):
    """Learned cells come first, by density. Then comes one per probability the user gave."""

    of_link: np.ndarray
    start: np.ndarray  # density g owns cells start[g]:start[g + 1]
    density: np.ndarray  # per learned cell
    block_pair: np.ndarray  # per learned cell
    covariates: np.ndarray  # (learned cell, covariate)
    pruned: np.ndarray  # per learned cell, the pairs that are no candidates and so are absent
    given_logit: np.ndarray  # per given cell


class Examples(NamedTuple):
    """One pair of each learned cell."""

    source: np.ndarray
    target: np.ndarray


type Key = Callable[[np.ndarray, np.ndarray], np.ndarray]  # a whole number for each pair


def build_cells(
    system: System, covariates: Covariates, density_of: np.ndarray, keys: Sequence[Key] = ()
) -> tuple[Cells, Examples]:
    """`density_of` is per block pair. Pairs that differ in one of the `keys` lie in different
    cells too."""
    candidates, learned = system.candidates, np.isnan(system.stated)
    pruned, pruned_weight = _pruned_pairs(system, alike=not (covariates.names or keys))
    source, target = np.hstack(((candidates.source[learned], candidates.target[learned]), pruned))
    pair = system.block_pair_of(source, target)
    rows = np.column_stack((density_of[pair], pair, covariates.grid(source, target)))
    n_learned = int(learned.sum())
    # Number the distinct rows one column at a time: far quicker than sorting whole rows.
    cell, first = np.zeros(len(rows), np.int64), np.empty(0, np.int64)
    for column in (*rows.T, *(key(source, target) for key in keys)):
        shifted = column - column.min(initial=0)
        key = cell * (shifted.max(initial=0) + 1) + shifted
        first, cell = _numbered(key)
    given, given_cell = np.unique(system.stated[~learned], return_inverse=True)
    of_link = np.empty(len(candidates), np.int32)
    of_link[learned], of_link[~learned] = cell[:n_learned], len(first) + given_cell
    density, block_pair = rows[first, :2].T.astype(np.int32, order="C")
    cells = Cells(
        of_link,
        offsets(density, len(system.block_pairs)),
        density,
        block_pair,
        np.ascontiguousarray(rows[first, 2:] * RESOLUTION),
        np.bincount(cell[n_learned:], pruned_weight, len(first)).astype(float),
        logit(given),
    )
    return cells, Examples(source[first], target[first])


def _numbered(key: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct key first occurs, and each entry's rank among them."""
    if (span := key.max(initial=0) + 1) > len(key):
        return np.unique(key, return_index=True, return_inverse=True)[1:]
    first = np.full(span, len(key))  # few keys in a long array need no sort
    np.minimum.at(first, key, np.arange(len(key)))
    occurs = first < len(key)
    return first[occurs], (np.cumsum(occurs) - 1)[key]


def _pruned_pairs(system: System, alike: bool) -> tuple[np.ndarray, np.ndarray]:
    """All or a sample of the allowed pairs that are no candidates, and how many each stands for."""
    pairs, block = system.block_pairs, system.nodes.block
    kept = np.bincount(system.block_pair[system.block_pair >= 0], minlength=len(pairs))
    ends, weights = [np.empty((2, 0), np.int32)], [np.empty(0)]
    rng = np.random.default_rng(0)
    most = min(SAMPLED_PAIRS // len(pairs), 1000 if alike else 200_000)
    for pair in np.flatnonzero(pairs.size > kept):
        senders, receivers = (
            np.flatnonzero(block == b[pair]) for b in (pairs.sender, pairs.receiver)
        )
        count = min(most, max(SAMPLED_PER_NODE * max(len(senders), len(receivers)), FEWEST_SAMPLED))
        if pairs.size[pair] <= count:
            source, target = np.tile(senders, len(receivers)), receivers.repeat(len(senders))
        else:  # the targets take equal turns, which is steadier and quicker to look up
            source = rng.choice(senders, count)
            target = receivers[np.arange(count) * len(receivers) // count]
        pruned = (source != target) & (system.candidates.find(source, target) < 0)
        ends.append(np.array((source[pruned], target[pruned]), np.int32))
        found = int(pruned.sum())
        weights.append(np.full(found, (pairs.size[pair] - kept[pair]) / max(found, 1)))
    return np.hstack(ends), np.concatenate(weights)
