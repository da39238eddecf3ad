"""Text as people type it: tidied, compared, ordered, and kept safe from spreadsheets."""

import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ici_pymc.errors import ICIWarning, suggestion

TEXT = pa.large_string()
warn = partial(warnings.warn, category=ICIWarning)
# For a first look at what is read again, with its warnings.
quietly = partial(warnings.catch_warnings, action="ignore", category=ICIWarning)

# A spreadsheet runs a cell that starts like this. Text that already looks escaped is escaped
# again, so that unescaping is exact.
_FORMULA = r"'*[=+\-@\t\r]"


def escape(texts: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(texts, f"^({_FORMULA})", r"'\1", max_replacements=1)


def unescape(texts: pa.Array) -> pa.Array:
    if not pc.any(pc.starts_with(texts, "'")).as_py():
        return texts
    return pc.replace_substring_regex(texts, f"^'({_FORMULA})", r"\1", max_replacements=1)


def tidy(texts: pa.Array) -> pa.Array:
    """Without outer spaces and invisible marks, and with accents in one form."""
    unusual = pc.invert(pc.ascii_is_printable(texts))
    if pc.any(unusual).as_py():
        mended = [_tidy_one(text) for text in texts.filter(unusual).to_pylist()]
        texts = pc.replace_with_mask(texts, unusual, pa.array(mended, texts.type))
    return pc.utf8_trim_whitespace(texts)


def _tidy_one(text: str) -> str:
    text = re.sub(r"\x1b\[[\d;]*m|[\x00\x1a\u200b\u200e\u200f\ufeff]", "", text)
    return unicodedata.normalize("NFC", re.sub("[\xa0\u2007\u2009\u202f]", " ", text))


def matches(texts: pa.Array, pattern: str) -> np.ndarray:
    """Per text, whether the whole of it matches, in any case."""
    found = pc.match_substring_regex(texts, f"^(?:{pattern})$", ignore_case=True)
    return found.to_numpy(zero_copy_only=False)


def fold(text: str) -> str:
    """What is left of a name when case, spacing, an escape and a trailing .0 do not count."""
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    return re.sub(rf"^'+(?={_FORMULA})|^(\d+)\.0+$", r"\1", text)


def fold_label(text: str) -> str:
    """As `fold`, for a label that may have been typed with a full stop."""
    return fold(text).rstrip(".")


def words(header: str) -> list[str]:
    """The words of a column name, however they are joined: outageStartTime, OUTAGE_START."""
    plain = "".join(
        c for c in unicodedata.normalize("NFKD", header) if not unicodedata.combining(c)
    )
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold())


def squeeze(header: str) -> str:
    """A column name without case, spacing and punctuation."""
    return "".join(words(header))


def naturally(label: str) -> tuple[str, str]:
    """The key by which 2 comes before 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(24), label.casefold()), label


def numbered(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """Distinct names: a second "Date" becomes "Date (2)". Blanks stay."""
    counts, distinct = dict.fromkeys(taken, 1), []
    for name in names:
        free = name
        while name and free in counts:
            counts[name] += 1
            free = f"{name} ({counts[name]})"
        counts[free] = 1
        distinct.append(free)
    return distinct


def listing(
    names: list[str] | tuple[str, ...], limit: int = 8, show: Callable[[str], str] | None = None
) -> str:
    """Some names for a message."""
    shown = ", ".join(show(name) if show else f"{name!r:.40}" for name in names[:limit])
    return shown + (f" and {len(names) - limit:,} more" if len(names) > limit else "")


def nearest_or_all(name: str, known: list[str] | tuple[str, ...], lead: str = "It has") -> str:
    """A sentence to follow the refusal of an unknown name."""
    return suggestion(name, known) or f" {lead} {listing(known)}."
