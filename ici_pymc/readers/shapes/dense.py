"""An array of states or of failure steps, as the long table of its failures."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.logs.grid import NEVER
from ici_pymc.logs.grouping import left_out_rows
from ici_pymc.readers.columns.names import match_nodes
from ici_pymc.readers.columns.roles import OBSERVED
from ici_pymc.readers.formats.arrays import SOURCE, Array
from ici_pymc.readers.formats.typed import read_frame
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.shapes.spells import review_spells
from ici_pymc.readers.table import Table
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import ModelSpec

_FOR_TABLES = (
    "node_column", "time_column", "cascade_column", "restored_column", "date_order", "decimal",
    "sheet", "format", "state_column", "down_at", "absent", "duration_column", "split", "aliases",
    "time_format",
)  # fmt: skip
_MANY_CUT_SHORT = 0.25  # of the cascades; an array as long as its longest cascade has a few


@dataclass(frozen=True, eq=False)
class _Failures:
    cascade: np.ndarray  # rising
    column: np.ndarray  # along the array's axis of nodes
    time: np.ndarray
    in_steps: bool
    layout: str
    restored: Any = None


def long_form(
    array: Array, nodes: Nodes | None, spec: ModelSpec, options: LogOptions
) -> tuple[Table, Nodes, LogOptions]:
    """The table, whose rows count cascades from 1, with the nodes and options to read it by."""
    for name in _FOR_TABLES:
        if name in options.given():
            raise InputError(f"{name} applies to a table, and this log is an array.")
    nodes, node = _nodes_along(array, nodes)
    watched = np.ones(len(node), bool) if nodes.monitored is None else nodes.monitored[node]
    if array.values.ndim == 3:
        found = _from_states(array, watched, spec, options)
    else:
        found = _from_steps(array.values, watched, spec, options)
    if not len(found.cascade):
        raise InputError(f"{SOURCE} holds no failures.")
    n_cascades, moment = len(array.values), "step" if found.in_steps else "time"
    names = np.array(array.cascades or [str(n + 1) for n in range(n_cascades)], object)
    columns = {
        "cascade": names[found.cascade],
        "node": np.array(nodes.names, object)[node[found.column]],
        moment: found.time,
    }
    if found.restored is not None:
        columns["restored"] = found.restored
        options = replace(options, restored_column="restored")
    for name, values in array.per_cascade.items():
        columns.setdefault(name, values[found.cascade])
    quiet = np.setdiff1d(np.arange(n_cascades), found.cascade)
    table = replace(
        read_frame(pd.DataFrame(columns), SOURCE),
        rows=found.cascade + 1,
        choices={"format": found.layout},
        left_out=(left_out_rows(quiet + 1, "no failure", names[quiet].tolist()),),
        listed_nodes=nodes.names,
    )
    roles = {"node_column": "node", "time_column": moment, "cascade_column": "cascade"}
    return table, nodes, replace(options, settings=None, **roles)  # type: ignore[arg-type]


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


def _refuse(values: np.ndarray, bad: np.ndarray, cause: str) -> NoReturn:
    at = np.unravel_index(np.argmax(bad), bad.shape)
    raise InputError(f"{SOURCE}, {_place(*at)}: {float(values[at]):g} {cause}")


def _place(*index: Any) -> str:
    axes = "cascade, step, node" if len(index) == 3 else "cascade, node"
    return f"[{axes}] = {[int(i) for i in index]}"


def _from_steps(
    values: np.ndarray, watched: np.ndarray, spec: ModelSpec, options: LogOptions
) -> _Failures:
    if values.dtype == bool:
        raise InputError(
            f"{SOURCE} says which nodes failed, but not when. Give each node's failure step, or "
            "states as (cascade, step, node)."
        )
    steps = values.astype(float)
    never = np.isnan(steps) | (steps == NEVER) | (steps == np.inf)
    if (bad := ~never & (steps < 0)).any():
        _refuse(steps, bad, "is not a step. For a node that never fails, give -1 or NaN.")
    from_zero = bool((steps == 0).any())
    if from_zero and options.time_unit is None and not never[:, watched].any():
        _refuse(
            steps,
            steps == 0,
            "could mean that the node failed first, or never. Mark never with -1 or NaN, or say "
            "with time_unit='step' that steps count from 0. (States need three axes.)",
        )
    in_steps = options.time_unit == "step"
    if options.time_unit is None:
        in_steps = not spec.timing.continuous and options.step_gap is None
    if in_steps and (bad := ~never & (steps != np.floor(steps))).any():
        _refuse(steps, bad, "is not a whole step. If these are times, give time_unit, such as 's'.")
    if spec.timing.until_restored:
        raise InputError(
            f"Failure steps hold no restorations, which model {spec.name!r} needs "
            "(timing.until_restored). Give states as (cascade, step, node)."
        )
    cascade, column = np.nonzero(~never)
    what = f"steps, counted from {int(not from_zero)}" if in_steps else "times"
    return _Failures(cascade, column, steps[cascade, column], in_steps, f"matrix of failure {what}")


def _from_states(
    array: Array, watched: np.ndarray, spec: ModelSpec, options: LogOptions
) -> _Failures:
    values, n_steps = array.values, array.values.shape[1]
    down, blank = values == 1, values != values
    if (bad := ~(down | blank | (values == 0))).any():
        _refuse(values, bad, "is not a state: 1 for failed, or 0 for working.")
    length = _last_of(~blank.all(axis=2))
    if (bad := blank & watched & (np.arange(n_steps) < length[:, None])[:, :, None]).any():
        _refuse(
            values,
            bad,
            "is not a state. NaN may only pad the end of a cascade, or stand for a node that the "
            "node table calls not monitored.",
        )
    if not spec.timing.until_restored:  # zeros may pad the end too
        length = _last_of(down.any(axis=2))
    # Each spell begins and ends with a change, so along one node's steps they come in pairs.
    changes = np.diff(down.transpose(0, 2, 1), axis=2, prepend=False, append=False)
    cascade, column, step = np.nonzero(changes)
    cascade, column, begin, back = cascade[::2], column[::2], step[::2], step[1::2]
    ends = back < length[cascade]
    first = np.flatnonzero(ends)[:1]
    review_spells(
        SOURCE,
        spec.timing,
        series=cascade * len(watched) + column,
        n_series=len(values) * len(watched),
        from_the_start=begin == 0,
        length=np.where(ends, back - begin, np.inf),
        example=_place(*cascade[first], *back[first], *column[first]),
    )
    if not any(OBSERVED[1].rank(name) is not None for name in array.per_cascade):
        _warn_if_cut_short(len(np.unique(cascade[begin == n_steps - 1])), len(values))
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
    restored = None
    if spec.timing.until_restored:
        # In steps, a restoration is the last step at which the node is down.
        back_at = moments[np.minimum(back, n_steps - 1)]
        restored = pd.Series(back_at - 1 if in_steps else back_at).where(ends)
    layout = f"states, {n_steps:,} steps of {len(watched):,} nodes"
    return _Failures(cascade, column, moments[begin], in_steps, layout, restored)


def _last_of(marked: np.ndarray) -> np.ndarray:
    """Per cascade, the number of steps up to the last that is marked."""
    return (marked * np.arange(1, marked.shape[1] + 1)).max(axis=1)


def _warn_if_cut_short(n_running: int, n_cascades: int) -> None:
    if n_running > max(2, _MANY_CUT_SHORT * n_cascades):
        warnings.warn(
            f"{SOURCE}: {n_running:,} of {n_cascades:,} cascades have new failures in the last "
            "step, and are taken to have ended there. If they were cut short, give an xarray with "
            "the coordinate observed_until along its cascades; if not, repeat the last step.",
            ICIWarning,
            stacklevel=2,
        )
