"""Calendar dates, with the order of day and month settled by all of them together."""

import datetime
import re
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pandas as pd

from ici_pymc.readers.text import words

ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
EXCEL_EPOCH = 25569  # the serial number of 1970-01-01

_MONTH_NAMES = (  # English, German, French, Spanish, Italian, Portuguese and Dutch
    "january januar janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_FILLER = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|of|de|at|t|年|月|日")
_EPOCH = datetime.date(1970, 1, 1).toordinal()


@lru_cache(100_000)
def day_number(text: str, order: str) -> float:
    """Days since 1970, or NaN. `order` applies only where the text leaves it open."""
    if re.fullmatch(r"\d{5}", text):
        return float(int(text) - EXCEL_EPOCH)
    parts = [word for word in words(text) if not _FILLER.fullmatch(word)]
    if len(parts) == 1 and re.fullmatch(r"\d{8}", parts[0]):
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    numbers = [part for part in parts if part.isdecimal() and len(part) <= 4]
    months = [_MONTHS[part] for part in parts if part in _MONTHS]
    if len(parts) != 3 or len(numbers) + len(months) != 3 or len(months) > 1:
        return np.nan
    if months:
        year_first = len(numbers[0]) == 4 or (order == "ymd" and len(numbers[1]) != 4)
        numbers, order = [*numbers, str(months[0])], "ydm" if year_first else "dym"
    elif len(numbers[0]) == 4:
        order = "ymd"
    year, month, day = (numbers[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4):
        return np.nan
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    try:
        return float(datetime.date(century + int(year), int(month), int(day)).toordinal() - _EPOCH)
    except ValueError:
        return np.nan


def is_date(text: str) -> bool:
    return any(np.isfinite(day_number(text, order)) for order in ORDER_NAMES)


def likeliest_order(texts: list[str]) -> str:
    """The order in which the most of these dates can be read, and they lie closest together."""
    days = _days(texts)
    return min(ORDER_NAMES, key=lambda o: (-days[o].count(), days[o].max() - days[o].min()))


def _days(texts: list[str]) -> pd.DataFrame:
    """Of those that are dates, with a column for each order."""
    days = {order: [day_number(text, order) for text in texts] for order in ORDER_NAMES}
    return pd.DataFrame(days, texts, dtype=float).dropna(how="all")


def fitting_orders(texts: list[str]) -> list[str]:
    """Those in which all these dates can be read. Of orders that read them alike, the first."""
    days = _days(texts).dropna(axis=1)
    spans = days.max() - days.min()
    # Nearly any 31/01/24 could be in 2031. That is in doubt only where it shortens the log.
    fitting = [o for o in days if o != "ymd" or len(spans) == 1 or spans[o] < spans.iloc[0]]
    return [o for o in fitting if o == fitting[0] or not days[o].equals(days[fitting[0]])]


def settle_order(texts: list[str], refuse: Callable[[str, str], None]) -> str | None:
    """The one order in which all these dates can be read, or None where it makes no difference.

    `refuse` is given a date and what is wrong with it.
    """
    _check_not_half_converted(days := _days(texts), refuse)
    if not (fitting := fitting_orders(texts)):
        odd = days[order := str(days.count().idxmax())].isna()
        if 4 * odd.sum() > days["mdy" if order == "dmy" else "dmy"].isna().sum():
            refuse(odd.idxmax(), f"is not {ORDER_NAMES[order]}, as the other dates are.")
        return order  # those few are bad rows
    first, *others = fitting
    for other in others:
        refuse(
            (days[first] != days[other]).idxmax(),
            f"is ambiguous: day and {'year' if other == 'ymd' else 'month'} cannot be told apart. "
            f"Give --date-order {first} ({ORDER_NAMES[first]}) or "
            f"--date-order {other} ({ORDER_NAMES[other]}).",
        )
    return None if days["dmy"].equals(days["mdy"]) and first != "ymd" else first


def _check_not_half_converted(days: pd.DataFrame, refuse: Callable[[str, str], None]) -> None:
    """A spreadsheet set to the other order swaps what it can, and leaves 13/04/2024 as text."""
    converted = [text for text in days.index if re.fullmatch(r"\d{4}-\d\d-\d\d", text)]
    n_one_way = np.sum(np.isnan(days["dmy"]) != np.isnan(days["mdy"]))
    swappable = [text for text in converted if text[5:7] != text[8:]]
    is_suspect = n_one_way and n_one_way + len(converted) == len(days)
    if is_suspect and swappable and all(int(text[8:]) <= 12 for text in converted):
        refuse(
            swappable[0],
            "may have had its day and month swapped by a spreadsheet, which left the dates after "
            "the 12th as text. Export the log again, or give --date-order if the dates are right.",
        )
