"""The language of `--where`, `--planned` and `--down-at`: a column, a comparison and a value."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ici_pymc.errors import InputError
from ici_pymc.readers.text import fold

RANGES = ("<", "<=", ">", ">=")

_SIGN = re.compile(r"!=|<>|<=|>=|!~|==|[=<>~≤≥≠]|\s(?:not |!)?contains\s", re.IGNORECASE)
_SPELLINGS = {
    "==": "=", "<>": "!=", "≠": "!=", "≤": "<=", "≥": ">=",
    "contains": "~", "not contains": "!~", "!contains": "!~",
}  # fmt: skip


class Condition(NamedTuple):
    column: str
    sign: str  # =, !=, ~ (contains), !~, or one of RANGES
    value: str


def parse_condition(text: str, flag: str, headers: Sequence[str] | None = None) -> Condition:
    """A header may hold a sign itself, as "Out >5 min" does, so the table's headers come first.

    Without them, only what no table could make sense of is refused.
    """
    readings = [_split(text, sign) for sign in _SIGN.finditer(text) if text[: sign.start()].strip()]
    if not readings:
        raise _not_understood(text, flag)
    names = {fold(header) for header in headers or ()}
    found = next((reading for reading in readings if fold(reading.column) in names), readings[0])
    if headers is None:
        return found
    # Columns are matched without their punctuation, which would swallow half of a sign.
    is_cut = fold(found.column) not in names and found.column[-1] in "!<>=~*^$&|+-/"
    is_blank = not found.value and found.sign not in ("=", "!=")
    is_doubled = found.sign not in ("=", "!=") and found.value[:1] in tuple("=<>~")
    joined = re.search(r"(?i)(?:\s(?:and|or)\s|[&|,;])\s*([^=<>~!]+)[=<>~!]", found.value)
    if is_cut or is_blank or is_doubled or (joined and fold(joined[1]) in names):
        raise _not_understood(text, flag)
    return found


def parse_threshold(text: str) -> Condition:
    """For `--down-at`: a number means that or more, and a word means that word."""
    if sign := _SIGN.match(text := text.strip()):
        return _split(text, sign)
    return Condition("", ">=" if re.fullmatch(r"[-+]?[\d.,]+(e\d+)?%?", text) else "=", text)


def _split(text: str, sign: re.Match[str]) -> Condition:
    spelled = sign[0].strip().casefold()
    value = text[sign.end() :].strip()
    return Condition(text[: sign.start()].strip(), _SPELLINGS.get(spelled, spelled), value)


def _not_understood(text: str, flag: str) -> InputError:
    return InputError(
        f"{flag} takes a column, one of = != < <= > >= ~ (contains) !~, and a value, not "
        f"{text!r}. Repeat the flag for each condition."
    )
