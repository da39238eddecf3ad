"""From a log's files to its failures, not yet grouped."""

import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.logs.cascades import PERIOD, PLANNED_WORK, RESULT_ZONE, TIME_KIND
from ici_pymc.logs.grouping import Events
from ici_pymc.readers.aliases import read_aliases
from ici_pymc.readers.attributes import node_table_of
from ici_pymc.readers.bad_rows import BAD_ROW, bad_among, refuse_bad_rows
from ici_pymc.readers.columns.names import warn_of_lookalikes
from ici_pymc.readers.columns.of_logs import log_vocabulary
from ici_pymc.readers.formats.arrays import ArraySource, is_array, read_array
from ici_pymc.readers.formats.detection import TableSource
from ici_pymc.readers.joining import OVERLAP, joined_events, joined_reading, note_of_holes
from ici_pymc.readers.options import COLUMN_OPTIONS, LogOptions, flag
from ici_pymc.readers.parts import Context, Part, needed_columns, read_part
from ici_pymc.readers.shapes.dense import long_form
from ici_pymc.readers.shapes.snapshots import failures_among
from ici_pymc.readers.shapes.window import within_window
from ici_pymc.readers.sifting import SKIP_ADVICE
from ici_pymc.readers.sources import naming_namesakes, sources_of, tables_of
from ici_pymc.readers.table import Table
from ici_pymc.readers.text import squeeze
from ici_pymc.readers.times.clock import OpenDateOrder
from ici_pymc.readers.times.moments import Scale
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import ModelSpec

type LogSource = TableSource | Sequence[TableSource] | ArraySource


def read_events(
    log: LogSource, nodes: Nodes | None, spec: ModelSpec, options: LogOptions
) -> Events:
    if is_array(log):
        array = read_array(log)
        table, nodes, options = long_form(array, nodes, spec, options)
        context = Context(nodes, spec, options)
        part = read_part(table, context)
        part = replace(
            part, reading=replace(part.reading, rows_read=len(array.values), settings={})
        )
        return events_of([part], context)
    context = Context(nodes, spec, options, read_aliases(options.aliases, options.encoding))
    with opened(log, options, partial(needed_columns, context=context)) as tables:
        return events_of(read_parts(tables, context), context)


@contextmanager
def opened(
    log: LogSource, options: LogOptions, needed: Callable[[Table], Collection[int]]
) -> Iterator[Iterator[Table]]:
    """A log's tables, which can be gone through once. Long ones keep only the `needed` columns."""
    sources = sources_of(log)
    with naming_namesakes(sources):
        yield tables_of(sources, replace(log_vocabulary(options), needed=needed), options)


def events_of(parts: list[Part], context: Context) -> Events:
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
            raise InputError(
                f"{reading.source}: --planned marks every row, which leaves no outage to explain."
            )
        choices[PLANNED_WORK] = f"{events.planned.sum():,} of {len(events.node):,} rows"
    if context.wants_attributes:
        attributes = [part.attributes for part in parts]
        nodes, used, notes = node_table_of(attributes, events.nodes, spec, reading.source)
        events, choices = replace(events, node_table=nodes), choices | used
    if n_twice := reading.left_out_by_reason.get(OVERLAP):
        notes.append(f"The logs overlap: {n_twice:,} row(s) are in another too, and count once.")
    if n_bad := reading.left_out_by_reason.get(BAD_ROW):
        first = bad_among(reading.left_out).iloc[0]
        warnings.warn(
            f"{reading.source}: left out {n_bad:,} bad row(s), such as row {first['row']}"
            f"{f' of {first["file"]}' if 'file' in first else ''}: {first['detail']}",
            ICIWarning,
            stacklevel=2,
        )
    reading = replace(reading, choices=reading.choices | choices, notes=(*reading.notes, *notes))
    return replace(events, reading=reading)


def check_takes_planned(spec: ModelSpec) -> None:
    if spec.mechanism != "supply":
        raise InputError(
            f"Model {spec.name!r} does not take --planned. Use --model outages, or leave those "
            "rows out with --where."
        )


def read_parts(tables: Iterable[Table], context: Context) -> list[Part]:
    """A month's dates may leave day and month open, where another export of its kind does not."""
    read: list[Part | tuple[Table, OpenDateOrder]] = []
    for table in tables:
        try:
            read.append(read_part(table, context))
        except OpenDateOrder as error:
            read.append((table, error))
    settled, parts = [part for part in read if isinstance(part, Part)], []
    for part in read:
        if not isinstance(part, Part):
            table, doubt = part
            alike = (
                p for p in settled if {*map(squeeze, p.headers)} == {*map(squeeze, table.headers)}
            )
            if len(orders := {other.scale.order for other in alike} - {None}) != 1:
                raise doubt
            options = replace(context.options, date_order=orders.pop())
            part = read_part(table, replace(context, options=options))
        parts.append(part)
    _check_names_are_used(parts, context.options)
    return parts


def _check_names_are_used(parts: list[Part], options: LogOptions) -> None:
    headers = {squeeze(header) for part in parts for header in part.headers}
    for option in COLUMN_OPTIONS:
        if (given := getattr(options, option)) and "|" in given and squeeze(given) not in headers:
            for name in given.split("|"):
                if not {squeeze(name), squeeze(name.split("+")[0])} & headers:
                    raise InputError(f"No log has a column {name!r} ({flag(option)}).")


def _joined(parts: list[Part], context: Context) -> Events:
    """All parts' failures. Snapshots are joined first, as an outage may run into the next file."""
    options, reading = context.options, joined_reading([part.reading for part in parts])
    sources = tuple(part.reading.source for part in parts)
    tables = [
        events
        if len(parts) == 1
        else replace(events, parts=sources, part=np.full(len(events.node), number, np.int16))
        for number, part in enumerate(parts)
        if (events := part.events) is not None
    ]
    with_rows = [part for part in parts if part.events is not None or part.misses] or parts
    misses = {
        condition: sentence
        for condition, sentence in with_rows[0].misses.items()
        if all(condition in part.misses for part in with_rows if condition.column or part.events)
    }
    if not (options.skip_bad_rows and tables):
        refuse_bad_rows(reading.left_out, reading.source, SKIP_ADVICE if tables else "")
    if not tables:
        if not reading.left_out_by_reason.get("filtered by --where"):
            raise InputError(
                f"{reading.source} holds no failures: it has no rows below its header."
            )
        wanted = [sentence for condition, sentence in misses.items() if condition.sign[0] != "!"]
        raise InputError(f"{reading.source}: {wanted[-1] if wanted else '--where leaves no rows.'}")
    holes = note_of_holes(tables) if context.spec.timing.streams else []
    empty = [f"{p.reading.source} has no rows to use." for p in parts if p.events is None]
    reading = replace(reading, notes=(*misses.values(), *empty, *holes, *reading.notes))
    if records := [events for events in tables if events.state is not None]:
        failures = failures_among(joined_events(records, reading), context.spec, options)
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
    reading = events.reading
    if context.nodes is None:
        names = tuple(sorted(set(assets.values())))
        warn_of_lookalikes(reading.source, reading.column("node") or "node", names)
    else:
        names = context.nodes.names
    if context.aliases:
        n_rolled = sum(name != asset for name, asset in assets.items())
        reading = replace(reading, choices=reading.choices | {"aliases": f"{n_rolled:,} in use"})
    index = {name: number for number, name in enumerate(names)}
    numbers = np.array([index[assets[name]] for name in events.nodes], np.int32)
    return replace(events, nodes=names, node=numbers[events.node], reading=reading)
