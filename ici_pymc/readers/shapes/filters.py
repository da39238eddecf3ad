"""The rows that `--where` keeps, and those that `--planned` marks."""

import operator
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ici_pymc.errors import InputError, suggestion
from ici_pymc.readers.columns.kinds import content_kind, is_duration, time_role
from ici_pymc.readers.columns.numbers import is_open, mark_of_counts, parse_numbers
from ici_pymc.readers.columns.of_zones import zone_column
from ici_pymc.readers.conditions import RANGES, Condition
from ici_pymc.readers.options import CONDITION_OPTIONS, SECONDS, LogOptions, flag, spelled_seconds
from ici_pymc.readers.table import Column, Table, sifted
from ici_pymc.readers.text import TEXT, fold_label, listing, matches
from ici_pymc.readers.times.bounds import read_bound
from ici_pymc.readers.times.durations import header_unit, read_durations
from ici_pymc.readers.times.moments import read_times

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_WITH_UNIT = r"^(.*\d) ?([A-Za-z%°]+)$"

type Misses = dict[Condition, str]  # the values that no row has, each with a sentence to say so


def columns_in_conditions(table: Table, options: LogOptions) -> set[int]:
    return {n for option in CONDITION_OPTIONS for n, _ in _by_column(table, options, option)}


def _by_column(table: Table, options: LogOptions, option: str) -> list[tuple[int, Condition]]:
    return [
        (table.require(table.among(condition.column, flag(option)), flag(option)), condition)
        for condition in options.conditions(option, table.headers)
    ]


def _tests(
    table: Table, options: LogOptions, option: str, misses: Misses
) -> Iterator[tuple[int, Callable[[Table], np.ndarray]]]:
    """Each with its column. Several wanted texts for one are alternatives; all else must hold.

    Limits come last, as the rows that are gone by then need not hold a number.
    """
    found, name = _by_column(table, options, option), flag(option)
    texts = [((n, c.sign[0] != "!"), c) for n, c in found if c.sign not in RANGES]
    for number, wanted in dict(texts):
        own = [condition for key, condition in texts if key == (number, wanted)]
        meets = holds_any(column := table.column(number), own, misses, name) == wanted
        yield number, partial(_is_among, number, column.values.filter(meets))
    for number, limit in found:
        if limit.sign in RANGES:
            yield number, partial(_within, number=number, limit=limit, options=options, flag=name)


def _is_among(number: int, values: pa.Array, table: Table) -> np.ndarray:
    column = table.column(number)
    return pc.is_in(column.values, values).to_numpy(zero_copy_only=False)[column.codes]


def planned_in(table: Table, options: LogOptions, misses: Misses) -> np.ndarray:
    """Per row, whether it is planned work."""
    return np.all([test(table) for _, test in _tests(table, options, "planned", misses)], axis=0)


def filtered(table: Table, options: LogOptions) -> tuple[Table, Misses]:
    """The rows that meet the filters on every column."""
    misses: Misses = {}
    for number, test in _tests(table, options, "where", misses):
        if len(table):
            table, meets = sifted(table, test, options.skip_bad_rows)
            column = table.column(number)
            codes, values = pd.factorize(column.codes[~meets])
            details = [f"{column.header} = {t}" for t in column.values.take(values).to_pylist()]
            detail = pd.Categorical.from_codes(codes, pd.Index(details, dtype=object))
            table = table.without(np.flatnonzero(~meets), "filtered by --where", detail)
    return table, misses


def holds_any(column: Column, conditions: list[Condition], misses: Misses, flag: str) -> np.ndarray:
    """Per distinct value, whether it is one of the conditions' values, or contains one."""
    if any(condition.value for condition in conditions):
        keys = pa.array([fold_label(text) for text in column.texts], TEXT)
    else:  # only blanks are asked about, often in a column of a million different times
        keys = column.values
    listed = np.zeros(len(keys), bool)
    for condition in conditions:
        value, is_part = condition.value, condition.sign.endswith("~")
        found = (pc.match_substring if is_part else pc.equal)(keys, fold_label(value))
        listed |= (found := found.to_numpy(zero_copy_only=False))
        if value and not found.any():
            hint = suggestion(value, column.texts[:1000]) or f" It has {listing(column.texts)}."
            if value[0] in "<>":
                hint = f" To compare, write {value[0]}= and not ={value[0]}."
            misses[condition] = f"No row has {value!r} in column {column.header!r} ({flag}).{hint}"
    return listed


