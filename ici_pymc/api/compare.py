"""Several models, ranked on what they have not seen."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ici_pymc.analysis.held_out import ranked_by_folds, ranked_on_log
from ici_pymc.api.reconstruction import Reconstruction
from ici_pymc.errors import InputError
from ici_pymc.logs.cascades import Cascades
from ici_pymc.readers.events import LogSource
from ici_pymc.readers.inputs import read_like
from ici_pymc.readers.options import LogOptions
from ici_pymc.sampling.run.driver import Machine
from ici_pymc.system.limits import check_limits


def compare(
    results: Mapping[str, Reconstruction],
    folds: int = 5,
    cores: int | None = None,
    *,
    held_out: LogSource | Cascades | None = None,
    **log_options: Any,
) -> pd.DataFrame:
    """Rank models by how well they predict failures that they have not seen, best first.

    Results of one log are refitted without each of its `folds`. Given a `held_out` log instead,
    which is read as by `result.predict`, they are scored as they are. That also serves models
    that were written in PyMC, and results of different logs of the same nodes.

    Models of outages are ranked on blocks of time. Latent failure steps and new storms are
    integrated out. Models of different observed data are refused.

    Examples
    --------
    >>> other = ici.reconstruct(small.cascades, small.system, spread=0.9)  # doctest: +SKIP
    >>> ici.compare({"learned": result, "fixed": other})  # doctest: +SKIP
    >>> ici.compare({"learned": result, "fixed": other}, held_out="later.csv")  # doctest: +SKIP
    """
    return ranked(results, folds, cores, held_out, LogOptions.of(log_options, compare))


def ranked(
    results: Mapping[str, Reconstruction],
    folds: int,
    cores: int | None,
    held_out: LogSource | Cascades | None,
    options: LogOptions,
) -> pd.DataFrame:
    check_limits(folds=folds)
    if len(results) < 2:
        raise InputError("Give at least two results to compare.")
    seeds, machine = {name: r.settings["seed"] for name, r in results.items()}, Machine(cores)
    if held_out is None:
        if options != LogOptions():
            raise InputError("Options for reading a log need one: give held_out (--held-out).")
        models = {name: result.fit.model.without_suppliers() for name, result in results.items()}
        return ranked_by_folds(models, folds, seeds, machine)
    logs = {
        name: read_like(held_out, r.fit.system.own, r.cascades, options)
        for name, r in results.items()
    }
    return ranked_on_log({name: result.fit for name, result in results.items()}, logs, seeds)
