"""The files that a command writes into a folder, told apart from the user's own and their edits.

One of them, the marker, is JSON. It is signed, and lists a digest of each file as it was written.
"""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ici_pymc.errors import InputError
from ici_pymc.storage.atomic import recover, staged

SIGNATURE = "ici_pymc"  # the key that marks a JSON file, and so its folder, as ours
DIGESTS = "sha256"


@dataclass(frozen=True)
class FileSet:
    marker: str

    def described(self, folder: Path) -> dict[str, Any]:
        """What the marker holds. Empty if it is absent, damaged or another's."""
        with suppress(OSError, ValueError, RecursionError):
            found = json.loads((folder / self.marker).read_bytes())
            if isinstance(found, dict) and SIGNATURE in found:
                return found
        return {}

    def check(self, folder: Path, names: Iterable[str], if_listed: bool = False) -> None:
        """Refuse, before any work is done, a folder that is closed to us or has these names in
        other use. They are ours if the marker is, or with `if_listed` only if it lists them."""
        check_writable(folder)
        self.recover(folder)
        described = self.described(folder)
        if (folder / self.marker).exists() and not described:
            raise InputError(
                f"{folder / self.marker} is damaged, or is not from an earlier run of this "
                "command, so it will not be replaced. Choose another output folder."
            )
        for path in (folder / name for name in names):
            is_ours = path.name in self._listed(folder) if if_listed else described
            if path.is_dir() or (path.exists() and not is_ours):
                raise InputError(
                    f"{path} exists and is not from an earlier run of this command, so it will not "
                    "be replaced. Choose another output folder."
                )

    def recover(self, folder: Path) -> None:
        recover(folder, self.marker, self._plan)

    @contextmanager
    def replacing(self, folder: Path, described: dict[str, Any]) -> Iterator[Path]:
        """A scratch folder for all the files but the marker. Earlier ones of other names go."""
        with staged(folder, self.marker, self._plan) as scratch:
            yield scratch
            self._sign(scratch, described, {self.marker: _digest_of_marker(described)})

    @contextmanager
    def amending(self, folder: Path, described: dict[str, Any] | None) -> Iterator[Path]:
        """A scratch folder for some of the files. Without `described`, the marker says the same."""
        with staged(folder, self.marker, self._plan) as scratch:
            yield scratch
            own = {} if described is None else {self.marker: _digest_of_marker(described)}
            self._sign(scratch, described or self.described(folder), self._listed(folder) | own)

    def remove(self, folder: Path) -> None:
        """Those files that are as they were written, and then the folder if it is empty."""
        self.recover(folder)
        with suppress(OSError):
            listed = self._listed(folder)
            for name in sorted(listed, key=self.marker.__eq__):
                if self._digest(folder / name) == listed[name]:
                    (folder / name).unlink(missing_ok=True)
            folder.rmdir()

    def _sign(self, scratch: Path, described: dict[str, Any], digests: dict[str, Any]) -> None:
        digests = digests | {path.name: self._digest(path) for path in scratch.iterdir()}
        signed = described | {DIGESTS: dict(sorted(digests.items()))}
        write_text(scratch / self.marker, json.dumps(signed, indent=2, ensure_ascii=False) + "\n")

    def _plan(self, folder: Path, ready: Path) -> dict[str, bool]:
        """The marker moves last, so that after a kill both lists are still there to plan from."""
        earlier, coming = self._listed(folder), self._listed(ready)
        outdated = earlier.keys() - coming.keys() if coming else ()  # they would pass for current
        return {
            name: self._is_users(folder / name, earlier.get(name), ready / name)
            for name in sorted({*os.listdir(ready), *outdated}, key=lambda n: (n == self.marker, n))
        }

    def _is_users(self, path: Path, written: str | None, successor: Path) -> bool:
        if not path.exists() or (written is None and self._is_replaceable(path)):
            return False
        digest = self._digest(path)
        return digest is None or (digest != written and digest != self._digest(successor))

    def _is_replaceable(self, path: Path) -> bool:
        """Of a file without a digest, as from the first release."""
        return False

    def _listed(self, folder: Path) -> dict[str, str | None]:
        listed = self.described(folder).get(DIGESTS)
        if not isinstance(listed, dict):
            return {}
        return {n: d for n, d in listed.items() if n == Path(n).name and Path(n).suffix}

    def _digest(self, path: Path) -> str | None:
        if path.name == self.marker:
            described = self.described(path.parent)
            return _digest_of_marker(described) if described else None
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, DIGESTS).hexdigest()


def check_writable(folder: Path) -> None:
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"{existing}: the output must be a folder, and this is a file.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"{existing}: no permission to write here.")


def write_text(path: Path, text: str) -> None:
    """UTF-8, with an escape for what is not Unicode, such as a byte of some file's name."""
    path.write_text(text, encoding="utf-8", errors="backslashreplace")


def _digest_of_marker(described: dict[str, Any]) -> str:
    """Of what it says apart from the digests, however it is laid out."""
    said = {key: value for key, value in described.items() if key != DIGESTS}
    return hashlib.sha256(json.dumps(said).encode()).hexdigest()
