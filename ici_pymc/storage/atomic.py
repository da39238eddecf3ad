"""Writing a set of files whole or not at all, beside files that are not ours."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ici_pymc.errors import InputError

SIGNATURE = "ici_pymc"  # the key that marks a JSON file, and so its folder, as ours


def is_ours(marker: Path, key: str = SIGNATURE) -> bool:
    try:
        found = json.loads(marker.read_text(encoding="utf-8"))
        return SIGNATURE in found and key in found
    except (OSError, ValueError, TypeError):
        return False


def check_output(folder: Path, names: Iterable[str], marker: str, key: str = SIGNATURE) -> None:
    """Refuse, before any work is done, a folder where writing would fail or replace user files."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"{existing}: the output must be a folder, and this is a file.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"{existing}: no permission to write here.")
    for path in (folder / name for name in names):
        if path.is_dir() or (path.exists() and not is_ours(folder / marker, key)):
            raise InputError(
                f"{path} exists and is not from an earlier run of this command, so it will not be "
                "replaced. Choose another output folder."
            )


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` together if the block ends well."""
    created = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=".ici-writing-", dir=folder))
    new, old = scratch / "new", scratch / "old"
    new.mkdir()
    old.mkdir()
    names: list[str] = []
    try:
        yield new
        for path in sorted(new.iterdir()):
            with path.open("rb+") as file:
                os.fsync(file.fileno())
        names = sorted(path.name for path in new.iterdir())
        for name in names:
            if (folder / name).exists():
                os.replace(folder / name, old / name)
            os.replace(new / name, folder / name)
    except BaseException:
        for name in names:
            if (old / name).exists():
                os.replace(old / name, folder / name)
            elif not (new / name).exists():
                (folder / name).unlink()
        raise
    finally:
        shutil.rmtree(scratch)
        if created and not any(folder.iterdir()):
            folder.rmdir()
