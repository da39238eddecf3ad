"""Where shipped data lies, and where caches go, also for a read-only install or no home."""

import atexit
import os
import shutil
import stat
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path, user_config_path


def shipped_folder(name: str) -> Path:
    """A wheel holds it inside the package; a checkout holds it beside the package."""
    package = Path(__file__).parents[1]
    return package / name if (package / name).is_dir() else package.parent / name


def is_writable(folder: Path) -> bool:
    """Whether files can be put there, once the folders that are missing have been made."""
    nearest = next((path for path in (folder, *folder.parents) if os.path.lexists(path)), folder)
    return folder.is_absolute() and os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK)


@cache
def spare_folder() -> Path:
    """A temporary folder that later runs find again. Caches hold code, so it must be private."""
    if sys.platform == "win32":  # where each user has a temporary folder
        return Path(tempfile.gettempdir(), "ici_pymc")
    folder = Path(tempfile.gettempdir(), f"ici_pymc-{os.getuid()}")
    with suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if found.st_uid == os.getuid() and stat.filemode(found.st_mode) == "drwx------":
            return folder
    folder = Path(tempfile.mkdtemp(prefix="ici_pymc-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def house_libraries() -> None:
    """With no home to write to, PyTensor cannot be imported, and Matplotlib warns on every run.

    This sets environment variables, so it is only for a command's own process.
    """
    if sys.platform == "win32":
        return
    home = Path(os.path.expanduser("~"))
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    is_set = "compiledir" in flags or "PYTENSORRC" in os.environ
    if not (is_set or os.path.exists(home / ".pytensorrc") or is_writable(home / ".pytensor")):
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir='{spare_folder() / 'pytensor'}',{flags}"
    if not all(is_writable(folder("matplotlib")) for folder in (user_config_path, user_cache_path)):
        os.environ.setdefault("MPLCONFIGDIR", str(spare_folder() / "matplotlib"))
