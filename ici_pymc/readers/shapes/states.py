"""Whether a node is down, as a cell says it: in words, as 0 and 1, or as a count."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.readers.columns.numbers import NUMERIC, is_missing, yes_or_no
from ici_pymc.readers.columns.roles import Doubt, doubt
from ici_pymc.readers.conditions import RANGES, Condition
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.shapes.filters import Misses, compared, holds_any
from ici_pymc.readers.table import Column, Table
from ici_pymc.readers.text import matches, words

# A row's state. SLIGHT is up, with a count above 0 that is too small to be down.
NO_READING, CLEAR, SLIGHT, DOWN = -1, 0, 1, 2
WHICH_IS_DOWN = "some rows seem to say that a node is up. Which state means down?"

_MEANINGS = {
    "unsure": "not?|non|nicht|o(n|ff)(?! line)|stop|inactive|reset",  # they turn others round
    "over": "restored|resolved|clear(ed)?|recover(y|ed)|end(ed)?",  # also said of a whole ticket
    "down": "down|out|off ?line|outage|fault(ed|y)?|fail(ed|ure)?|trip(ped)?|de ?energi[sz]ed|dead"
    "|unavailable|unreachable|disconnected|stopped|alarm|alerting|raised|critical|warning|problem"
    "|error|firing|triggered|degraded|start|begin",
    "up": "up|ok|normal|working|on ?line|(?<!de )energi[sz]ed|available|in ?service|reachable"
    "|connected|running|operational|healthy|good",
}


@lru_cache(10_000)
def meaning(text: str) -> str:
    """A key of `_MEANINGS`. "Alarm cleared" is over, and "Fault, backup running" is unsure."""
    text = " ".join(words(text))
    found = [name for name, pattern in _MEANINGS.items() if re.search(rf"\b({pattern})\b", text)]
    return found[0] if found and found != ["down", "up"] else "unsure"


def down_in(column: Column, switches: bool = False) -> np.ndarray:
    """Per distinct value: 1 for down, 0 for working, NaN where that is not plain.

    A bare "off" is down only for `switches`, as an alarm that is off is not.
    """
    known = {"down": 1, "up": 0, "over": 0} | ({"off": 1, "on": 0} if switches else {})
    meant = [known.get(text.casefold(), known.get(meaning(text), np.nan)) for text in column.texts]
    return np.where(np.isnan(answers := yes_or_no(column)), meant, answers)


def which_is_down(table: Table, numbers: Sequence[int], more: list[list[str]]) -> Doubt:
    answers = []
    for column in map(table.column, numbers[:2]):
        rows = np.bincount(column.codes) * ~is_missing(column)
        common = [column.texts[v] for v in np.argsort(-rows, kind="stable")[:4] if rows[v]]
        named = ["--format", "states"] if table.listed_nodes else ["--state-column", column.header]
        for text in common:
            sign = "!=" if len(common) > 2 else "" if text[0].isalpha() else "="
            answers.append([*named, "--down-at", sign + text])
        answers += [[*named, "--down-at", "!=" + text] for text in common if len(common) == 1]
    return doubt(table, WHICH_IS_DOWN, None, list(zip(numbers)), answers + more)


def read_states(
    table: Table, number: int, options: LogOptions, misses: Misses
) -> tuple[np.ndarray, str]:
    """Each row's state, and in words what counted as down."""
    column, is_named = table.column(number), options.state_column is not None
    missing, thresholds = is_missing(column) & is_named, options.thresholds()
    is_number = matches(column.values, NUMERIC + " ?%?")
    is_count = is_named and is_number[column.codes].sum() >= (~missing)[column.codes].sum() / 2
    is_plain = is_count or not np.isnan(yes_or_no(column)[~missing]).any()
    if is_plain and not thresholds and meaning(column.header) == "up":
        raise InputError(
            f"{column.source}: in column {column.header!r}, 1 or yes seems to mean working. Say "
            "what is down, such as --down-at =0 or --down-at no."
        )
    if table.listed_nodes and not thresholds:
        # Most nodes work most of the time, so under their names 1 is down only if it is the rarer.
        is_usual = (yes_or_no(column) == 1)[column.codes].mean() > 0.5
        is_of_working = is_plain and "up" in map(meaning, table.listed_nodes)
        if is_usual or is_of_working or matches(column.values, "on|off").any():
            raise which_is_down(table, [number], [])
    if is_count and not thresholds:
        column.reject(matches(column.values, r"-[\d.,]*[1-9].*"), "is not a count: it is below 0.")
        thresholds = [Condition("", ">", "0")]
    if thresholds:
        is_down = np.any([_meets(column, t, options, misses) for t in thresholds], axis=0)
        how = " or ".join(f"{t.sign} {t.value}".removeprefix("= ") for t in thresholds)
        missing &= is_count or len(set(is_down[~missing])) > 1  # else a blank is the other state
    else:
        missing |= matches(column.values, "ack|acknowledged?")  # which changes nothing
        down = down_in(column, switches=meaning(column.header) != "down")
        if (unknown := np.isnan(down) & ~missing)[column.codes].sum() > max(1, len(table) / 20):
            raise which_is_down(table, [number], [])
        cause = "is not 1 (failed) or 0 (working)." if is_number.any() else "is no known state."
        column.reject(unknown, f"{cause} Name those that are down: --state-column, --down-at.")
        how = " or ".join(np.array(column.texts, object)[is_down := down == 1][:8])
    is_slight = np.zeros(len(missing), bool)
    if is_count and all(threshold.sign[0] == ">" for threshold in thresholds):
        is_slight = ~matches(column.values, r"[0.,]+(e[-+]?0+)? ?%?")
    states = np.select([missing, is_down, is_slight], [NO_READING, DOWN, SLIGHT], CLEAR)
    return states.astype(np.int8)[column.codes], how


def _meets(column: Column, threshold: Condition, options: LogOptions, misses: Misses) -> np.ndarray:
    if threshold.sign == ">=" and not threshold.value.strip("0.,%"):
        raise InputError("--down-at 0 would make every row down. For 0 alone, give --down-at =0.")
    if threshold.sign in RANGES:
        return compared(column, threshold, options, "--down-at")
    return holds_any(column, [threshold], misses, "--down-at") != (threshold.sign[0] == "!")
