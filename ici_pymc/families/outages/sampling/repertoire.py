"""Each asset's repertoire: the sets of providers that the chains have seen in its needs.

A search of the log takes hundreds of proposals to come upon one pair of feeds. Once it is found,
the repertoire offers it again within a few. It also tells which needs are settled, so that few
proposals are spent on taking those away.

A repertoire is an array of (asset, entry, field), whose unused entries are last and all zero.
"""

import numpy as np

from ici_pymc.families.outages.model.needs import MOST_PROVIDERS, count_needs
from ici_pymc.runtime.compiled import called_kernel, kernel, kernel_part, total_of, uniform

ENTRIES = 16  # per asset
SEEN, CHANCE, LOOSENESS = range(MOST_PROVIDERS, MOST_PROVIDERS + 3)  # after the providers
MOST_CHANCE = 0.7  # that a new need is from the repertoire; the rest are sought afresh
AMPLE_DOUBT = 0.1  # the summed weights of an asset's entries, at which it has half of that
FLATNESS = 0.75  # an entry's weight is this power of p (1 - p)
LEAST_LOOSENESS, LOOSE = 0.05, 0.1  # a need is fully loose if this share of networks lack it


def empty_repertoire(n_nodes: int) -> np.ndarray:
    return np.zeros((n_nodes, ENTRIES, LOOSENESS + 1))


@called_kernel
def entry_of(own: np.ndarray, need: np.ndarray) -> int:
    """Of an asset's entry with a need's providers; -1 if there is none."""
    for entry in range(ENTRIES):
        if own[entry, 0] == need[0] and own[entry, 1] == need[1] and own[entry, 2] == need[2]:
            return entry
    return -1


@called_kernel
def any_entry(own: np.ndarray, random: np.ndarray) -> int:
    """By their chances, of an asset that has one."""
    entry, left = 0, uniform(random) * total_of(own[:, CHANCE])
    while entry + 1 < ENTRIES and own[entry + 1, CHANCE] > 0 and left > own[entry, CHANCE]:
        entry, left = entry + 1, left - own[entry, CHANCE]
    return entry


@kernel_part
def looseness(own: np.ndarray, need: np.ndarray) -> float:
    """The chance that a proposal to take a need away, or to change its providers, goes ahead."""
    entry = entry_of(own, need)
    return 1.0 if entry < 0 else own[entry, LOOSENESS]


@called_kernel
def _count(own: np.ndarray, need: np.ndarray, times: float) -> None:
    """A newcomer takes the place of the entry that was seen least."""
    entry = entry_of(own, need)
    if entry < 0:
        entry = 0
        for other in range(ENTRIES):
            entry = other if own[other, SEEN] < own[entry, SEEN] else entry
        for place in range(MOST_PROVIDERS):
            own[entry, place] = need[place]
        own[entry, SEEN] = 0.0
    own[entry, SEEN] += times


@kernel
def count_network(counts: np.ndarray, needs: np.ndarray) -> None:
    for node in range(len(needs)):
        for slot in range(count_needs(needs[node])):
            _count(counts[node], needs[node, slot], 1.0)


def mean_of(counts: list[np.ndarray]) -> np.ndarray:
    """Of several chains' counts."""
    both = np.zeros((len(counts[0]), ENTRIES, counts[0].shape[2]))
    _add_up(np.concatenate(counts, axis=1), both)
    both[:, :, SEEN] /= len(counts)
    return both


@kernel
def _add_up(entries: np.ndarray, counts: np.ndarray) -> None:
    for node in range(len(counts)):
        for entry in range(entries.shape[1]):
            if entries[node, entry, SEEN] > 0:
                _count(counts[node], entries[node, entry], entries[node, entry, SEEN])


def repertoire_of(counts: np.ndarray, n_networks: float) -> np.ndarray:
    """From how often each entry was seen in so many networks."""
    order = np.argsort(-counts[:, :, SEEN], axis=1, kind="stable")
    entries = np.take_along_axis(counts, order[:, :, None], axis=1)
    share = np.minimum(entries[:, :, SEEN] / (n_networks + 0.5), 1)
    weight = (share * (1 - share)) ** FLATNESS
    entries[:, :, CHANCE] = MOST_CHANCE * weight / (weight.sum(axis=1, keepdims=True) + AMPLE_DOUBT)
    entries[:, :, LOOSENESS] = np.minimum(LEAST_LOOSENESS + (1 - share) / LOOSE, 1)
    return entries
