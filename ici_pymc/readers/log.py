"""Failure logs in."""

from typing import Any

from ici_pymc.errors import InputError
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.grouping import group_events
from ici_pymc.readers.advice import warn_of_poor_grouping
from ici_pymc.readers.events import LogSource, read_events
from ici_pymc.readers.model_file import ModelSource, read_model
from ici_pymc.readers.options import LogOptions
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import ModelSpec
from ici_pymc.system.system import System

__all__ = ["LogOptions", "read_cascades", "read_log"]


def read_cascades(
    log: LogSource,
    system: System | None = None,
    *,
    model: ModelSource | None = None,
    **log_options: Any,
) -> Cascades:
    """Read a log and group it into cascades.

    `log` is a path, "-" for standard input, a DataFrame, or a NumPy or xarray array: 0/1 states as
    (cascade, step, node), or failure steps as (cascade, node) with -1 or NaN for never. A list of
    paths or DataFrames, or a pattern such as "exports/*.csv", is read as one log.

    With a system, the nodes and the model are its own. Without, the nodes are the log's names and
    the model is `model`, by default "utility". `log_options` are the fields of `LogOptions`.
    The result's `reading` says how the log was understood and which rows were left out.

    Examples
    --------
    >>> states = np.array([[[1, 0, 0], [1, 0, 1], [1, 0, 1]]])
    >>> ici.read_cascades(states).to_frame()
      cascade node  step
    0       1    0     1
    1       1    2     2
    """
    options = LogOptions.of(log_options, read_cascades)
    if system is None:
        return read_log(log, None, read_model("utility" if model is None else model), options)
    if not isinstance(system, System):
        raise InputError("read_cascades takes a System, as read_system returns, or none.")
    if model is not None and read_model(model) != system.spec:
        raise InputError("The system already has a model; give the model to read_system instead.")
    return read_log(log, system.nodes, system.spec, options)


def read_log(log: LogSource, nodes: Nodes | None, spec: ModelSpec, options: LogOptions) -> Cascades:
    events = read_events(log, nodes, spec, options)
    cascades = group_events(events, spec.timing)
    warn_of_poor_grouping(events, cascades, spec.timing)
    return cascades
