"""What the user already knows about single links."""

from dataclasses import dataclass

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.system.nodes import Nodes


@dataclass(frozen=True, eq=False)
class KnownLinks:
    """One row per ordered pair: 1 pins the link, 0 forbids it, anything between is its prior."""

    source: np.ndarray
    target: np.ndarray
    probability: np.ndarray
    origin: str = "known links"  # the file's name, for messages
    rows: np.ndarray | None = None  # each link's row in that file

    def check(self, nodes: Nodes, block_pair: np.ndarray) -> None:
        """Refuse a link that is given a chance although the model allows no such link."""
        for i in np.flatnonzero((block_pair < 0) & (self.probability > 0)):
            source, target = self.source[i], self.target[i]
            place = self.origin if self.rows is None else f"{self.origin}, row {self.rows[i]}"
            cause = (
                "a node cannot depend on itself"
                if source == target
                else f"the model allows no link from {nodes.block_name(nodes.block[source])} to "
                f"{nodes.block_name(nodes.block[target])} (--model utility allows every pair)"
            )
            raise InputError(f"{place}: {nodes.names[source]} -> {nodes.names[target]}: {cause}.")
