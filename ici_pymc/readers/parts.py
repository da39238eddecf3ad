"""One table of a log, which is a file or a sheet, read by itself."""

import warnings
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from ici_pymc.errors import ICIWarning
from ici_pymc.logs.cascades import TIME_KIND, Reading
from ici_pymc.logs.grouping import Events, joined_left_out
from ici_pymc.readers.attributes import Attributes, attribute_columns, attributes_in
from ici_pymc.readers.bad_rows import BadRows
from ici_pymc.readers.columns.names import labels_of, match_nodes, require_filled
from ici_pymc.readers.columns.numbers import required_numbers
from ici_pymc.readers.columns.of_logs import (
    OBSERVED_FROM,
    OBSERVED_UNTIL,
    LogColumns,
    choose_columns,
    is_wide,
    refuse_if_tickets,
    wide_label,
)
from ici_pymc.readers.columns.of_times import is_duration, time_role
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.settings import kept, options_for
from ici_pymc.readers.shapes.filters import Misses, columns_in_conditions, filtered, planned_in
from ici_pymc.readers.shapes.lists import note_of_lists, split_names
from ici_pymc.readers.shapes.snapshots import may_hold_counts, warn_if_snapshots
from ici_pymc.readers.shapes.states import DOWN, may_hold_states, read_states, state_column
from ici_pymc.readers.shapes.wide import melt, remark_columns
from ici_pymc.readers.sifting import bad_rows_first, sifted
from ici_pymc.readers.table import Column, Table, taken
from ici_pymc.readers.text import TEXT, fold, listing, tidy
from ici_pymc.readers.times.clock import OpenDateOrder, date_order_of, split_stamps
from ici_pymc.readers.times.durations import read_durations
from ici_pymc.readers.times.moments import Scale, read_times
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import ModelSpec


@dataclass(frozen=True, eq=False)
class Context:
    """What all tables of a log are read with."""

    nodes: Nodes | None
    spec: ModelSpec
    options: LogOptions
    aliases: dict[str, str] = field(default_factory=dict)

    @property
    def wants_attributes(self) -> bool:
        return self.nodes is None and not self.options.names_only


@dataclass(frozen=True, eq=False)
class Part:
    reading: Reading
    headers: tuple[str, ...]
    misses: Misses = field(default_factory=dict)
    events: Events | None = None  # None: no row is left. An alias is still a node of its own
    scale: Scale = field(default_factory=lambda: Scale("plain"))
    assets: dict[str, str] = field(default_factory=dict)  # what each name in `events` stands for
    attributes: Attributes = field(default_factory=Attributes)


def read_part(whole: Table, context: Context) -> Part:
    nodes, spec, options = context.nodes, context.spec, options_for(whole, context.options)
    rows_read = len(whole) + sum(map(len, whole.left_out))
    if whole.listed_nodes:  # a row of that format holds a whole cascade
        rows_read = len(np.unique(whole.rows))
    table, notes, asked = whole, list[str](), options
    misses: Misses = {}
    if len(whole):
        wide = is_wide(whole, options, nodes)
        table, misses = filtered(whole, options)
    if not len(table):
        reading = Reading(table.source, rows_read, left_out=joined_left_out(table.left_out))
        return Part(reading, whole.headers, misses)
    with bad_rows_first(table, options):
        if wide:
            table, options, notes = _melted(table, options, context)
        state = None if table.listed_nodes else state_column(table, options, spec)
        columns = choose_columns(table, options, spec, nodes, state)
    if options.split is not None:
        table = split_names(table, columns.node, options.split)
    elif nodes is None:
        notes += note_of_lists(table.column(columns.node))
    read = partial(_part_in, columns=columns, misses=misses)
    try:
        table, part = sifted(
            table, partial(read, context=replace(context, options=options)), options
        )
    except OpenDateOrder:
        if wide or len(table) == len(whole):
            raise
        # The rows that --where has left out may settle it.
        order = date_order_of([split_stamps(whole.column(columns.time[0]))])
        options = replace(options, date_order=order)
        table, part = sifted(
            table, partial(read, context=replace(context, options=options)), options
        )
    assert part.events is not None
    if options.node_column is None and nodes is None:
        refuse_if_tickets(table, columns, part.events)
    if state is None and options.format != "failures" and not table.listed_nodes:
        unused = [n for n in range(len(table.headers)) if n not in columns.used]
        if not any(_tells_an_end(table, number) for number in range(len(table.headers))):
            warn_if_snapshots(part.events, table, unused)
    found = Attributes()
    if context.wants_attributes and not table.listed_nodes:
        numbers = attribute_columns(table, spec, columns.used - {state})
        names = [part.assets[name] for name in part.events.nodes]
        found = attributes_in(table, numbers, names, part.events.node, options)
    chosen = {} if table.listed_nodes else columns.choices(table)
    reading = Reading(
        table.source,
        rows_read,
        table.choices | chosen | part.reading.choices,
        (*notes, *columns.notes),
        joined_left_out(table.left_out),
        examples=_examples(table, columns, part.events, part.scale, options),
        settings=kept(
            asked,
            aliases=context.aliases,
            date_order=part.scale.order,
            **{
                f"{role}_column": chosen.get(f"{role} column", "").replace(" + ", "+")
                for role in ("node", "time", "restored", "duration")
            },
        ),
    )
    return replace(part, reading=reading, headers=whole.headers, attributes=found)


