"""From a log's file to its failures, not yet grouped."""

from dataclasses import replace
from os import PathLike

import numpy as np
import pandas as pd
import pyarrow as pa

from ici_pymc.cascades.cascades import TIME_KIND, Reading
from ici_pymc.cascades.grouping import Events, joined_left_out
from ici_pymc.errors import InputError
from ici_pymc.readers.columns.names import labels_of, match_nodes, own_names, require_filled
from ici_pymc.readers.columns.numbers import required_numbers
from ici_pymc.readers.columns.of_logs import (
    OBSERVED_FROM,
    OBSERVED_UNTIL,
    LogColumns,
    choose_columns,
    is_wide,
    log_vocabulary,
    wide_label,
)
from ici_pymc.readers.formats.arrays import ArraySource, is_array, read_array
from ici_pymc.readers.formats.detection import TableSource, read_table
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.shapes.dense import long_form
from ici_pymc.readers.shapes.filters import filtered
from ici_pymc.readers.shapes.states import failures_among, state_column
from ici_pymc.readers.shapes.wide import melt, remark_columns
from ici_pymc.readers.shapes.window import within_window
from ici_pymc.readers.table import Table
from ici_pymc.readers.text import TEXT, listing, tidy
from ici_pymc.readers.times.moments import Scale, read_times
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import ModelSpec

type LogSource = TableSource | ArraySource


def read_events(
    log: LogSource, nodes: Nodes | None, spec: ModelSpec, options: LogOptions
) -> Events:
    if is_array(log):
        array = read_array(log)
        table, nodes, options = long_form(array, nodes, spec, options)
        rows_read, wide = len(array.values), False
    else:
        table = _read_log_table(log, options)
        rows_read = len(table) + sum(map(len, table.left_out))
        if table.listed_nodes:  # a row of that format holds a whole cascade
            rows_read = len(np.unique(table.rows))
        wide = is_wide(table, options, nodes)
    table, notes = filtered(table, options)
    if wide:
        label, carried = wide_label(table, options), _carried(table, options, spec)
        remarks = [n for n in remark_columns(table, nodes) if n not in (label, *carried)]
        if remarks:
            names = listing([table.headers[number] for number in remarks])
            notes.append(f"Column {names} holds no failure times, so it is not taken for a node.")
        table = melt(table, label, [*carried, *remarks], options)
        options = replace(
            options, cascade_column=None, node_column="node", time_column=table.headers[2]
        )
    state = None if table.listed_nodes else state_column(table, options, spec)
    columns = choose_columns(table, options, spec, nodes, state)
    events, scale = _events_in(table, columns, nodes, options)
    if state is not None:
        events = failures_among(events, table.column(state), spec)
    events = within_window(events, scale, options, spec.timing)
    _refuse_unmonitored(events, nodes, table.source)
    chosen = {} if table.listed_nodes else columns.choices(table)
    choices = table.choices | chosen | events.reading.choices
    left_out = joined_left_out([*table.left_out, events.reading.left_out])
    reading = Reading(table.source, rows_read, choices, (*notes, *columns.notes), left_out)
    return replace(events, reading=reading)


def _read_log_table(log: object, options: LogOptions) -> Table:
    if not isinstance(log, str | PathLike | pd.DataFrame):
        kind = type(log).__name__
        raise InputError(f"Give the log as a path, a DataFrame or an array, not {kind}.")
    table = read_table(
        log,
        "the log",
        log_vocabulary(options),
        sheet=options.sheet,
        encoding=options.encoding,
        netinf=None if options.format is None else options.format == "netinf",
    )
    if not len(table):
        raise InputError(f"{table.source} holds no failures: it has no rows below its header.")
    return table


def _carried(table: Table, options: LogOptions, spec: ModelSpec) -> list[int]:
    """The columns of a wide table that describe a cascade, and are no nodes."""
    names = [spec.leak.hazard, options.site_column, *(name for name, _, _ in options.conditions())]
    numbers = {table.named(name) for name in names if name}
    numbers |= {OBSERVED_FROM.find(table), OBSERVED_UNTIL.find(table)}
    return sorted(n for n in numbers if n is not None and n != wide_label(table, options))


def _events_in(
    table: Table, columns: LogColumns, nodes: Nodes | None, options: LogOptions
) -> tuple[Events, Scale]:
    names, node = _nodes_in(table, columns.node, nodes)
    until = () if columns.observed_until is None else (columns.observed_until,)
    since = () if columns.observed_from is None else (columns.observed_from,)
    moments = {"time": columns.time, "restored": columns.restored, "from": since, "until": until}
    moments = {role: numbers for role, numbers in moments.items() if numbers}
    times = read_times(
        [tuple(map(table.column, numbers)) for numbers in moments.values()],
        replace(options, time_unit="step") if columns.in_steps else options,
        None if columns.zone is None else table.column(columns.zone),
    )
    values = dict(zip(moments, times.values, strict=True))
    restored, hazard = values.get("restored"), None
    if restored is not None:
        restored = np.where(np.isnan(restored), np.inf, restored)
        for at in np.flatnonzero(restored < values["time"])[:1]:
            raise InputError(
                f"{table.source}, row {table.rows[at]}: {names[node[at]]!r} is restored before it "
                "fails."
            )
    if columns.hazard is not None:
        column = table.column(columns.hazard)
        hazard = required_numbers(column, options.decimal)[column.codes]
    cascade_gap, step_gap = options.gaps(times.scale.unit)
    return Events(
        nodes=names,
        node=node,
        time=values["time"],
        row=table.rows,
        kind=times.scale.kind,
        cascades=None if columns.cascade is None else labels_of(table.column(columns.cascade)),
        sites=None if columns.site is None else labels_of(table.column(columns.site)),
        restored=restored,
        observed_from=values.get("from"),
        observed_until=values.get("until"),
        hazard=hazard,
        cascade_gap=cascade_gap,
        step_gap=step_gap,
        reading=Reading(table.source, choices=times.choices | {TIME_KIND: times.scale.kind}),
    ), times.scale


def _nodes_in(table: Table, number: int, nodes: Nodes | None) -> tuple[tuple[str, ...], np.ndarray]:
    column = table.column(number)
    require_filled(column)
    if nodes is None:
        return own_names(column, tidy(pa.array(table.listed_nodes, TEXT)).to_pylist())
    return nodes.names, match_nodes(column, nodes)


def _refuse_unmonitored(events: Events, nodes: Nodes | None, source: str) -> None:
    if nodes is not None and nodes.monitored is not None:
        for at in np.flatnonzero(~nodes.monitored[events.node])[:1]:
            raise InputError(
                f"{source}, row {events.row[at]}: {nodes.names[events.node[at]]!r} fails, but the "
                "node table says that it is not monitored."
            )
