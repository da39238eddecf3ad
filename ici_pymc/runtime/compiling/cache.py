"""Where Numba keeps compiled kernels: a folder for each, named for all that went into it."""

import hashlib
import os
import shutil
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, Self

import numba
import numpy as np
from platformdirs import user_cache_path

from ici_pymc.runtime.compiling.sources import PACKAGE, source_digest
from ici_pymc.runtime.folders import is_writable, spare_folder

VERSIONS_KEPT = 3  # of each kernel, for installs and branches that share the cache
UNUSED_SECONDS = 30 * 86_400

_locating = threading.Lock()


@cache
def cache_roots() -> list[Path]:
    """All are read, and the last is written."""
    roots = [PACKAGE / "__pycache__" / "kernels", user_cache_path("ici_pymc", appauthor=False)]
    if numba.config.CACHE_DIR:
        roots.insert(0, Path(numba.config.CACHE_DIR, "ici_pymc").absolute())
    for place, root in enumerate(roots):
        if is_writable(root):
            return roots[: place + 1]
    return [*roots, spare_folder() / "kernels"]


def folders_of(function: Callable) -> list[Path]:
    """One in each of the roots."""
    versions = sys.version, numba.__version__, np.__version__.partition(".")[0]
    settings = numba.config.OPT, numba.config.BOUNDSCHECK
    source = source_digest(Path(function.__code__.co_filename))
    digest = hashlib.sha256(repr((source, versions, settings)).encode()).hexdigest()[:20]
    name = f"{function.__module__.removeprefix('ici_pymc.')}.{function.__name__}-{digest}"
    return [root / name for root in cache_roots()]


class Locator:
    """What Numba asks where to keep a kernel. The folder's name says all, so the rest is blank."""

    folder: Path  # of the kernel that is being declared

    def __init__(self, file: str) -> None:
        self.folder = Locator.folder
        self._py_file = file  # for Numba's warning that a kernel cannot be kept

    @classmethod
    def from_function(cls, _: Callable, file: str) -> Self:
        return cls(file)

    def get_cache_path(self) -> str:
        return str(self.folder)

    def ensure_cache_path(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> Any:
        return None

    def get_disambiguator(self) -> str:
        return ""


@contextmanager
def kept_in(folder: Path) -> Iterator[None]:
    """Only while one kernel is declared, since PyTensor's kernels need their own locator."""
    with suppress(OSError):
        os.utime(folder)  # it is in use
    with _locating:
        usual, Locator.folder = numba.config.CACHE_LOCATOR_CLASSES, folder
        numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.{Locator.__name__}"
        try:
            yield
        finally:
            numba.config.CACHE_LOCATOR_CLASSES = usual


def remove_old(newest: Path) -> None:
    """Drops this kernel's earlier versions but the last few, and whatever has long been unused."""
    used = {}
    for path in newest.parent.iterdir():
        with suppress(OSError):
            used[path] = path.stat().st_mtime
    kernel = newest.name.partition("-")[0]
    versions = [path for path in used if path.name.startswith(f"{kernel}-")]
    replaced = sorted(versions, key=used.__getitem__, reverse=True)[VERSIONS_KEPT:]
    for path in {*replaced, *(path for path in used if used[path] < time.time() - UNUSED_SECONDS)}:
        remove(path)


def remove(path: Path) -> None:
    """All at once, since Numba could take code that outlived its index for a new entry's."""
    with suppress(OSError):
        aside = path.rename(path.with_name(uuid.uuid4().hex))
        shutil.rmtree(aside) if aside.is_dir() else aside.unlink()
