"""From a log's files to its failures, not yet grouped."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.logs.cascades import PERIOD, PLANNED_WORK, RESULT_ZONE, TIME_KIND
from ici_pymc.logs.grouping import Events
from ici_pymc.readers.aliases import read_aliases
from ici_pymc.readers.attributes import node_table_of
from ici_pymc.readers.bad_rows import SKIP_ADVICE, bad_among, refuse_bad_rows
from ici_pymc.readers.choice.record import Choice, FitSettings
from ici_pymc.readers.choice.rules import choose_by_columns
from ici_pymc.readers.columns.names import warn_of_lookalikes
from ici_pymc.readers.columns.of_logs import log_vocabulary
from ici_pymc.readers.formats.arrays import ArraySource, is_array, read_array
from ici_pymc.readers.formats.detection import TableSource
from ici_pymc.readers.joining import OVERLAP, joined_events, joined_reading, noted
from ici_pymc.readers.labelling import Context, Labelled, labelled, needed_columns
from ici_pymc.readers.options import COLUMN_OPTIONS, LogOptions, flag
from ici_pymc.readers.parts import Part, read_part
from ici_pymc.readers.shapes.dense import long_form
from ici_pymc.readers.shapes.snapshots import failures_among
from ici_pymc.readers.sources import note_namesakes, sources_of, tables_of
from ici_pymc.readers.table import Table
from ici_pymc.readers.text import squeeze, warn
from ici_pymc.readers.times.bounds import within_window
from ici_pymc.readers.times.clock import split_stamps
from ici_pymc.readers.times.dates import fitting_orders
from ici_pymc.readers.times.moments import Scale
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import ModelSpec

type LogSource = TableSource | Sequence[TableSource] | ArraySource


class ReadEvents(NamedTuple):
    events: Events
    scale: Scale  # on which a time in a flag is read
    choice: Choice | None


def read_events(
    log: LogSource,
    nodes: Nodes | None,
    spec: ModelSpec,
    options: LogOptions,
    settings: FitSettings | None = None,
) -> ReadEvents:
    """The stages in order: tables, the roles of their columns, their values, and one log of all.

    With the `settings` of a fit, the roles may choose another model than `spec`.
    """
    if is_array(log):
        table, nodes, options = long_form(array := read_array(log), nodes, spec, options)
        context = Context(nodes, spec, options)
        part = read_part(labelled(table, context), context)
        reading = replace(part.reading, rows_read=len(array.values), settings={})
        return ReadEvents(*_events_of([replace(part, reading=reading)], context), None)
    context = Context(nodes, spec, options, read_aliases(options.aliases, options.encoding))
    vocabulary = replace(log_vocabulary(options), needed=partial(needed_columns, context=context))
    sources, choice, label = sources_of(log), None, partial(labelled, context=context)
    try:
        tables: Iterator[Labelled] = map(label, tables_of(sources, vocabulary, options))
        if settings is not None:
            choice, tables = choose_by_columns(tables, context, settings)
            context = replace(context, spec=choice.spec) if choice else context
        return ReadEvents(*_events_of(_read_parts(tables, context), context), choice)
    except InputError as error:
        if choice:  # it may be about a column that another model would not read
            error.add_note(f"The model is {choice}. --model names another.")
        note_namesakes(error, sources)
        raise


def _events_of(parts: list[Part], context: Context) -> tuple[Events, Scale]:
    spec, options = context.spec, context.options
    events, scale = _joined(parts, context), _common_scale(parts, options)
    events = within_window(_as_assets(events, parts, context), scale, options)
    reading, choices, notes = events.reading, {TIME_KIND: events.kind}, list[str]()
    if events.kind == "clock":
        ends = (events.time.min(), events.time.max())
        choices[PERIOD] = " to ".join(scale.spelled(time, options.zone()) for time in ends)
        if scale.is_absolute or options.timezone:
            choices[RESULT_ZONE] = "UTC"
    if events.planned is not None:
        check_takes_planned(spec)
        if events.planned.all():
            raise InputError(f"{reading.source}: --planned marks every row, so no fault is left.")
        choices[PLANNED_WORK] = f"{events.planned.sum():,} of {len(events.node):,} rows"
    if context.wants_attributes:
        attributes = [part.attributes for part in parts]
        nodes, used, notes = node_table_of(attributes, events.nodes, spec, reading.source)
        events, choices = replace(events, node_table=nodes), choices | used
    if n_twice := reading.left_out_by_reason.get(OVERLAP):
        notes.append(f"The logs overlap: {n_twice:,} row(s) are in another too, and count once.")
    if n_bad := len(bad := bad_among(reading.left_out)):
        first = bad.iloc[0]
        warn(
            f"{reading.source}: left out {n_bad:,} bad row(s), such as row {first['row']}"
            f"{f' of {first["file"]}' if 'file' in first else ''}: {first['detail']}"
        )
    return noted(events, choices, notes), scale


def check_takes_planned(spec: ModelSpec) -> None:
    if spec.mechanism != "supply":
        raise InputError(
            f"Model {spec.name!r} does not take --planned. Use --model outages, or leave those "
            "rows out with --where."
        )


def _read_parts(tables: Iterable[Labelled], context: Context) -> list[Part]:
    """A table whose dates leave day and month open waits for the others. Another export of its
    kind may settle them, or the rows that --where has left out."""
    parts, waiting = dict[int, Part](), dict[int, Labelled]()
    for number, found in enumerate(tables):
        if len(_date_orders(found.table.spread, found)) > 1:
            waiting[number] = found
        else:
            parts[number] = read_part(found, context)
    for number, found in waiting.items():
        orders = {*_date_orders(found.table if found.table.listed_nodes else found.whole, found)}
        if len(orders) > 1:
            own = {*map(squeeze, found.whole.headers)}
            alike = (part for part in parts.values() if {*map(squeeze, part.headers)} == own)
            orders = {part.scale.order for part in alike if part.scale.order}
        options = replace(found.options, date_order=orders.pop() if len(orders) == 1 else None)
        parts[number] = read_part(replace(found, options=options), context)
    for option, names in context.options.given().items():
        for name in names.split("|") if option in COLUMN_OPTIONS and "|" in names else ():
            if not any(getattr(part.options, option) in (name, names) for part in parts.values()):
                raise InputError(f"No log has a column {name!r} ({flag(option)}).")
    return [parts[number] for number in sorted(parts)]


def _date_orders(table: Table, found: Labelled) -> list[str]:
    if found.options.date_order or found.options.time_format:
        return []
    columns = [table.column(n[0]) for r, n in found.roles.items() if r in ("time", "restored")]
    return fitting_orders([date for column in columns for date in split_stamps(column).dates])


def _joined(parts: list[Part], context: Context) -> Events:
    """All parts' failures. Snapshots are joined first, as an outage may run into the next file."""
    options, reading = context.options, joined_reading([part.reading for part in parts])
    sources = tuple(part.reading.source for part in parts)
    own = {number: part.events for number, part in enumerate(parts) if part.events}
    tables = [
        replace(e, parts=sources, part=np.full_like(e.node, n, np.int16)) for n, e in own.items()
    ]
    tables = tables if len(parts) > 1 else list(own.values())
    with_rows = [part for part in parts if part.events is not None or part.misses] or parts
    misses = dict(with_rows[0].misses)  # a value is missed if no part has it
    for part in with_rows:
        misses = {c: misses[c] for c in misses if c in part.misses or not (c.column or part.events)}
    if not (options.skip_bad_rows and tables):
        refuse_bad_rows(reading.left_out, reading.source, SKIP_ADVICE if tables else "")
    if not tables:
        if not reading.left_out_by_reason.get("filtered by --where"):
            raise InputError(f"{reading.source} holds no failures: no rows are below its header.")
        wanted = [sentence for condition, sentence in misses.items() if condition.sign[0] != "!"]
        raise InputError(f"{reading.source}: {wanted[-1] if wanted else '--where leaves no rows.'}")
    empty = [f"{p.reading.source} has no rows to use." for p in parts if p.events is None]
    reading = replace(reading, notes=(*misses.values(), *empty, *reading.notes))
    if records := [events for events in tables if events.state is not None]:
        asked = next(p.options for p in parts if p.events and p.events.state is not None)
        failures = failures_among(joined_events(records, reading), context.spec, asked)
        tables, reading = [failures, *(e for e in tables if e.state is None)], failures.reading
        if not options.skip_bad_rows:
            refuse_bad_rows(reading.left_out, reading.source, SKIP_ADVICE)
    return joined_events(tables, reading)