def needed_columns(start: Table, context: Context) -> Collection[int]:
    """The columns that reading may turn to, as far as the start of a long table shows."""
    options, spec = options_for(start, context.options), context.spec
    if is_wide(start, options, context.nodes):
        return range(len(start.headers))
    with warnings.catch_warnings(action="ignore", category=ICIWarning):  # they come again
        state = state_column(start, options, spec)
    needed = choose_columns(start, options, spec, context.nodes, state).used
    if context.wants_attributes:
        needed |= set(attribute_columns(start, spec, needed - {state}).values())
    needed |= columns_in_conditions(start, options)
    is_open = options.state_column is None and options.format != "failures"
    return needed | {
        number
        for number, header in enumerate(start.headers)
        if (is_open and (may_hold_states(header) or may_hold_counts(header)))
        or (spec.reads_restorations and time_role(header))  # it may be blank at the start
    }


def _tells_an_end(table: Table, number: int) -> bool:
    """A row with an end or a duration is an outage, and no snapshot."""
    role = time_role(table.headers[number])
    return (role is not None and role[0] == "restored") or is_duration(table, number)


def _melted(
    table: Table, options: LogOptions, context: Context
) -> tuple[Table, LogOptions, list[str]]:
    label, notes = wide_label(table, options), []
    named = [context.spec.leak.hazard, options.site_column]
    numbers = {table.named(name) for name in named if name} | columns_in_conditions(table, options)
    numbers |= {OBSERVED_FROM.find(table), OBSERVED_UNTIL.find(table)}
    carried = sorted(n for n in numbers if n is not None and n != label)  # they describe a cascade
    if remarks := [n for n in remark_columns(table, context.nodes) if n not in (label, *carried)]:
        names = listing([table.headers[number] for number in remarks])
        notes.append(f"Column {names} holds no failure times, so it is not taken for a node.")
    table = melt(table, label, [*carried, *remarks], options)
    options = replace(
        options, cascade_column=None, node_column="node", time_column=table.headers[2]
    )
    return table, options, notes


