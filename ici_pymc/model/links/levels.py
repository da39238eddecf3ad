"""Levels give the direction: inside a sector, supply runs from supply by transmission to demand.

    logit(a link up the levels) = logit(a link down, between the same two blocks) + log(upward)

A density of its own would not do. With many links to learn it from, it would outgrow any prior,
and a log that only hints at the wrong direction would come out upside down.
"""

import math
from typing import NamedTuple

import numpy as np

from ici_pymc.system.nodes import LEVELS, as_end
from ici_pymc.system.system import System


class Densities(NamedTuple):
    """The densities that are learned, and how each pair of blocks gets its logit from one."""

    names: tuple[str, ...]
    layer: np.ndarray  # per density
    of_pair: np.ndarray  # per pair of blocks, its density
    offset: np.ndarray  # and what is added to that logit


def densities_of(system: System) -> Densities:
    """Where blocks are learned, the pairs are all of `system.placing`'s, sender by sender."""
    nodes, spec, placing = system.nodes, system.spec, system.placing
    if placing is None:
        blocks = [(sector, level) for sector in nodes.sectors for level in nodes.levels]
        pairs = system.block_pairs
        ends = list(zip(pairs.sender.tolist(), pairs.receiver.tolist(), strict=True))
        names, layer = pairs.names, pairs.layer
    else:
        blocks, each = list(placing.blocks), range(len(placing.blocks))
        ends = [(sender, receiver) for sender in each for receiver in each]
        names = tuple(" -> ".join(as_end(placing.names[block]) for block in pair) for pair in ends)
        layer = np.zeros(len(ends), system.block_pairs.layer.dtype)  # there are no rules
    tied_to, offset = np.arange(len(ends)), np.zeros(len(ends))
    if spec.density.upward is not None and spec.links_are_independent:
        number = {pair: place for place, pair in enumerate(ends)}
        for place, (sender, receiver) in enumerate(ends):
            if _runs_up(blocks[sender], blocks[receiver]) and (receiver, sender) in number:
                tied_to[place] = number[receiver, sender]
                offset[place] = math.log(spec.density.upward)
    learned, of_pair = np.unique(tied_to, return_inverse=True)
    return Densities(tuple(names[pair] for pair in learned), layer[learned], of_pair, offset)


def _runs_up(sender: tuple[str, str], receiver: tuple[str, str]) -> bool:
    """Each is a sector and a level. Between sectors, levels imply no direction."""
    if sender[0] != receiver[0] or sender[1] not in LEVELS or receiver[1] not in LEVELS:
        return False
    return LEVELS.index(sender[1]) > LEVELS.index(receiver[1])
