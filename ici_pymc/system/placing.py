"""The blocks that nodes may lie in, where the node table does not say."""

from dataclasses import dataclass

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.system.nodes import BLANK, Nodes
from ici_pymc.system.spec import ModelSpec


@dataclass(frozen=True, eq=False)
class Placing:
    """Its blocks are the real ones. Elsewhere, blanks count as a sector or level of their own."""

    blocks: tuple[tuple[str, str], ...]  # sector and level
    names: tuple[str, ...]
    block: np.ndarray  # per node; -1 where it is to be learned
    chance: np.ndarray  # (unplaced node, block): its prior
    outright: bool = False  # the blocks have no meaning beforehand, so their order is arbitrary

    @property
    def unplaced(self) -> np.ndarray:
        return np.flatnonzero(self.block < 0)


def placing_of(nodes: Nodes, spec: ModelSpec) -> Placing | None:
    """None where every node's block is known, or where the density is fixed and none matters."""
    if spec.density.value is not None:
        return None
    if n_blocks := spec.density.blocks:
        if len(nodes.block_sizes) > 1:
            raise InputError(
                "density.blocks learns blocks for nodes that have none, and these have sectors or "
                "levels. Leave it out: cells that are blank are learned anyway."
            )
        names = tuple(f"block {number + 1}" for number in range(n_blocks))
        chance = np.full((len(nodes), n_blocks), 1 / n_blocks)
        blocks = tuple((name, "all") for name in names)
        return Placing(blocks, names, np.full(len(nodes), -1), chance, outright=True)
    if BLANK not in (*nodes.sectors, *nodes.levels):
        return None
    blank = (np.array(nodes.sectors) == BLANK, np.array(nodes.levels) == BLANK)
    _check_learnable(spec, blank_sectors=blank[0].any())
    sector, level = np.divmod(np.arange(len(nodes.block_sizes)), len(nodes.levels))
    real = ~blank[0][sector] & ~blank[1][level]
    unplaced = np.flatnonzero(~real[nodes.block])
    if not len(unplaced):
        return None
    own_sector, own_level = nodes.sector[unplaced, None], nodes.level[unplaced, None]
    fits = real & (blank[0][own_sector] | (own_sector == sector))
    fits &= blank[1][own_level] | (own_level == level)
    # A blank is like the nodes that are placed. Where none fits it, any block that fits will do.
    weight = fits * nodes.block_sizes
    weight = np.where(weight.any(axis=1, keepdims=True), weight, fits)
    used = np.flatnonzero(real & ((nodes.block_sizes > 0) | weight.any(axis=0)))
    return Placing(
        tuple((nodes.sectors[sector[block]], nodes.levels[level[block]]) for block in used),
        tuple(nodes.block_name(int(block)) for block in used),
        np.where(real[nodes.block], np.searchsorted(used, nodes.block), -1),
        weight[:, used] / weight.sum(axis=1, keepdims=True),
    )


def _check_learnable(spec: ModelSpec, blank_sectors: bool) -> None:
    if not spec.learns_blocks:
        raise InputError(
            f"Model {spec.name!r} needs each node's sector and level, and some are blank. Fill "
            "them in, or use --model utility."
        )
    if blank_sectors and spec.structure.interdependencies != "all":
        raise InputError(
            "Interdependencies such as --link need each node's sector, and some are blank. Fill "
            "them in, or allow all."
        )
