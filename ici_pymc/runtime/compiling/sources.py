"""A digest of all the source that can go into a kernel.

Numba stamps a kernel with its own file alone, but copies into it the kernels and the constants of
other files. So this digest covers the kernel's file and all of the package's that it imports,
however indirectly.
"""

import ast
import hashlib
import re
import time
import uuid
from collections.abc import Iterator
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[2]
STARTED = time.time()
ONLY_THIS_PROCESS = uuid.uuid4().hex
# A module's own imports and `if` blocks. Parsing whole files would cost each process half a second.
IMPORTING = re.compile(
    rb"^(?:from [\w.]+ import (?:\([^)]*\))?.*\n|import [\w.]+(?: as \w+)?(?:  #.*)?\r?\n"
    rb"|(?:if .*|else):\r?\n(?:(?:    .*)?\r?\n)+)",
    re.MULTILINE,
)


def source_digest(file: Path) -> str:
    """A file that changed while this process ran may differ from the code that was loaded, and then
    no other process gets the same digest."""
    try:
        files = sorted(files_behind(file))
        if not any(map(_has_changed, files)):
            return hashlib.sha256(b"".join(_read(one)[0] for one in files)).hexdigest()
    except (OSError, SyntaxError):  # it is being replaced or edited
        pass
    return ONLY_THIS_PROCESS


def files_behind(file: Path) -> set[Path]:
    found, waiting = {file}, [file]
    while waiting:
        new = _read(waiting.pop())[1] - found
        found |= new
        waiting += new
    return found


def _has_changed(file: Path) -> bool:
    status = file.stat()
    return any(STARTED < moment <= time.time() for moment in (status.st_mtime, status.st_ctime))


@cache
def _read(file: Path) -> tuple[bytes, set[Path]]:
    """A file's own digest, and the files of the package that it imports."""
    source = file.read_bytes()
    imported = set()
    for name in _imported_names(ast.parse(b"".join(IMPORTING.findall(source))).body):
        package, *inner = name.split(".")
        if name == "importlib.import_module":  # it picks among its neighbours, as for laws of delay
            imported |= set(file.parent.glob("*.py"))
        elif package == PACKAGE.name and inner:
            path = PACKAGE.joinpath(*inner)
            imported |= set(filter(Path.is_file, (path.with_suffix(".py"), path / "__init__.py")))
    return hashlib.sha256(source).digest(), imported


def _imported_names(statements: list[ast.stmt]) -> Iterator[str]:
    """Not those inside functions, which no kernel can see. The package has no relative imports."""
    for statement in statements:
        match statement:
            case ast.Import(names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(str(module), names):
                yield from (module, *(f"{module}.{alias.name}" for alias in names))
            case ast.If(_, body, otherwise):
                yield from _imported_names(body + otherwise)