def _common_scale(parts: list[Part], options: LogOptions) -> Scale:
    first, *others = (part for part in parts if part.events is not None)

    def clock(part: Part) -> tuple[bool, str]:
        return part.scale.is_absolute, "" if part.scale.is_absolute else part.reading.zones_read

    for other in others if first.scale.kind == "clock" and options.timezone is None else ():
        if clock(other) != clock(first):
            local, placed = (other, first) if first.scale.is_absolute else (first, other)
            raise InputError(
                f"{local.reading.source} has times in no known zone, so they cannot be set beside "
                f"those of {placed.reading.source}. Give --timezone."
            )
    for other in others:
        if options.gaps(other.scale.unit) != options.gaps(first.scale.unit):
            raise InputError("The logs count time in different units, so give each gap a unit.")
    offsets = [part.scale.offsets for part in (first, *others) if part.scale.offsets is not None]
    if not offsets:
        return first.scale
    times, shifts = map(np.concatenate, zip(*offsets, strict=True))
    return replace(first.scale, offsets=(times, shifts))


def _as_assets(events: Events, parts: list[Part], context: Context) -> Events:
    """With aliases rolled up, and the nodes numbered as in the node table, or else by name."""
    assets = {name: asset for part in parts for name, asset in part.assets.items()}
    reading, n_rolled = events.reading, sum(name != asset for name, asset in assets.items())
    if context.nodes is None:
        names = tuple(sorted(set(assets.values())))
        warn_of_lookalikes(reading.source, reading.column("node") or "node", names)
    else:
        names = context.nodes.names
    if context.aliases:
        events = noted(events, {"aliases": f"{n_rolled:,} in use"})
    index = {name: number for number, name in enumerate(names)}
    numbers = np.array([index[assets[name]] for name in events.nodes], np.int32)
    return replace(events, nodes=names, node=numbers[events.node])
