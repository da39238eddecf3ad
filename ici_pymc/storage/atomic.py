"""Writing files whole or not at all, whatever ends the process.

They are written to `new` in a scratch folder, which is renamed `ready` before they move into place.
So what a killed process leaves can be finished or removed by the next one.
"""

import os
import shutil
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from ici_pymc.errors import ICIWarning
from ici_pymc.runtime.interrupts import uninterrupted

SCRATCH = ".ici-writing-"
LOCKING_SECONDS = 0.2  # ample for a writer to lock the scratch folder that it has just made

# From the folder and the new files: each name to write or remove, in order, with whether the file
# that has it now must be kept.
type Plan = Callable[[Path, Path], dict[str, bool]]


def _replace_all(folder: Path, ready: Path) -> dict[str, bool]:
    return dict.fromkeys(sorted(os.listdir(ready)), False)


@contextmanager
def staged(folder: Path, kind: str = "files", plan: Plan = _replace_all) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` together if the block ends well."""
    recover(folder, kind, plan)
    with ExitStack() as cleanup:
        try:
            with uninterrupted():
                if not folder.exists():
                    folder.mkdir(parents=True, exist_ok=True)
                    cleanup.callback(_remove_if_empty, folder)
                scratch = Path(tempfile.mkdtemp(prefix=f"{SCRATCH}{kind}-", dir=folder))
                cleanup.callback(_remove, scratch)
                with suppress(OSError, NotImplementedError):  # a file system without locks
                    cleanup.enter_context(FileLock(scratch / "lock"))
                (new := scratch / "new").mkdir()
            yield new
            for path in new.iterdir():
                with path.open("rb+") as file:
                    os.fsync(file.fileno())
            with uninterrupted():
                ready = new.rename(scratch / "ready")
                try:
                    kept = _move_in(ready, folder, plan)
                except BaseException:
                    if not any(scratch.glob("old/*")):  # all was undone
                        ready.rename(new)
                    raise
                cleanup.close()
                _tell_of(kept)
        except OSError as error:
            if error.errno is None:
                raise
            raise OSError(error.errno, error.strerror, _as_known(error, folder)) from None


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Where to write what is to stand at `path`. A link or a device is written through."""
    if path.is_symlink() or (path.exists() and not path.is_file()):  # /dev/stdout is a link
        yield path
        return
    with staged(path.parent) as scratch:
        yield scratch / path.name


def recover(folder: Path, kind: str, plan: Plan) -> None:
    """Finish or remove what killed processes were writing. A live one holds its lock."""
    for scratch in list(folder.glob(f"{SCRATCH}{kind}-*")):
        with suppress(OSError, NotImplementedError):
            if not (scratch / "new").exists():
                time.sleep(LOCKING_SECONDS)
            with uninterrupted():
                with FileLock(scratch / "lock", timeout=0):
                    if (ready := scratch / "ready").exists():
                        _tell_of(_move_in(ready, folder, plan))
                _remove(scratch)


def free_name(path: Path) -> Path:
    """`path`, or the first of `name-2.ext`, `name-3.ext` and so on that is not taken."""
    found, number = path, 1
    while os.path.lexists(found):
        number += 1
        found = path.with_stem(f"{path.stem}-{number}")
    return found


def _move_in(ready: Path, folder: Path, plan: Plan) -> dict[Path, Path]:
    """Returns where the kept files went. If one move fails, all are undone."""
    (old := ready.with_name("old")).mkdir(exist_ok=True)
    kept = {}
    with ExitStack() as undo:

        def move(source: Path, target: Path) -> None:
            if os.path.lexists(source):
                os.replace(source, target)
                undo.callback(os.replace, target, source)

        for name, must_keep in plan(folder, ready).items():
            path = folder / name
            if must_keep:
                kept[path] = free_name(path.with_stem(f"{path.stem}.kept"))
            move(path, kept.get(path, old / name))
            move(ready / name, path)
        undo.pop_all()
    return kept


def _tell_of(kept: dict[Path, Path]) -> None:
    for path, new in kept.items():
        message = f"{path} may hold changes of yours, so it is kept as {new.name}."
        warnings.warn(message, ICIWarning, stacklevel=2)


def _as_known(error: OSError, folder: Path) -> str:
    """The file at fault, by the name that the user knows."""
    path = Path(error.filename or folder)
    if path.parent.parent.name.startswith(SCRATCH):
        return str(folder / path.name)
    return str(folder if SCRATCH in str(path) else path)


def _remove(scratch: Path) -> None:
    """While `ready` is there, the move is neither done nor undone, and `recover` needs it all."""
    if not any(scratch.glob("ready/*")):
        shutil.rmtree(scratch, ignore_errors=True)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
