"""What a log's columns say of its kind. They must tell early, as the model decides what is read."""

import warnings
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.readers.choice.record import ENOUGH, Choice, FitSettings
from ici_pymc.readers.columns.of_logs import LogColumns, choose_columns, is_wide
from ici_pymc.readers.columns.of_times import content_kind, is_duration, time_role
from ici_pymc.readers.columns.roles import Usual
from ici_pymc.readers.parts import Context, needed_columns
from ici_pymc.readers.settings import options_for
from ici_pymc.readers.shapes.filters import filtered
from ici_pymc.readers.shapes.states import state_column
from ici_pymc.readers.table import Table
from ici_pymc.readers.text import squeeze

ROWS_SEEN = 200_000  # tables are held until the model is chosen, so later ones have no say
MANY_SITES = 3

_PLACE = Usual.of("site", "site", "device host hostname equipment element station location")


@dataclass(frozen=True, eq=False)
class _TimedTable:
    """What one table with times says about the kind of log."""

    ends: str | None  # the column that says when outages ended
    site: str | None
    visits: pd.DataFrame | None  # with a site, each row's node and site as hashes of their texts


def columns_for_any_model(start: Table, context: Context) -> Collection[int]:
    """As `needed_columns`, before the model is known."""
    return {*needed_columns(start, context)} | {
        number
        for number, header in enumerate(start.headers)
        if time_role(header) or is_duration(start, number) or _PLACE.rank(header) is not None
    }


def first_tables(tables: Iterable[Table]) -> list[Table]:
    """Those that the choice is made by. An iterator is left at the next."""
    seen: list[Table] = []
    for table in tables:
        seen.append(table)
        if sum(map(len, seen)) >= ROWS_SEEN:
            break
    return seen


def choose_by_columns(
    tables: Sequence[Table], context: Context, settings: FitSettings
) -> Choice | None:
    """None for what may be cascades. The context has the model `utility`."""
    options, nodes = context.options, context.nodes
    if (options.planned or "planned" in (options.settings or ())) and not settings.needing_cascades(
        options
    ):
        return Choice("outages", "--planned marks planned work")
    if settings.needing_steps:
        return None
    with warnings.catch_warnings(action="ignore", category=ICIWarning):  # they come again
        timed = [found for table in tables if (found := _timed(table, context))]
    all_monitored = nodes is None or nodes.monitored is None or nodes.monitored.all()
    if all_monitored and (alarms := _as_alarms(timed, options.site_column)):
        return alarms
    ends = options.restored_column, options.duration_column, *(table.ends for table in timed)
    if any(ends) and not settings.needing_cascades(options):
        return Choice("outages", f"column {next(filter(None, ends))!r} says when outages ended")
    return None


def _as_alarms(timed: Sequence[_TimedTable], named: str | None) -> Choice | None:
    """An asset stands at one site. A kind of alarm comes at many, and at each again and again."""
    if not timed or not all(table.site for table in timed):
        return None
    visits = pd.concat(table.visits for table in timed)
    n_sites = visits.groupby("node")["site"].transform("nunique")
    if len(visits) < ENOUGH or n_sites.median() < MANY_SITES or visits.duplicated().mean() < 0.5:
        return None
    column = "|".join(dict.fromkeys(str(table.site) for table in timed))
    reason = f"the same alarms repeat at {visits['site'].nunique():,} sites (column {column!r})"
    return Choice("alarms", reason, None if named else column)


def _timed(whole: Table, context: Context) -> _TimedTable | None:
    """None for steps, for a row per cascade, and for a table that its reading will refuse."""
    try:
        options = options_for(whole, context.options)
        if not len(whole) or whole.listed_nodes or is_wide(whole, options, context.nodes):
            return None
        if not len(table := filtered(whole, options)[0]):
            return None
        state = state_column(table, options, context.spec)
        columns = choose_columns(table, options, context.spec, context.nodes, state)
    except InputError:
        return None
    if columns.in_steps:
        return None
    ends = _end_column(table, columns)
    if ends is None and columns.cascade is None:
        ends = state
    ends_in = None if ends is None else table.headers[ends]
    if (site := _site_column(table, columns)) is None:
        return _TimedTable(ends_in, None, None)
    visits = pd.DataFrame({"node": _hashes(table, columns.node), "site": _hashes(table, site)})
    return _TimedTable(ends_in, table.headers[site], visits)


def _site_column(table: Table, columns: LogColumns) -> int | None:
    """Unasked, only beside alarms: beside a feeder, "Device" may say what kind of fuse blew."""
    node = squeeze(table.headers[columns.node])
    if columns.site is not None or not ("alarm" in node or "alert" in node):
        return columns.site
    places = _PLACE.best(table, columns.used)
    return places[0] if len(places) == 1 else None


def _end_column(table: Table, columns: LogColumns) -> int | None:
    """One called "Restored" must hold times or be blank: it may also be a yes, or a count."""
    has_dates = content_kind(table, columns.time[0]) != "number"
    times = ("stamp", "date", "clock") if has_dates else ("number",)
    for number, header in enumerate(table.headers):
        if number in columns.used:
            continue
        is_end = (role := time_role(header)) is not None and role[0] == "restored"
        if is_end and (content_kind(table, number) in times or not table.sample(number)):
            return number
        if is_duration(table, number):
            return number
    return None


def _hashes(table: Table, number: int) -> np.ndarray:
    """Per row, a number for its text, which is the same in every table."""
    column = table.column(number)
    return pd.util.hash_array(np.array(column.texts, object))[column.codes]
