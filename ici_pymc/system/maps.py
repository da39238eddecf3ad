"""A map on file: someone's record of the network, which may be partial and partly wrong."""

from dataclasses import dataclass

import numpy as np

from ici_pymc.system.nodes import Nodes


@dataclass(frozen=True, eq=False)
class Map:
    """It speaks only for the pairs of sectors that it covers: there, a pair that it does not show
    is evidence against a link. Without directions, a pair that it shows is linked in at least one.
    """

    name: str  # for messages and labels
    source: np.ndarray  # each link once; without directions, the lower number
    target: np.ndarray
    covered: np.ndarray  # (sector, sector); symmetric without directions
    directed: bool = True
    exact: bool = False  # complete and right where it speaks
    is_covariate: bool = False  # too poor for a record, so the log alone says what it is worth

    @classmethod
    def of(
        cls,
        name: str,
        nodes: Nodes,
        source: np.ndarray,
        target: np.ndarray,
        *,
        covered: np.ndarray | None = None,
        directed: bool = True,
        exact: bool = False,
    ) -> "Map":
        """By default it covers the pairs of sectors in which it shows a link.

        Repeats, links from a node to itself and links outside what it covers are dropped.
        """
        if not directed:
            source, target = np.minimum(source, target), np.maximum(source, target)
        keys = np.unique((np.asarray(source, np.int64) * len(nodes) + target)[source != target])
        source, target = np.array(np.divmod(keys, len(nodes)), np.int32)
        if covered is None:
            covered = np.zeros((len(nodes.sectors),) * 2, bool)
            covered[nodes.sector[source], nodes.sector[target]] = True
        covered = covered if directed else covered | covered.T
        inside = covered[nodes.sector[source], nodes.sector[target]]
        return cls(name, source[inside], target[inside], covered, directed, exact)

    def __len__(self) -> int:
        return len(self.source)

    @property
    def pairs(self) -> np.ndarray:
        """(source, target) rows of the ordered pairs that it shows: both, without directions."""
        forth = np.stack((self.source, self.target))
        return forth if self.directed else np.hstack((forth, forth[::-1]))

    def covers(self, nodes: Nodes, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        return self.covered[nodes.sector[source], nodes.sector[target]] & (source != target)

    def shows(self, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        own_source, own_target = self.pairs.astype(np.int64)
        return np.isin(np.asarray(source, np.int64) << 32 | target, own_source << 32 | own_target)
