"""Blocks that are learned: each unplaced node lies in the one whose links it has.

Its block is read off a standard normal parameter, whose line is cut into one interval per block,
as wide as that block's prior chance.
"""

import math
from typing import Any

import numpy as np
from scipy.special import ndtri

from ici_pymc.model.links.cells import Cells, Examples
from ici_pymc.model.links.levels import Densities
from ici_pymc.model.parameters import Normal, Values
from ici_pymc.runtime.compiled import kernel, uniform
from ici_pymc.system.candidates import offsets
from ici_pymc.system.placing import Placing

POSITION = "block_position"
INSIDE = 1e-9  # keeps a position off the ends of its interval


class Membership:
    def __init__(self, placing: Placing, examples: Examples, densities: Densities) -> None:
        self.placing, self.examples, unplaced = placing, examples, placing.unplaced
        self.n_blocks, n_nodes = len(placing.names), len(placing.block)
        self.parameters = [Normal(POSITION, 0.0, 1.0, "unplaced", len(unplaced))]
        self.densities = densities
        summed = placing.chance.cumsum(axis=1)
        self.upper = summed / summed[:, -1:]
        self.cuts = ndtri(self.upper[:, :-1])
        self.place = np.arange(n_nodes)
        self.place[unplaced] = n_nodes + np.arange(len(unplaced))
        # The cells of each unplaced node, numbered past the last cell where it is the target.
        owner = np.concatenate(examples)
        own = np.flatnonzero(placing.block[owner] < 0)
        self.start, self.own = offsets(owner[own], n_nodes), own[np.argsort(owner[own])]

    def of_unplaced(self, position: Any) -> Any:
        """Their blocks. `position` may have leading axes."""
        return (position[..., None] > self.cuts).sum(axis=-1)

    def blocks(self, values: Values, xp: Any = np) -> Any:
        return xp.concatenate((self.placing.block, self.of_unplaced(values[POSITION])))[self.place]

    def block_pairs(self, values: Values, xp: Any = np) -> Any:
        """Per learned cell."""
        block = self.blocks(values, xp)
        return block[self.examples.source] * self.n_blocks + block[self.examples.target]

    def regrouped(self, values: Values, cells: Cells, kind: np.ndarray) -> tuple[Cells, Any, Any]:
        """The cells merged and sorted by their present densities, with each old cell's new one,
        and an old one of each new. Cells of one `kind` differ only in their blocks."""
        pair = self.block_pairs(values)
        density = self.densities.of_pair[pair]
        by_density = density * self.n_blocks**2 + pair
        _, first, new = np.unique(by_density * (kind.max(initial=0) + 1) + kind, True, True)
        of_cell = np.append(new, np.full(len(cells.given_logit), len(first))).astype(np.int32)
        merged = cells._replace(
            of_link=of_cell[cells.of_link],
            start=offsets(density[first], self.n_blocks**2),
            density=density[first].astype(np.int32),
            block_pair=pair[first].astype(np.int32),
            covariates=cells.covariates[first],
        )
        return merged, new, first

    def redraw(
        self, values: dict[str, Any], logit: np.ndarray, present: np.ndarray, pairs: np.ndarray,
        rng: np.random.Generator, random: np.ndarray,
    ) -> None:  # fmt: skip
        """The arrays are per learned cell."""
        block, placing = self.blocks(values), self.placing
        table = values["density_logit"][self.densities.of_pair] + self.densities.offset
        odds = np.exp(logit - table[self.block_pairs(values)])
        ends = np.concatenate(self.examples[::-1])
        _redraw_blocks(
            block, placing.unplaced, placing.chance, table.reshape(self.n_blocks, -1),
            (self.start, self.own, ends), (odds, present, pairs), random,
        )  # fmt: skip
        chosen = np.arange(len(placing.chance)), block[placing.unplaced]
        share = rng.uniform(INSIDE, 1 - INSIDE, len(placing.chance))
        values[POSITION] = ndtri(self.upper[chosen] - share * placing.chance[chosen])


@kernel
def _redraw_blocks(
    block: np.ndarray, unplaced: np.ndarray, chance: np.ndarray, table: np.ndarray,
    wiring: tuple[np.ndarray, ...], cells: tuple[np.ndarray, ...], random: np.ndarray,
) -> None:  # fmt: skip
    """Draw each unplaced node's block given all the others, in place."""
    (start, own, other_end), (odds, present, pairs) = wiring, cells
    factor = np.exp(table)
    for row, node in enumerate(unplaced):
        best = -np.inf
        for option in range(len(table)):
            if chance[row, option] == 0:
                continue
            score = math.log(chance[row, option]) - math.log(-math.log(uniform(random)))  # Gumbel
            for entry in own[start[node] : start[node + 1]]:
                cell, other = entry % len(odds), block[other_end[entry]]
                pair = (option, other) if entry < len(odds) else (other, option)
                score += present[cell] * table[pair]
                score -= pairs[cell] * math.log1p(odds[cell] * factor[pair])
            if score > best:
                best, block[node] = score, option
