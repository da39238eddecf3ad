"""Bytes as text. All that follows works on UTF-8."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

from charset_normalizer import from_bytes

from ici_pymc.errors import InputError
from ici_pymc.readers.text import listing, warn

# Where several fit, the first is taken. Left to choose among all that it knows, the library takes
# most Western files for something else.
_UNICODE = ("utf_8", "utf_16", "utf_32")
_USUAL = (*_UNICODE, "cp1252", "utf_16_le", "utf_16_be")
# The most that a text may score on the library's measure of oddness. Nearly any bytes are valid
# Windows-1252, so its limit is strict. Unicode is hardly ever valid by chance, and may hold rare
# signs; its limit only keeps out UTF-16 that is read as UTF-8, which scores 4.
_CHAOS, _CHAOS_IN_UNICODE = 0.2, 3.0
# Enough of a piece to finish a character that the one before has begun, in any of these.
_END_OF_CHARACTER = re.compile(rb"(?s)(?:.{4})*?.{3}[\0-\x7f]|.*")


class Text:
    """A file's pieces as UTF-8, to be iterated once.

    `encoding` applies to text that is not Unicode, so one setting serves all of a run's files.
    """

    def __init__(self, pieces: Iterable[bytes], name: str, encoding: str | None = None) -> None:
        self._pieces, self._name, self._given = pieces, name, encoding
        self._found = "utf_8"

    @property
    def encoding(self) -> str | None:
        """Of what has been read, unless that was UTF-8."""
        names = {"utf_8": None, "cp1252": "Windows-1252", self._given: self._given}
        return names.get(self._found, self._found.replace("_", "-"))

    def __iter__(self) -> Iterator[bytes]:
        decoder, line = None, 1
        for piece, following in pairwise(chain(self._pieces, [b""])):
            # ASCII tells nothing, and a long file's first accent may come late.
            if decoder is None and (not piece.isascii() or b"\0" in piece):
                ending = _END_OF_CHARACTER.findall(following[:4096])[0]
                self._found = self._guess(piece + ending, line)
                decoder = codecs.getincrementaldecoder(self._found)()
                if self._found == "cp1252" and not self._given:
                    self._warn_of_guess(piece)
            if decoder is not None:
                piece = self._decoded(decoder, piece, not following, line)
            line += piece.count(b"\n")
            yield piece

    def _guess(self, sample: bytes, line: int) -> str:
        candidates = [*_UNICODE, self._given] if self._given else list(_USUAL)
        matches = from_bytes(
            sample, cp_isolation=candidates, threshold=_CHAOS_IN_UNICODE, preemptive_behaviour=False
        )
        fitting = {m.encoding for m in matches if m.encoding in _UNICODE or m.chaos < _CHAOS}
        if found := next((name for name in candidates if name in fitting), self._given):
            return found
        line += re.split(rb"[\0\x80-\xff]", sample, maxsplit=1)[0].count(b"\n")
        raise InputError(
            f"{self._name}, line {line}: this is not text, or its encoding is unclear. Save the "
            "file as CSV in UTF-8, or give its encoding, such as --encoding cp1252 or cp1251."
        )

    def _warn_of_guess(self, sample: bytes) -> None:
        """Mac Roman and the other code pages use the same bytes, and only a reader can tell."""
        words = re.findall(r"[\w\x80-\uffff]+", sample.decode("cp1252", "replace"))
        accented = [word for word in dict.fromkeys(words) if not word.isascii()]
        warn(
            f"{self._name} is not Unicode, and is read as Windows-1252 (cp1252), which gives "
            f"{listing(accented, 3)}. If that is wrong, save the file as UTF-8, or give its "
            "encoding, such as --encoding mac_roman or cp1250."
        )

    def _decoded(
        self, decoder: codecs.IncrementalDecoder, piece: bytes, is_last: bool, line: int
    ) -> bytes:
        try:
            # Files that were joined end to end hold a byte-order mark each.
            return decoder.decode(piece, is_last).replace("\ufeff", "").encode()
        except UnicodeError as error:
            line += piece.count(b"\n", 0, getattr(error, "start", 0))
            raise InputError(
                f"{self._name}, line {line}: the text is not valid {self.encoding or 'UTF-8'}."
            ) from None
