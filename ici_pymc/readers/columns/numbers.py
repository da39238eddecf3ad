"""Numbers, with the decimal mark settled by the whole column."""

import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ici_pymc.errors import InputError
from ici_pymc.readers.table import Column
from ici_pymc.readers.text import matches, words

NO_VALUE = r"|-+|\x{2013}|\x{2014}|\?|n/?a|#n/a|nan|nat|null|none|<na>|\\N"
_STILL_OPEN = rf"{NO_VALUE}|\+?inf(inity)?|[\pL .]*(out|open|ongoing|pending|active|down|not .*)"
_STILL_OPEN += "|never|unknown|tbd|unrestored|in progress"
_STILL_OPEN += r"|(0000-00-00|(0001|1900|1970)-01-01)([ T]00:00[:.0]*(Z|[-+][\d:]+)?)?"  # no time
# Digits of any width, with marks and signs as spreadsheets write them.
NUMERIC = r"[-+(\x{2212}\x{ff0d}]?[\pN.,' \x{ff0e}]+(e[-+]?\d+|[-)])?"
YES, NO = r"y|yes|true|t|ja|oui|s[ií]|1([.,]0*(e.00)?)?", r"n|no|false|f|nein|non|0([.,]0*(e.00)?)?"


def parse_numbers(
    column: Column, decimal: str | None = None, largest: float = np.inf
) -> np.ndarray:
    """Per distinct value, its number, or NaN where it is none.

    `largest` bounds the size of a sensible value, which can settle what 1.234 means.
    """
    texts = _in_ascii(column.values)
    if decimal:
        return _with_mark(texts, decimal)
    by_point = _with_mark(texts, ".")
    has_comma = pc.any(pc.match_substring(texts, ",")).as_py()
    may_be_comma = column.separator == ";" or column.mark == "," != column.separator
    if not (has_comma or may_be_comma):
        return by_point
    by_comma = _with_mark(texts, ",")
    fit_point, fit_comma = (np.sum(np.abs(read) <= largest) for read in (by_point, by_comma))
    if fit_point != fit_comma:
        return by_point if fit_point > fit_comma else by_comma
    if column.mark:
        return by_point if column.mark == "." else by_comma
    if has_comma and column.separator == ";":
        return by_comma  # the reason that such files have semicolons
    column.refuse(
        np.abs(by_point - by_comma) > 0,
        "could hold a decimal mark or a thousands mark. Save the numbers without thousands marks "
        "in a comma-separated file, or for a log give --decimal . or --decimal ,",
    )
    return by_point


def holds_codes(column: Column) -> bool:
    """Whether these are identifiers, which would change as numbers: 007, 12E3, long serials."""
    is_code = matches(column.values, r"0\d.*|\+\d{7,}|\d{16,}(\.0+)?|(?-i:\d+E\d+)")
    return bool(is_code.any()) or words(column.header)[-1:] in (["id"], ["code"], ["serial"])


def numbers_or_texts(column: Column) -> np.ndarray:
    """Per row: numbers if that is what every filled cell holds, and otherwise text."""
    try:
        numbers = parse_numbers(column)
    except InputError:
        if (mark := mark_of_counts(column)) is None:
            return column.texts_by_row()  # it is refused only where its numbers are needed
        numbers = parse_numbers(column, mark)
    is_number = np.isfinite(numbers)
    fits = (is_number | is_missing(column)).all() and (is_number.any() or column.blank.all())
    broken = numbers[numbers % 1 > 0]  # sections 1.1 and 1.10 are two
    if fits and len(set(broken)) == len(broken) and not holds_codes(column):
        return numbers[column.codes]
    return column.texts_by_row()


def mark_of_counts(column: Column) -> str | None:
    """Customers are whole, so in a column of them 1,700 and 1.700 both hold a thousands mark."""
    named = set(words(column.header))
    if named & {"customers", "cust", "meters", "count", "sum"} and not named & {"percent", "pct"}:
        for mark, other in (".,", ",."):
            numbers = _with_mark(_in_ascii(column.values), mark)
            is_read = np.isfinite(numbers) | np.isnan(_with_mark(_in_ascii(column.values), other))
            has_mark = matches(column.values, rf".*[{mark}]\d{{3}}").any()
            if is_read.all() and not (numbers % 1 > 0).any() and not has_mark:
                return mark
    return None


def required_numbers(
    column: Column, decimal: str | None = None, largest: float = np.inf
) -> np.ndarray:
    """Per distinct value, a finite number; anything else is refused."""
    numbers = parse_numbers(column, decimal, largest)
    column.reject(~np.isfinite(numbers), "is not a number.")
    return numbers


def is_missing(column: Column) -> np.ndarray:
    """Per distinct value, whether it is blank or a usual way to say so. Not for names."""
    return matches(column.values, NO_VALUE)


def is_open(column: Column) -> np.ndarray:
    """Per distinct value, whether it says that an outage has not ended."""
    return matches(column.values, _STILL_OPEN)


def yes_or_no(column: Column) -> np.ndarray:
    """Per distinct value: 1 for yes, 0 for no, NaN for anything else."""
    yes, no = (matches(column.values, rf"(?:{answers})\.?") for answers in (YES, NO))
    return np.select([yes, no], [1.0, 0.0], np.nan)


def _in_ascii(texts: pa.Array) -> pa.Array:
    """With plain digits, and a minus sign in front however it was written."""
    if not pc.all(pc.string_is_ascii(texts), min_count=0).as_py():
        signs = str.maketrans("\u2212\u2013\u2019", "--'")
        plain = [unicodedata.normalize("NFKC", t).translate(signs) for t in texts.to_pylist()]
        texts = pa.array(plain, texts.type)
    if pc.any(pc.or_(pc.ends_with(texts, ")"), pc.ends_with(texts, "-"))).as_py():
        texts = pc.replace_substring_regex(texts, r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2")
    return texts


def _with_mark(texts: pa.Array, decimal: str) -> np.ndarray:
    thousands = "[, ']" if decimal == "." else "[. ']"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{thousands}\d{{3}})+"
    valid = matches(texts, rf"[-+]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?")
    digits = pc.replace_substring_regex(texts.filter(valid), rf"^\+|{thousands}", "")
    numbers = np.full(len(texts), np.nan)
    numbers[valid] = pc.replace_substring(digits, decimal, ".").cast(pa.float64()).to_numpy()
    return numbers
