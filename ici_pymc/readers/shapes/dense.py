"""An array of states or of failure steps, as the long table of its failures."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.logs.grid import NEVER
from ici_pymc.logs.grouping import left_out_rows
from ici_pymc.readers.columns.names import match_nodes
from ici_pymc.readers.columns.roles import OBSERVED
from ici_pymc.readers.formats.arrays import SOURCE, Array
from ici_pymc.readers.formats.typed import read_frame
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.shapes.snapshots import review_spells
from ici_pymc.readers.table import Table
from ici_pymc.readers.text import warn
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import ModelSpec

type Found = tuple[pd.DataFrame, str]  # the failures by number, and what the array is

_FOR_TABLES = re.compile(
    "(node|time|cascade|restored|state|duration)_column|date_order|decimal|sheet|(time_)?format"
    "|down_at|absent|split|aliases"
)
_MANY_CUT_SHORT = 0.25  # of the cascades; an array as long as its longest cascade has a few


def long_form(
    array: Array, nodes: Nodes | None, spec: ModelSpec, options: LogOptions
) -> tuple[Table, Nodes, LogOptions]:
    """The table, whose rows count cascades from 1, with the nodes and options to read it by."""
    for name in filter(_FOR_TABLES.fullmatch, options.given()):
        raise InputError(f"{name} applies to a table, and this log is an array.")
    nodes, node = _nodes_along(array, nodes)
    watched = np.ones(len(node), bool) if nodes.monitored is None else nodes.monitored[node]
    read = _from_states if array.values.ndim == 3 else _from_steps
    found, layout = read(array, watched, spec, options)
    if not len(cascade := found["cascade"].to_numpy()):
        raise InputError(f"{SOURCE} holds no failures.")
    names = np.array(array.cascades or [str(n + 1) for n in range(len(array.values))], object)
    found["cascade"] = names[cascade]
    found["node"] = np.array(nodes.names, object)[node[found["node"]]]
    roles = {"node_column": "node", "cascade_column": "cascade", "time_column": found.columns[2]}
    roles |= {"restored_column": "restored"} if "restored" in found else {}
    for name in array.per_cascade.keys() - set(found):
        found[name] = array.per_cascade[name][cascade]
    quiet = np.setdiff1d(np.arange(len(names)), cascade)
    left_out = left_out_rows(quiet + 1, "no failure", names[quiet].tolist())
    table = replace(read_frame(found, SOURCE), rows=cascade + 1, left_out=(left_out,))
    table = replace(table, choices={"format": layout}, listed_nodes=nodes.names)
    return table, nodes, replace(options, settings=None, **roles)


def _nodes_along(array: Array, nodes: Nodes | None) -> tuple[Nodes, np.ndarray]:
    """The nodes, and the number of each that the array has. Without labels, position decides."""
    width = array.values.shape[-1]
    if nodes is None:
        return Nodes.unlabelled(array.nodes or [str(n) for n in range(width)]), np.arange(width)
    if array.nodes is None:
        if width != len(nodes):
            raise InputError(
                f"{SOURCE} has the shape {array.values.shape}, but the system has {len(nodes):,} "
                "nodes. The last axis must hold them all, in the node table's order; or give an "
                "xarray with their names."
            )
        return nodes, np.arange(width)
    labels = read_frame(pd.DataFrame({"node": array.nodes}), f"{SOURCE}'s labels")
    node = match_nodes(labels.column(0), nodes)
    for at in np.flatnonzero(pd.Index(node).duplicated())[:1]:
        raise InputError(f"{SOURCE} has node {nodes.names[node[at]]!r} twice.")
    return nodes, node


def _refuse(values: np.ndarray, bad: np.ndarray, cause: str) -> None:
    if bad.any():
        at = np.unravel_index(np.argmax(bad), bad.shape)
        raise InputError(f"{SOURCE}, {_place(*at)}: {float(values[at]):g} {cause}")


def _place(*index: Any) -> str:
    axes = "cascade, step, node" if len(index) == 3 else "cascade, node"
    return f"[{axes}] = {[int(i) for i in index]}"


def _from_steps(array: Array, watched: np.ndarray, spec: ModelSpec, options: LogOptions) -> Found:
    if array.values.dtype == bool:
        raise InputError(
            f"{SOURCE} says which nodes failed, but not when. Give each node's failure step, or "
            "states as (cascade, step, node)."
        )
    steps, unit = array.values.astype(float), options.time_unit
    never = np.isnan(steps) | (steps == NEVER) | (steps == np.inf)
    cause = "is not a step. For a node that never fails, give -1 or NaN."
    _refuse(steps, ~never & (steps < 0), cause)
    if unit is None and not never[:, watched].any():
        cause = "could mean that the node failed first, or never. Mark never with -1 or NaN, or say"
        cause += " with time_unit='step' that steps count from 0. (States need three axes.)"
        _refuse(steps, steps == 0, cause)
    in_steps = unit == "step" if unit else not spec.timing.continuous and options.step_gap is None
    cause = "is not a whole step. If these are times, give time_unit, such as 's'."
    _refuse(steps, in_steps & ~never & (steps != np.floor(steps)), cause)
    if spec.timing.until_restored:
        raise InputError(
            f"Failure steps hold no restorations, which model {spec.name!r} needs "
            "(timing.until_restored). Give states as (cascade, step, node)."
        )
    cascade, column = np.nonzero(~never)
    what = f"steps, counted from {int(not (steps == 0).any())}" if in_steps else "times"
    found = {"cascade": cascade, "node": column, "step" if in_steps else "time": steps[~never]}
    return pd.DataFrame(found), f"matrix of failure {what}"


def _from_states(array: Array, watched: np.ndarray, spec: ModelSpec, options: LogOptions) -> Found:
    values, n_steps = array.values, array.values.shape[1]
    down, blank = values == 1, values != values
    cause = "is not a state: 1 for failed, or 0 for working."
    _refuse(values, ~(down | blank | (values == 0)), cause)
    length = _last_of(~blank.all(axis=2))
    cause = "is not a state. NaN may only pad a cascade's end, or stand for an unmonitored node."
    _refuse(values, blank & watched & (np.arange(n_steps) < length[:, None])[:, :, None], cause)
    if not spec.timing.until_restored:  # zeros may pad the end too
        length = _last_of(down.any(axis=2))
    # Each spell begins and ends with a change, so along one node's steps they come in pairs.
    changes = np.diff(down.transpose(0, 2, 1), axis=2, prepend=False, append=False)
    cascade, column, step = np.nonzero(changes)
    cascade, column, begin, back = cascade[::2], column[::2], step[::2], step[1::2]
    ends = back < length[cascade]
    first = np.flatnonzero(ends)[:1]
    spells = pd.DataFrame({"series": cascade * len(watched) + column, "from_the_start": begin == 0})
    spells["length"] = np.where(ends, back - begin, np.inf)
    example = _place(*cascade[first], *back[first], *column[first])
    review_spells(SOURCE, spec.timing, spells, len(values) * len(watched), example)
    n_running = len(np.unique(cascade[begin == n_steps - 1]))
    is_said = any(OBSERVED[1].rank(name) is not None for name in array.per_cascade)
    if not is_said and n_running > max(2, _MANY_CUT_SHORT * len(values)):
        warn(
            f"{SOURCE}: {n_running:,} of {len(values):,} cascades have new failures in the last "
            "step, and are taken to have ended there. If they were cut short, give an xarray with "
            "the coordinate observed_until along its cascades; if not, repeat the last step."
        )
    moments = np.arange(1, n_steps + 1) if array.moments is None else array.moments
    counts = moments.dtype.kind in "iuf" and bool((np.diff(moments) == 1).all())
    in_steps = options.time_unit == "step"
    if options.time_unit is None:
        in_steps = array.in_steps or (counts and moments[0] % 1 == 0 and options.step_gap is None)
        if in_steps and not counts:
            raise InputError(
                f"{SOURCE}: the labels of its steps do not count up by one. Drop them to go by "
                "position, or give time_unit: 'step' if steps were skipped, or else their unit."
            )
    found = {"cascade": cascade, "node": column, "step" if in_steps else "time": moments[begin]}
    if spec.timing.until_restored:
        # In steps, a restoration is the last step at which the node is down.
        back_at = moments[np.minimum(back, n_steps - 1)]
        found["restored"] = pd.Series(back_at - 1 if in_steps else back_at).where(ends)
    return pd.DataFrame(found), f"states, {n_steps:,} steps of {len(watched):,} nodes"


def _last_of(marked: np.ndarray) -> np.ndarray:
    """Per cascade, the number of steps up to the last that is marked."""
    return (marked * np.arange(1, marked.shape[1] + 1)).max(axis=1)
