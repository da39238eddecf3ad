"""Failure logs in."""

from dataclasses import replace
from typing import Any

from ici_pymc.errors import InputError
from ici_pymc.logs.cascades import Cascades
from ici_pymc.readers.events import LogSource
from ici_pymc.readers.inputs import UserInputs, read_log
from ici_pymc.readers.model_file import ModelSource, read_model
from ici_pymc.readers.options import LogOptions
from ici_pymc.system.system import System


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
    paths or DataFrames, or a pattern such as `exports/*.csv`, is read as one log.

    With a system, the nodes and the model are its own. Without, the nodes are the log's names and
    the model is `model`, or else the one that the log chooses, as in `ici.reconstruct`. A fit
    keeps that model, except that a node table may still decide between "paper" and "utility".

    `log_options` are the fields of `LogOptions`.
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
    if not isinstance(system, System | None):
        raise InputError("read_cascades takes a System, as read_system returns, or none.")
    if system is not None and model is not None and read_model(model) != system.spec:
        raise InputError("The system already has a model; give the model to read_system instead.")
    if isinstance(log, Cascades):
        raise InputError("These cascades are already read.")
    read = read_log(log, UserInputs(system, model if system is None else None, options=options))
    is_settled = system is not None or model is not None or read.cascades.continuous
    return replace(read.cascades, spec=read.spec if is_settled else None)
