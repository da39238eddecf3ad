"""The bytes of a file or of standard input: unpacked and within limits."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from os import PathLike, fspath, fstat
from os.path import expanduser
from pathlib import Path
from stat import S_ISREG
from tempfile import SpooledTemporaryFile
from typing import Any
from zipfile import BadZipFile, ZipFile

from ici_pymc.errors import InputError
from ici_pymc.readers.formats.decoding import Text
from ici_pymc.readers.formats.sizes import check_archive, check_bytes, within_limits

PIECE_BYTES = 2**23
# What unpacking raises.
DAMAGED = (OSError, EOFError, RuntimeError, ValueError, zlib.error, lzma.LZMAError, BadZipFile)


def path_of(path: str | PathLike[str]) -> Path:
    """Unlike `Path.expanduser`, this takes a name such as ~$log.xlsx as it stands."""
    return Path(expanduser(path))


def name_of(path: str | PathLike[str]) -> str:
    """For messages and stored results, which cannot hold the bytes of a name that is not UTF-8."""
    name = "standard input" if fspath(path) == "-" else fspath(path)
    return name.encode(errors="backslashreplace").decode()


def read_bytes(path: str | PathLike[str]) -> bytes:
    """A file's content, or standard input's for "-", unpacked if it is compressed."""
    return joined(read_pieces(path))


def read_pieces(path: str | PathLike[str]) -> Iterator[bytes]:
    """The same, a piece at a time."""
    name = name_of(path)
    with ExitStack() as stack:
        try:
            file: Any = sys.stdin.buffer
            if fspath(path) != "-":
                file = stack.enter_context(path_of(path).open("rb"))
            if fspath(path) == "-" or not S_ISREG(fstat(file.fileno()).st_mode):
                pipe, file = file, stack.enter_context(SpooledTemporaryFile(PIECE_BYTES))
                for piece in within_limits(pipe, name):
                    file.write(piece)
            check_bytes(file.seek(0, io.SEEK_END), name)
        except FileNotFoundError:
            raise InputError(f"{name}: no such file.") from None
        except OSError as error:
            raise InputError(f"{name} cannot be read: {error.strerror or error}.") from None
        try:
            # Once through with nothing kept, so that a refusal costs neither parsing nor memory.
            for _ in within_limits(_unpacked(file, name), name, file):
                pass
            yield from iter(partial(_unpacked(file, name).read, PIECE_BYTES), b"")
        except InputError:
            raise
        except DAMAGED as why:
            raise InputError(f"{name} is damaged, locked or cut short: {why}.") from None


def first_bytes(path: Path, count: int) -> bytes:
    """Enough of a file to tell its format. Empty for a pipe, which can be read only once."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(count)
    except OSError:
        return b""  # the reader of tables explains why


def as_ascii(start: bytes) -> bytes:
    """The start of a text, such that its keywords can be found in UTF-16 too."""
    return re.sub(rb"\0|\A(\xef\xbb\xbf|\xff\xfe|\xfe\xff)", b"", start)


def joined(pieces: Iterable[bytes]) -> bytes:
    buffer = io.BytesIO()  # unlike bytes.join, it never holds the content twice
    buffer.writelines(pieces)
    return buffer.getvalue()


def to_utf8(data: bytes, name: str, encoding: str | None = None) -> bytes:
    return joined(Text([data], name, encoding))


def without_fence(data: bytes) -> bytes:
    """Text without the Markdown code fence that it was copied with. Lines keep their numbers."""
    if not data.startswith(b"```"):
        return data
    return re.sub(rb"\A```[\w-]*|```\s*\Z", b"", data)


def _unpacked(stream: Any, name: str) -> Any:
    stream.seek(0)
    start = stream.read(8)
    stream.seek(0)
    if start.startswith(b"\x1f\x8b"):
        return gzip.open(stream)
    if re.match(rb"BZh\d1AY", start):
        return bz2.open(stream)
    if start.startswith(b"\xfd7zXZ"):
        return lzma.open(stream)
    if not start.startswith(b"PK\x03\x04"):
        return stream
    archive = ZipFile(stream)
    check_archive(archive, name)
    members = [m for m in archive.namelist() if not m.endswith("/") and "__MACOSX" not in m]
    if "[Content_Types].xml" in members or "mimetype" in members:
        stream.seek(0)
        return stream  # a workbook
    if len(members) != 1:
        raise InputError(f"{name} holds {len(members)} files. Unpack those to read.")
    return archive.open(members[0])
