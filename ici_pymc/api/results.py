"""Making the result object that suits a posterior."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ici_pymc.api.outages.decisions import OutageDecisions
from ici_pymc.api.reconstruction import Reconstruction
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.storage.folder import read_folder

if TYPE_CHECKING:
    import pymc as pm


class OutageReconstruction(OutageDecisions):
    """A `Reconstruction` under loss of supply."""


def result_of(fit: Posterior, pymc_model: "pm.Model | None" = None) -> Reconstruction:
    kind = OutageReconstruction if isinstance(fit.model, OutageModel) else Reconstruction
    return kind(fit, pymc_model)


def load(folder: str | PathLike[str]) -> Reconstruction:
    """Open a result folder.

    Examples
    --------
    >>> edges = ici.load("out").edges  # doctest: +SKIP
    """
    return result_of(read_folder(Path(folder)))
