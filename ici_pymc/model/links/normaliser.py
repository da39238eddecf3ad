"""The prior's normaliser: the chance that independent links happen to meet the constraints.

It depends on the densities, so it must be counted when they are learned. It is a product over
layers. With both rules and one density per block pair, inclusion-exclusion over the senders that
send nothing gives it exactly. Elsewhere, and where that alternating sum would lose its precision,
it is the chance of the more numerous side's rules, which share no link. That is exact when only
one side is on.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ici_pymc.runtime.compiled import hot_kernel, kernel_part, log1mexp
from ici_pymc.system.candidates import offsets
from ici_pymc.system.system import System

MAX_TERMS = 2_000
MIN_SUM = 1e-9  # of the terms' absolute sum; below it, fewer than six digits are left
NEGLIGIBLE = -45.0  # the log of a term's share, far below the sum's rounding


class Normaliser(NamedTuple):
    """Everything indexes an array of log(1 - density), one entry per cell."""

    # One side's rules. Rules with the same cells are stored once, with their number.
    layer_rule_start: np.ndarray
    rule_repeats: np.ndarray
    rule_start: np.ndarray
    entry_cell: np.ndarray
    entry_links: np.ndarray
    # Inclusion-exclusion, as (term, receiving block, sending block).
    layer_term_start: np.ndarray
    term_sign: np.ndarray
    term_log_ways: np.ndarray
    term_receivers: np.ndarray
    term_cell: np.ndarray
    term_silent: np.ndarray
    term_free: np.ndarray
    # Opposite links that may not both be present: (cell, cell), and the number of such pairs.
    opposite_cells: np.ndarray
    opposite_repeats: np.ndarray


def build_normaliser(system: System, cell_of_link: np.ndarray) -> Normaliser:
    opposite = system.constraints.opposite
    links = np.flatnonzero(opposite > np.arange(len(opposite)))
    cells, repeats = np.unique(
        np.column_stack((cell_of_link[links], cell_of_link[opposite[links]])),
        axis=0,
        return_counts=True,
    )
    rules = _one_sided(system, cell_of_link) + _inclusion_exclusion(system, cell_of_link)
    return Normaliser._make((*rules, np.ascontiguousarray(cells, np.int32), repeats.astype(float)))


def _one_sided(system: System, cell_of_link: np.ndarray) -> tuple[np.ndarray, ...]:
    constraints, n_layers = system.constraints, len(system.block_pairs.layers)
    side = np.where(constraints.rule_is_sends, 1, -1)
    more_senders = np.bincount(constraints.rule_layer, side, n_layers) > 0
    rule = np.where(more_senders[system.layer], constraints.sends, constraints.receives)
    ruled = rule >= 0
    table = sparse.csr_array(
        (np.ones(ruled.sum()), (rule[ruled], cell_of_link[ruled])),
        shape=(constraints.n_rules, cell_of_link.max() + 1),
    )
    used = np.flatnonzero(np.diff(table.indptr))
    fingerprint = table[used] @ np.random.default_rng(0).random(table.shape[1])
    keys = np.column_stack((constraints.rule_layer[used], fingerprint))
    _, first, repeats = np.unique(keys, axis=0, return_index=True, return_counts=True)
    distinct = table[used[first]]
    return (
        offsets(constraints.rule_layer[used[first]], n_layers),
        repeats.astype(float),
        distinct.indptr.astype(np.int64),
        distinct.indices.astype(np.int32),
        distinct.data,
    )


def _exact_cells(
    system: System, cell_of_link: np.ndarray, layer: int
) -> dict[tuple[int, int], int]:
    """The one cell of each of a layer's block pairs; empty where the exact form does not hold."""
    pairs, rules = system.block_pairs, system.spec.rules
    if not (rules.sends and rules.receives):
        return {}
    cells = {}
    for pair in np.flatnonzero(pairs.layer == layer):
        links = np.flatnonzero(system.block_pair == pair)
        if (
            len(links) < pairs.size[pair]
            or pairs.sender[pair] == pairs.receiver[pair]
            or np.ptp(cell_of_link[links])
            or (system.constraints.opposite[links] >= 0).any()
        ):
            return {}
        cells[int(pairs.sender[pair]), int(pairs.receiver[pair])] = int(cell_of_link[links[0]])
    n_terms = math.prod(int(system.nodes.block_sizes[b]) + 1 for b in {a for a, _ in cells})
    return cells if n_terms <= MAX_TERMS else {}


