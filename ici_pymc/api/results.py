"""Making a result, from a posterior or from a folder."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ici_pymc.api.reconstruction import Reconstruction
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.storage.folder import read_folder

if TYPE_CHECKING:
    import pymc as pm


def result_of(fit: Posterior, pymc_model: "pm.Model | None" = None) -> Reconstruction:
    return Reconstruction(fit, pymc_model)


def load(folder: str | PathLike[str]) -> Reconstruction:
    """Open a result folder.

    Examples
    --------
    >>> edges = ici.load("out").edges  # doctest: +SKIP
    """
    return result_of(read_folder(Path(folder)))
