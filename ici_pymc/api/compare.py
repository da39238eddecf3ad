"""Several models of one log, ranked on what they have not seen."""

from collections.abc import Mapping

import pandas as pd

from ici_pymc.analysis import held_out
from ici_pymc.api.reconstruction import Reconstruction
from ici_pymc.errors import InputError
from ici_pymc.families.outages.analysis import held_out as over_time
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.sampling.run.driver import Machine
from ici_pymc.system.limits import check_limits


def compare(
    results: Mapping[str, Reconstruction], folds: int = 5, cores: int | None = None
) -> pd.DataFrame:
    """Rank models of one log by how well they predict held-out cascades, best first.

    Models of outages are ranked on blocks of time. Latent failure steps and new storms are
    integrated out. Models of different observed data are refused.

    Examples
    --------
    >>> other = ici.reconstruct(small.cascades, small.system, spread=0.9)  # doctest: +SKIP
    >>> ici.compare({"learned": result, "fixed": other})  # doctest: +SKIP
    """
    check_limits(folds=folds)
    if len(results) < 2:
        raise InputError("Give at least two results to compare.")
    models = {name: result.fit.model for name, result in results.items()}
    seeds, machine = {name: r.settings["seed"] for name, r in results.items()}, Machine(cores)
    if any(isinstance(model, OutageModel) for model in models.values()):
        scores = {
            name: over_time.cross_validate(model, folds, seeds[name], machine, baselines={})
            for name, model in over_time.of_one_log(models).items()
        }
    else:
        scores = {
            name: held_out.cross_validate(model, folds, seeds[name], machine)
            for name, model in held_out.on_common_windows(models).items()
        }
    return held_out.ranking(
        pd.DataFrame({name: s.by_cascade[held_out.MODEL] for name, s in scores.items()})
    )