def _inclusion_exclusion(system: System, cell_of_link: np.ndarray) -> tuple[np.ndarray, ...]:
    n_layers, sizes = len(system.block_pairs.layers), system.nodes.block_sizes
    width = len(system.nodes.levels)
    layers, signs, log_ways, tables = [], [], [], []
    for layer in range(n_layers):
        if not (cells := _exact_cells(system, cell_of_link, layer)):
            continue
        senders, receivers = (sorted({pair[side] for pair in cells}) for side in (0, 1))
        for silent in product(*(range(sizes[block] + 1) for block in senders)):
            table = np.zeros((4, width, width))  # receivers, cell, silent and free senders
            table[1] = next(iter(cells.values()))
            table[3, len(receivers) :, 0] = 1  # keeps the padding's logarithm finite
            for (sender, receiver), cell in cells.items():
                row, column = receivers.index(receiver), senders.index(sender)
                table[0, row] = sizes[receiver]
                table[1:, row, column] = cell, silent[column], sizes[sender] - silent[column]
            if table[3].sum(axis=1).all():
                ways = (math.comb(sizes[b], k) for b, k in zip(senders, silent, strict=True))
                layers.append(layer)
                signs.append((-1.0) ** sum(silent))
                log_ways.append(math.log(math.prod(ways)))
                tables.append(table)
    receiving, term_cell, silent_senders, free = np.reshape(tables, (-1, 4, width, width)).swapaxes(
        0, 1
    )
    return (
        offsets(np.array(layers, int), n_layers),
        np.array(signs, float),
        np.array(log_ways, float),
        receiving[:, :, 0].copy(),
        term_cell.astype(np.int32, order="C"),
        silent_senders.copy(),
        free.copy(),
    )


@kernel_part
def _log_none(
    table: Normaliser, log_absent: np.ndarray, senders: np.ndarray, term: int, row: int
) -> float:
    """The log of the chance that a receiver has a link from none of these senders."""
    total = 0.0
    for column in range(table.term_cell.shape[2]):
        total += senders[term, row, column] * log_absent[table.term_cell[term, row, column]]
    return total


@hot_kernel
def exact_log_normaliser(table: Normaliser, log_absent: np.ndarray, layer: int) -> float:
    """A layer's exact log normaliser, or NaN where there is none to be trusted."""
    total, magnitude, leading = 0.0, 0.0, 0.0
    for term in range(table.layer_term_start[layer], table.layer_term_start[layer + 1]):
        value, is_leading = table.term_log_ways[term], term == table.layer_term_start[layer]
        for row in range(table.term_cell.shape[1]):
            if table.term_receivers[term, row]:
                silent = _log_none(table, log_absent, table.term_silent, term, row)
                value += table.term_receivers[term, row] * silent
        if not is_leading and value - leading < NEGLIGIBLE:  # the rest can only lower it
            continue
        for row in range(table.term_cell.shape[1]):
            if table.term_receivers[term, row]:
                free = _log_none(table, log_absent, table.term_free, term, row)
                value += table.term_receivers[term, row] * log1mexp(free)
        if is_leading:
            leading = value
        share = math.exp(value - leading)
        total += table.term_sign[term] * share
        magnitude += share
    return leading + math.log(total) if total > MIN_SUM * magnitude else np.nan


@hot_kernel
def layer_log_normaliser(table: Normaliser, log_absent: np.ndarray, layer: int) -> float:
    """The exact form, or else the sum over one side's rules of log(1 - P(none of its links))."""
    exact = exact_log_normaliser(table, log_absent, layer)
    if not math.isnan(exact):
        return exact
    total = 0.0
    for rule in range(table.layer_rule_start[layer], table.layer_rule_start[layer + 1]):
        none = 0.0
        for entry in range(table.rule_start[rule], table.rule_start[rule + 1]):
            none += table.entry_links[entry] * log_absent[table.entry_cell[entry]]
        total += table.rule_repeats[rule] * log1mexp(none)
    return total


@hot_kernel
def one_way_log_normaliser(table: Normaliser, log_absent: np.ndarray, low: int, high: int) -> float:
    """The part for opposite links, over the pairs that have a cell in low:high."""
    total = 0.0
    for pair in range(len(table.opposite_repeats)):
        a, b = table.opposite_cells[pair, 0], table.opposite_cells[pair, 1]
        if low <= a < high or low <= b < high:
            both = math.expm1(log_absent[a]) * math.expm1(log_absent[b])
            total += table.opposite_repeats[pair] * math.log1p(-both)
    return total
