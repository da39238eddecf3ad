"""Nodes that fail over and over by themselves, and so join unrelated failures."""

import shlex

import numpy as np

from ici_pymc.logs.cascades import Cascades

CHATTER_SHARE, CHATTER_REPEATS, CHATTER_RATIO = 0.05, 2, 10
ENOUGH = 20  # failures
MOST_NAMED = 3


def _dropped_by_node(log: Cascades) -> np.ndarray:
    table, counts = log.reading.left_out, np.zeros(len(log.nodes), np.int64)
    repeats = table["reason"].isin(["repeat within a cascade", "repeat within a step"])
    if repeats.any():
        by_name = table["detail"][repeats].value_counts().to_dict()
        counts += [by_name.get(name, 0) for name in log.nodes]
    return counts


def chatter_in(log: Cascades) -> str | None:
    """A node that mostly follows itself where others do not, or that swamps all the others."""
    if log.began is None or len(log.nodes) <= 2:
        return None
    dropped = _dropped_by_node(log)
    rows = np.bincount(log.node, minlength=len(log.nodes)) + dropped
    echoes = (np.diff(log.node) == 0) & (np.diff(log.cascade) == 0)
    again = np.bincount(log.node[1:][echoes], minlength=len(rows)) + dropped
    ratio = again / np.maximum(rows - again, 1)
    chatters = ratio >= max(CHATTER_REPEATS, CHATTER_RATIO * np.median(ratio[rows > 0]))
    chatters |= rows >= CHATTER_RATIO * np.partition(rows, -2)[-2]
    found = np.flatnonzero(chatters & (rows >= max(ENOUGH, CHATTER_SHARE * rows.sum())))
    if not len(found) or 2 * len(found) >= np.count_nonzero(rows):
        return None
    found = found[np.argsort(-rows[found], kind="stable")][:MOST_NAMED]
    column, names = log.reading.column("node"), [log.nodes[node] for node in found]
    flags = " ".join(f"--where {shlex.quote(f'{column}!={name}')}" for name in names)
    one, n_again = len(found) == 1, again[found].sum()
    return (
        f"{', '.join(map(repr, names))} chatter{'s' * one}, with {rows[found].sum():,} of the "
        f"log's {rows.sum():,} failures"
        + (f", {n_again:,} of them repeats within a cascade" if n_again else "")
        + f". That joins unrelated failures. Leave {'it' if one else 'them'} out"
        + (f" with {flags}." if column else " of the log.")
    )
