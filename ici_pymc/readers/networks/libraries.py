"""Optional libraries: importing them, and turning what they raise into one line."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager

from ici_pymc.errors import InputError

EXTRAS = {
    "gis": ("pyogrio", "pyproj", "shapely"),
    "power": ("pandapower",),
    "water": ("wntr",),
}


def require(extra: str, name: str, kind: str) -> None:
    """`name` is the user's file, and `kind` its format."""
    for module in EXTRAS[extra]:
        try:
            importlib.import_module(module)
        except ImportError as error:
            raise InputError(
                f"{name} is {kind}, and reading it needs {error.name or module}: "
                f'pip install "ici_pymc[{extra}]".'
            ) from None


@contextmanager
def blaming(name: str, kind: str) -> Iterator[None]:
    """For a library's own reader, which may raise anything on a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        why = " ".join(str(error.__cause__ or error).split())[:200].rstrip(".")
        raise InputError(f"{name} cannot be read as {kind}: {why}.") from None