def compared(column: Column, limit: Condition, options: LogOptions, flag: str) -> np.ndarray:
    """Per distinct value, whether it is a number within the limit. A blank is within none."""
    given = Column.of([limit.value], flag)
    own_mark = options.decimal or mark_of_counts(column)
    numbers, unit = _amounts(column, replace(options, decimal=own_mark))
    marks = [options.decimal or ".", ".", ","]
    readings = [_amounts(given, replace(options, decimal=mark)) for mark in marks]
    bounds = [number[0] for number, _ in readings if np.isfinite(number[0])]
    if not bounds or readings[0][1] not in ("", unit or readings[0][1]):
        raise InputError(
            f"{flag}: {limit.value!r} is not a number{f' of {unit}' if unit else ''}, so it cannot "
            f"be compared with column {column.header!r} of {column.source}."
        )
    if readings[0][1] and not unit and readings[0][1] not in column.header.casefold():
        raise InputError(f"{flag}: give {limit.value!r} as a bare number, as the column has them.")
    column.reject(np.isnan(numbers) & ~is_open(column), f"is not a number ({flag}).")
    return _COMPARISONS[limit.sign](numbers, bounds[0])


def _amounts(column: Column, options: LogOptions) -> tuple[np.ndarray, str]:
    """Numbers, and the unit that follows them, as in "230 kV". One in another unit is none."""
    units = pc.utf8_lower(pc.extract_regex(column.values, r"\d ?(?P<u>[A-Za-z%°]+)$").flatten()[0])
    counts = pd.Series(units.drop_null().to_pylist(), dtype=object).value_counts()
    if not len(counts):
        return parse_numbers(column, options.decimal), ""
    bare = pc.replace_substring_regex(column.values, _WITH_UNIT, r"\1")
    is_usual = pc.equal(units, counts.index[0]).fill_null(False)
    column = replace(column, values=pc.if_else(is_usual, bare, column.values))
    return parse_numbers(column, options.decimal), counts.index[0]


def _within(
    table: Table, number: int, limit: Condition, options: LogOptions, flag: str
) -> np.ndarray:
    column, compare = table.column(number), _COMPARISONS[limit.sign]
    missing, kind = is_open(column), content_kind(table, number)
    if missing.all():
        return np.zeros(len(table), bool)
    is_bare = bool(re.fullmatch(r"[-+\d.,]*\d(e[-+]?\d+)?", limit.value))
    is_bare &= not re.search(r"\d[-.]\d+[-.]\d", limit.value)
    if is_duration(table, number) and not (is_bare and kind == "number"):
        unit = options.duration_unit or header_unit(column.header) or ""
        bound = spelled_seconds(limit.value + unit * is_bare)
        if np.isnan(bound):
            raise InputError(f"{flag}: {limit.value!r} is not a duration such as 5min or 2h.")
        return compare(read_durations(column, options, None), bound)[column.codes]
    is_time = kind in ("stamp", "date", "clock") or (time_role(column.header) and not is_bare)
    if not is_time:
        if kind == "text" and not matches(column.values, r".*\d.*").any():
            column.fail(np.argmin(missing), f"is not a number or a time, for {flag} {limit.sign}.")
        return compared(column, limit, options, flag)[column.codes]
    filled = pc.if_else(missing, column.values[int(np.argmin(missing))], column.values)
    zone = None if kind == "clock" else zone_column(table, column.header)
    own_unit = options.time_unit if kind == "number" and options.time_unit in SECONDS else None
    options = replace(options, time_unit="s" if kind == "clock" else own_unit)
    times = read_times(
        [(replace(column, values=filled),)], options, [None if zone is None else table.column(zone)]
    )
    start, end = read_bound(limit.value, times.scale, options, flag)
    if end > start and limit.sign in ("<=", ">"):  # a date alone is the whole day
        compare, start = _COMPARISONS["<" if limit.sign == "<=" else ">="], end
    return compare(times.values[0], start) & ~missing[column.codes]
