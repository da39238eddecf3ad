"""The column that says whether a node is down, in words, as 0 and 1, or as a count."""

import re
import warnings

import numpy as np
import pyarrow.compute as pc

from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.readers.columns.numbers import NUMERIC, is_missing, yes_or_no
from ici_pymc.readers.columns.of_logs import STEP
from ici_pymc.readers.columns.of_times import time_role
from ici_pymc.readers.columns.roles import Usual
from ici_pymc.readers.conditions import RANGES, Condition, parse_threshold
from ici_pymc.readers.options import COLUMN_OPTIONS, LogOptions
from ici_pymc.readers.shapes.filters import Misses, compared, holds_any
from ici_pymc.readers.table import Column, Table
from ici_pymc.readers.text import matches, words
from ici_pymc.system.spec import ModelSpec

# A row's state. SLIGHT is up, with a count above 0 that is too small to be down.
NO_READING, CLEAR, SLIGHT, DOWN = -1, 0, 1, 2

STATE = Usual.of(
    "state",
    "state nodestate failurestate failedstate zustand",
    "failed isfailed hasfailed down isdown infected",
)
# In these 1 may as well mean working, so they are never taken for states unasked.
_UNCLEAR = Usual.of(
    "status",
    "status up isup working online active inservice value failure",
    prefixes=("device", "asset", "node", "power", "oper", "operating", "link"),
)
_OF_WORKING = re.compile(r"\b(up|working|online|in ?service|available|energi[sz]ed|running|ok)\b")
_DOWN, _UP = "failed|down|out", "working|up|ok|normal|restored"
_ALSO_DOWN = (
    "off|off-? ?line|outage|fault(ed|y)?|fail(ure)?|tripped|de-?energi[sz]ed|unavailable|dead"
    "|out[ _-]of[ _-]service|unreachable|disconnected|stopped|alarm|raised"
)
_ALSO_UP = (
    "on|on-? ?line|energi[sz]ed|available|in[ _-]?service|reachable|connected|running|operational"
    "|healthy|good|clear(ed)?"
)


def state_column(table: Table, options: LogOptions, spec: ModelSpec) -> int | None:
    """The column that says whether a node is down. Where all rows say so, each is a failure."""
    if options.state_column is not None:
        if options.format == "failures":
            raise InputError("--format failures reads no states, so --state-column does not apply.")
        return table.require(options.state_column, "--state-column")
    for given, flag in ((options.down_at, "--down-at"), (options.absent, "--absent")):
        if given:
            raise InputError(
                f"{flag} needs --state-column, to name the column of states or counts."
            )
    if options.format == "failures":
        return None
    claimed = [getattr(options, name) for name in COLUMN_OPTIONS]
    taken = {table.named(name) for name in (*claimed, spec.leak.hazard) if name}
    for number in sorted(
        (n for n, header in enumerate(table.headers) if STATE.rank(header) is not None),
        key=lambda n: STATE.rank(table.headers[n]) or 0,
    ):
        if number not in taken and _holds_states(table, number, options):
            return number
    for number, header in enumerate(table.headers):
        is_named = STATE.rank(header) == 0 or _UNCLEAR.rank(header) is not None
        if is_named and number not in taken:
            down = _down(column := table.column(number), widely=True)
            is_clear = np.isnan(down)[column.codes].mean() < 0.1
            if {0, 1} <= set(down) and (STATE.rank(header) == 0 or is_clear):
                warnings.warn(
                    f"{table.source}: every row is read as a failure, whatever column {header!r} "
                    f"says. If it holds states, give --state-column {header!r}. If not, --format "
                    "failures says so.",
                    ICIWarning,
                    stacklevel=2,
                )
    return None


def may_hold_states(header: str) -> bool:
    return STATE.rank(header) is not None or _UNCLEAR.rank(header) is not None


def read_states(column: Column, options: LogOptions, misses: Misses) -> tuple[np.ndarray, str]:
    """Each row's state, and in words what counted as down."""
    if options.state_column is None:
        down = _down(column)
        column.reject(
            np.isnan(down),
            "is not 1 (failed) or 0 (working). If every row is a failure, give --format failures.",
        )
        return (DOWN * down.astype(np.int8))[column.codes], ""
    missing, thresholds = is_missing(column), list(map(parse_threshold, options.down_at))
    is_number = matches(column.values, NUMERIC + " ?%?")
    is_count = is_number[column.codes].sum() >= (~missing)[column.codes].sum() / 2
    is_plain = is_count or not np.isnan(yes_or_no(column)[~missing]).any()
    if is_plain and not thresholds and _OF_WORKING.search(" ".join(words(column.header))):
        raise InputError(
            f"{column.source}: in column {column.header!r}, 1 or yes seems to mean working. Say "
            "what is down, such as --down-at =0 or --down-at no."
        )
    if is_count and not thresholds:
        column.reject(matches(column.values, r"-[\d.,]*[1-9].*"), "is not a count: it is below 0.")
        thresholds = [Condition("", ">", "0")]
    if thresholds:
        is_down = np.any([_meets(column, t, options, misses) for t in thresholds], axis=0)
        how = " or ".join(f"{t.sign} {t.value}".removeprefix("= ") for t in thresholds)
    else:
        down = _down(column, widely=True)
        column.reject(
            np.isnan(down) & ~missing, "is no known state. Name all that are down with --down-at."
        )
        is_down = down == 1
        how = " or ".join(text for text, yes in zip(column.texts, is_down, strict=True) if yes)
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


def _holds_states(table: Table, number: int, options: LogOptions) -> bool:
    column = table.column(number)
    down = _down(column)
    unclear = np.isnan(down)
    others = [header for n, header in enumerate(table.headers) if n != number]
    is_timed = options.time_column or any(STEP.rank(h) is not None or time_role(h) for h in others)
    if not (down == 0).any():
        return False
    if not (down == 1).any():  # "OK" may be Oklahoma, and --where may have picked the failures
        filters = options.conditions("where", table.headers)
        is_filtered = any(table.named(name) == number for name, _, _ in filters)
        is_plain = matches(column.values, r"0([.,]0*)?|false").all()
        return bool(is_plain) and not is_filtered and STATE.rank(column.header) == 0
    if STATE.rank(column.header) != 0:  # "failed" may be a time, and "down" a count
        return bool(is_timed) and not (unclear & ~column.blank).any()
    return bool(unclear[column.codes].mean() < 0.5)


def _down(column: Column, widely: bool = False) -> np.ndarray:
    """Per distinct value: 1 for down, 0 for working, NaN for anything else."""
    patterns = (f"{_DOWN}|{_ALSO_DOWN}", f"{_UP}|{_ALSO_UP}") if widely else (_DOWN, _UP)
    found = [
        matches(pc.utf8_normalize(column.values, "NFKC"), rf"(?:{pattern})\.?")
        for pattern in patterns
    ]
    return np.select(found, [1.0, 0.0], yes_or_no(column))
