"""Opening a stored result."""

from os import PathLike
from pathlib import Path

from ici_pymc.api.reconstruction import Reconstruction
from ici_pymc.storage.folder import read_folder


def load(folder: str | PathLike[str]) -> Reconstruction:
    """Open a result folder.

    Examples
    --------
    >>> edges = ici.load("out").edges  # doctest: +SKIP
    """
    return Reconstruction(read_folder(Path(folder)))