def _part_in(table: Table, columns: LogColumns, context: Context, misses: Misses) -> Part:
    options = context.options
    assets, node = _nodes_in(table.column(columns.node), table.listed_nodes, context)
    names = tuple(assets)
    moments = {
        "time": columns.time,
        "restored": columns.restored,
        "from": () if columns.observed_from is None else (columns.observed_from,),
        "until": () if columns.observed_until is None else (columns.observed_until,),
    }
    moments = {role: numbers for role, numbers in moments.items() if numbers}
    zones = {"time": columns.zone, "restored": columns.restored_zone}
    times = read_times(
        [tuple(map(table.column, numbers)) for numbers in moments.values()],
        replace(options, time_unit="step") if columns.in_steps else options,
        [None if (n := zones.get(role)) is None else table.column(n) for role in moments],
    )
    values, scale = dict(zip(moments, times.values, strict=True)), times.scale
    choices = times.choices | {TIME_KIND: scale.kind}

    def reject(bad: np.ndarray, cause: str) -> None:
        if len(at := np.flatnonzero(bad)):
            causes = pd.Categorical([f"{names[number]!r} {cause}" for number in node[at]])
            raise BadRows.at(table.source, table.rows, at, causes)

    restored, hazard, state = values.get("restored"), None, None
    if columns.duration is not None:
        column = table.column(columns.duration)
        length = read_durations(column, options, None if scale.kind == "clock" else scale.unit)
        # In steps, a restoration is the last step at which the node is down.
        length = np.maximum(np.ceil(length) - 1, 0) if scale.kind == "step" else length
        restored = values["time"] + length[column.codes]
    if restored is not None:
        restored = np.where(np.isnan(restored), np.inf, restored)
        reject(restored < values["time"], "is restored before it fails.")
    if columns.hazard is not None:
        column = table.column(columns.hazard)
        hazard = required_numbers(column, options.decimal)[column.codes]
    if columns.state is not None:
        state, how = read_states(table.column(columns.state), options, misses)
        choices |= {"down": how} if how else {}
    if (nodes := context.nodes) is not None and nodes.monitored is not None:
        unseen = ~nodes.monitored[[nodes.index[asset] for asset in assets.values()]][node]
        cause = "fails, but the node table says that it is not monitored."
        reject(unseen if state is None else unseen & (state == DOWN), cause)
    cascade_gap, step_gap = options.gaps(scale.unit)
    events = Events(
        nodes=names,
        node=node,
        time=values["time"],
        row=table.rows,
        kind=scale.kind,
        cascades=None if columns.cascade is None else labels_of(table.column(columns.cascade)),
        sites=None if columns.site is None else labels_of(table.column(columns.site)),
        restored=restored,
        observed_from=values.get("from"),
        observed_until=values.get("until"),
        hazard=hazard,
        state=state,
        planned=planned_in(table, options, misses) if options.planned else None,
        cascade_gap=cascade_gap,
        step_gap=step_gap,
    )
    return Part(Reading(choices=choices), table.headers, misses, events, scale, assets)


def _nodes_in(
    column: Column, listed: tuple[str, ...], context: Context
) -> tuple[dict[str, str], np.ndarray]:
    """Each name and the asset that it stands for, and each row's number among the names."""
    require_filled(column)
    nodes, aliases, texts = context.nodes, context.aliases, column.texts
    if nodes is None:
        texts = texts + tidy(pa.array(listed, TEXT)).to_pylist()
    meant = [aliases.get(fold(text), text) for text in texts] if aliases else texts
    if nodes is not None:
        numbers = np.zeros(len(texts), np.int32)
        numbers[column.codes] = match_nodes(replace(column, values=pa.array(meant, TEXT)), nodes)
        meant = [nodes.names[number] for number in numbers]
    # The states of a bay and of its substation are two series, however they are named in the end.
    names = [
        fold(text) if aliases and fold(text) in aliases and fold(text) != fold(asset) else asset
        for text, asset in zip(texts, meant, strict=True)
    ]
    assets = dict(zip(names, meant, strict=True))
    index = {name: number for number, name in enumerate(assets)}
    return assets, np.array([index[name] for name in names], np.int32)[column.codes]


def _examples(
    table: Table, columns: LogColumns, events: Events, scale: Scale, options: LogOptions
) -> tuple[str, ...]:
    """The earliest, a middle and the latest row, as written and as understood."""
    if events.kind != "clock":
        return ()
    time, found = events.time, []
    middle = np.argmin(np.abs(time - (time.min() + time.max()) / 2))
    for at in dict.fromkeys((np.argmin(time), middle, np.argmax(time))):
        name, *written = (
            tidy(taken(table.cells[number], np.array([at])))[0].as_py()
            for number in (columns.node, *columns.time)
        )
        understood = scale.spelled(time[at], options.zone())
        found.append(
            f"row {table.rows[at]}: {name[:60]!r} at {' '.join(written)!r} is {understood}"
        )
    return tuple(found)
