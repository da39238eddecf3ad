"""Compiled kernels on disk: one file for each, named for all that went into it.

Numba's own cache stamps only a kernel's own file, and has an index that two processes can write at
once. Here a file never changes, so any number of processes and installs can share a folder.
"""

import os
import pickle
import sys
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import config, serialize, sigutils
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from platformdirs import user_cache_path

from ici_pymc.runtime.compiling import library
from ici_pymc.runtime.compiling.fingerprint import Fingerprint, digest, source_of
from ici_pymc.runtime.folders import is_writable, spare_folder

VERSIONS_KEPT = 3  # of each kernel, for installs and branches that share the folder
UNUSED_SECONDS = 30 * 86_400
PATIENCE_SECONDS = 120  # with another process, which may have been suspended


@cache
def cache_folders() -> list[Path]:
    """All are read, and the last is written."""
    package = Path(__file__).parents[2]
    folders = [package / "__pycache__" / "kernels", user_cache_path("ici_pymc", appauthor=False)]
    if config.CACHE_DIR:
        folders.insert(0, Path(config.CACHE_DIR, "ici_pymc").absolute())
    for place, folder in enumerate(folders):
        if is_writable(folder):
            return folders[: place + 1]
    return [*folders, spare_folder() / "kernels"]


class KernelCache(NullCache):
    """What Numba asks before it compiles one kernel, and tells afterwards."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        self._names: dict[tuple, str] = {}

    @property
    def cache_path(self) -> str:
        return str(cache_folders()[-1])

    def load_overload(self, signature: Any, context: Any) -> CompileResult | None:
        context.refresh()
        for path in self._paths(signature):
            try:
                stored = pickle.loads(zlib.decompress(path.read_bytes()))
            except (OSError, zlib.error):  # missing, or damaged
                continue
            with suppress(OSError):
                os.utime(path)
            return CompileResult._rebuild(context, *stored)
        return None

    def save_overload(self, signature: Any, compiled: CompileResult) -> None:
        if compiled.library.has_dynamic_globals:  # addresses, which hold in this process only
            return
        path = self._paths(signature)[-1]
        partial = path.with_suffix(f".{uuid.uuid4().hex[:8]}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(zlib.compress(serialize.dumps(compiled._reduce()), 1))
            partial.replace(path)
            _remove_old(path)
        except OSError:  # a full disk costs the next run time, and this one nothing
            with suppress(OSError):
                partial.unlink()

    def holds(self, signature: Any) -> bool:
        return any(map(os.path.exists, self._paths(signature)))

    def is_spoken_for(self, signature: Any) -> bool:
        return self.holds(signature) or os.path.exists(self._lock(signature))

    @contextmanager
    def turn(self, signature: Any) -> Iterator[None]:
        """Waits while another process compiles the same. Locks go from caller to callee, so two
        processes cannot block each other. They only save work: all is sound without them."""
        from filelock import FileLock

        path = self._lock(signature)
        with ExitStack() as stack:
            with suppress(OSError, NotImplementedError):
                stack.enter_context(FileLock(path, timeout=PATIENCE_SECONDS))
            yield
        with suppress(OSError):
            path.unlink()

    def _lock(self, signature: Any) -> Path:
        return self._paths(signature)[-1].with_suffix(".lock")

    def _paths(self, signature: Any) -> list[Path]:
        arguments = tuple(sigutils.normalize_signature(signature)[0])
        if arguments not in self._names:
            function = self._kernel.py_func
            package, _, module = function.__module__.partition(".")
            described = Fingerprint(package)
            code = digest(_compiler(), described.of_value(self._kernel))
            machine = self._kernel.targetctx.codegen().magic_tuple()
            case = digest(machine, [described.of_type(kind) for kind in arguments])
            self._names[arguments] = f"{module}.{function.__name__}-{code}-{case}.nbc"
        return [folder / self._names[arguments] for folder in cache_folders()]


@cache
def _compiler() -> str:
    """Everything but the kernels that shapes their code, this package's own part included."""
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    settings = config.OPT, config.BOUNDSCHECK, config.DEBUGINFO_DEFAULT, config.LOOP_VECTORIZE
    return digest(source_of(library), versions, settings)


def _remove_old(newest: Path) -> None:
    """Drops this kernel's earlier versions but the last few, and whatever has long been unused."""
    kernel = newest.name.split("-")[0]
    used = {}
    for entry in os.scandir(newest.parent):
        with suppress(OSError):
            used[entry.name] = entry.stat().st_mtime
    versions: list[str] = []
    for name in sorted(used, key=used.__getitem__, reverse=True):
        owner, _, rest = name.partition("-")
        version = rest.partition("-")[0]
        if owner == kernel and version not in versions:
            versions.append(version)
        is_replaced = owner == kernel and version in versions[VERSIONS_KEPT:]
        if is_replaced or used[name] < time.time() - UNUSED_SECONDS:
            with suppress(OSError):
                (newest.parent / name).unlink()
