"""The links that may exist, as explicit source and target arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.system.blocks import BlockPairs
from ici_pymc.system.nodes import Nodes

MAX_CANDIDATES = 20_000_000


def offsets(owner: np.ndarray, n_owners: int) -> np.ndarray:
    """Where each owner's run starts in an array sorted by owner, and then the total."""
    return np.concatenate(([0], np.cumsum(np.bincount(owner, minlength=n_owners)))).astype(np.int64)


def ranges(first: np.ndarray | int, count: np.ndarray) -> np.ndarray:
    """first[i], first[i] + 1, ... for count[i] numbers, one run after another."""
    return np.repeat(first - (count.cumsum() - count), count) + np.arange(count.sum())


@dataclass(frozen=True, eq=False)
class Candidates:
    """Sorted by target and then source, so that a node's possible parents lie together."""

    source: np.ndarray
    target: np.ndarray
    n_nodes: int

    @classmethod
    def of(cls, source: np.ndarray, target: np.ndarray, n_nodes: int) -> "Candidates":
        keys = np.sort(np.asarray(target, np.int64) * n_nodes + source)
        keys = keys[np.diff(keys, prepend=-1) != 0]
        return cls((keys % n_nodes).astype(np.int32), (keys // n_nodes).astype(np.int32), n_nodes)

    def __len__(self) -> int:
        return len(self.source)

    @cached_property
    def into_start(self) -> np.ndarray:
        """Node j's possible parents are candidates `into_start[j]:into_start[j + 1]`."""
        return offsets(self.target, self.n_nodes)

    @cached_property
    def out_start(self) -> np.ndarray:
        """Node k's possible children are `by_source[out_start[k]:out_start[k + 1]]`."""
        return offsets(self.source, self.n_nodes)

    @cached_property
    def by_source(self) -> np.ndarray:
        return np.argsort(self.source, kind="stable").astype(np.int32)

    @cached_property
    def _keys(self) -> np.ndarray:
        return self.target.astype(np.int64) * self.n_nodes + self.source

    def find(self, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        """The number of each given pair, or -1 where it is no candidate."""
        keys = self._keys
        wanted = np.asarray(target, np.int64) * self.n_nodes + source
        found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where(keys[found] == wanted, found, -1).astype(np.int32)


def all_candidates(nodes: Nodes, pairs: BlockPairs, self_links: bool) -> Candidates:
    """Every pair of nodes that the block pairs allow."""
    if pairs.size.sum() > MAX_CANDIDATES:
        raise InputError(
            f"{len(nodes):,} nodes give {pairs.size.sum():,} candidate links, above the limit of "
            f"{MAX_CANDIDATES:,}. Use ici.reconstruct or ici.build_model, which choose candidates "
            "by nearness and evidence."
        )
    loops = np.arange(len(nodes) if self_links else 0)
    sources, targets = [loops], [loops]
    for sender, receiver in zip(pairs.sender, pairs.receiver, strict=True):
        source, target = np.meshgrid(
            np.flatnonzero(nodes.block == sender), np.flatnonzero(nodes.block == receiver)
        )
        sources.append(source[source != target])
        targets.append(target[source != target])
    return Candidates.of(np.concatenate(sources), np.concatenate(targets), len(nodes))
