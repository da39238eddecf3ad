"""A long table of states: a row says whether a node is down, and it fails when that begins."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from ici_pymc.cascades.grouping import Events, joined_left_out, left_out_rows, one_label
from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.readers.columns.numbers import yes_or_no
from ici_pymc.readers.columns.of_logs import STEP
from ici_pymc.readers.columns.of_times import time_role
from ici_pymc.readers.columns.roles import Usual
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.shapes.spells import review_spells
from ici_pymc.readers.table import Column, Table
from ici_pymc.readers.text import matches
from ici_pymc.system.spec import ModelSpec

STATE = Usual.of(
    "state",
    "state nodestate failurestate failedstate zustand",
    "failed isfailed hasfailed down isdown infected",
)
# In these 1 may as well mean working, so they are never taken for states.
_UNCLEAR = Usual.of("status", "status up isup working online active inservice value failure")
_DOWN, _UP = "failed|down|out", "working|up|ok|normal|restored"


def state_column(table: Table, options: LogOptions, spec: ModelSpec) -> int | None:
    """The column that says whether a node is down. Where all rows say so, each is a failure."""
    if options.format == "failures":
        return None
    claimed = [name for key, name in vars(options).items() if key.endswith("_column")]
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
            down = _down(table.column(number))
            if {0, 1} <= set(down) and (STATE.rank(header) == 0 or not np.isnan(down).any()):
                warnings.warn(
                    f"{table.source}: every row is read as a failure, whatever column {header!r} "
                    "says. If it holds states, name it 'state', with 1 for failed and 0 for "
                    "working. If not, --format failures says so.",
                    ICIWarning,
                    stacklevel=2,
                )
    return None


def _holds_states(table: Table, number: int, options: LogOptions) -> bool:
    column = table.column(number)
    down = _down(column)
    unclear = np.isnan(down)
    others = [header for n, header in enumerate(table.headers) if n != number]
    is_timed = options.time_column or any(STEP.rank(h) is not None or time_role(h) for h in others)
    if not (down == 0).any():
        return False
    if not (down == 1).any():  # "OK" may be Oklahoma, and --where may have picked the failures
        is_filtered = any(table.named(name) == number for name, _, _ in options.conditions())
        is_plain = matches(column.values, r"0([.,]0*)?|false").all()
        return bool(is_plain) and not is_filtered and STATE.rank(column.header) == 0
    if STATE.rank(column.header) != 0:  # "failed" may be a time, and "down" a count
        return bool(is_timed) and not (unclear & ~column.blank).any()
    return bool(unclear[column.codes].mean() < 0.5)


def _down(column: Column) -> np.ndarray:
    """Per distinct value: 1 for down, 0 for working, NaN for anything else."""
    words = [matches(column.values, pattern) for pattern in (_DOWN, _UP)]
    return np.select(words, [1.0, 0.0], yes_or_no(column))


def failures_among(records: Events, column: Column, spec: ModelSpec) -> Events:
    """`records` has an entry for every row. Those in which a node goes down are kept."""
    source, answers = column.source, _down(column)
    column.refuse(
        np.isnan(answers),
        "is not 1 (failed) or 0 (working). If every row is a failure, give --format failures.",
    )
    if not answers.any():
        raise InputError(
            f"{source} holds no failures: column {column.header!r} is 0 in every row. If every "
            "row is a failure, give --format failures."
        )
    _, group = records.cascades or records.sites or one_label(records)
    order = np.lexsort((records.time, records.node, group))
    series = group[order].astype(np.int64) * len(records.nodes) + records.node[order]
    down, time, row = answers[column.codes][order] == 1, records.time[order], records.row[order]
    opens = np.diff(series, prepend=-1) != 0
    changes = np.diff(down, prepend=down[0]) & ~opens
    for at in np.flatnonzero(changes & (np.diff(time, prepend=np.nan) == 0))[:1]:
        raise InputError(
            f"{source}, row {row[at]}: {records.nodes[records.node[order[at]]]!r} has another "
            f"state at the same time in row {row[at - 1]}."
        )
    fails = np.flatnonzero(down & (opens | changes))
    borders = np.flatnonzero(opens | changes)
    after = np.append(borders[1:], 0)[np.searchsorted(borders, fails)]
    ends, in_steps = ~opens[after], records.kind == "step"
    if in_steps or records.cascades:  # in a running log of states, all nodes come back in the end
        review_spells(
            source,
            spec.timing,
            series=series[fails],
            n_series=int(opens.sum()),
            from_the_start=opens[fails],
            length=np.where(ends, after - fails, np.inf),
            example=f"row {row[after[np.argmax(ends)]]}",
        )
    kept = records.only(order[fails])
    if spec.reads_restorations and kept.restored is None:
        # In steps, a restoration is the last step at which the node is down.
        kept = replace(kept, restored=np.where(ends, time[after] - in_steps, np.inf))
    if spec.timing.streams and kept.observed_until is None:
        kept = replace(kept, observed_until=np.full(len(fails), time.max()))
    node = pd.Categorical.from_codes(records.node[order], pd.Index(records.nodes, dtype=object))
    left_out = [
        left_out_rows(row[which], reason, node[which])
        for reason, which in (("working", ~down), ("still down", down & ~opens & ~changes))
    ]
    return replace(kept, reading=replace(records.reading, left_out=joined_left_out(left_out)))
