"""The values of one table of a log, which is a file or a sheet, read by itself."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pyarrow as pa

from ici_pymc.errors import InputError
from ici_pymc.logs.cascades import TIME_KIND, UNREAD_END, Reading
from ici_pymc.logs.grouping import Events, joined_left_out
from ici_pymc.readers.attributes import Attributes, attribute_columns, attributes_in
from ici_pymc.readers.columns.kinds import DATED, content_kind
from ici_pymc.readers.columns.names import filled, labels_of, match_nodes
from ici_pymc.readers.columns.numbers import required_numbers
from ici_pymc.readers.columns.of_logs import unused
from ici_pymc.readers.columns.roles import EPISODE, PLACE, Roles, role_among
from ici_pymc.readers.labelling import Context, Labelled
from ici_pymc.readers.options import COLUMN_OPTIONS, LogOptions
from ici_pymc.readers.settings import kept
from ici_pymc.readers.shapes.filters import Misses, planned_in
from ici_pymc.readers.shapes.lists import doubt_of_lists
from ici_pymc.readers.shapes.states import DOWN, meaning, read_states
from ici_pymc.readers.table import NONE, Column, Table, sifted
from ici_pymc.readers.text import TEXT, fold, listing, tidy
from ici_pymc.readers.times.durations import read_durations
from ici_pymc.readers.times.moments import Scale, read_times

_MOMENTS = ("time", "step", "restored", "observed-from", "observed-until")


@dataclass(frozen=True, eq=False)
class Part:
    reading: Reading
    headers: tuple[str, ...]
    options: LogOptions
    misses: Misses
    events: Events | None = None  # None: no row is left. An alias is still a node of its own
    scale: Scale = field(default_factory=lambda: Scale("plain"))
    assets: dict[str, str] = field(default_factory=dict)  # what each name in `events` stands for
    attributes: Attributes = field(default_factory=Attributes)


def read_part(found: Labelled, context: Context) -> Part:
    whole, table, spec = found.whole, found.table, context.spec
    rows_read = len(whole) + sum(map(len, whole.left_out))
    if whole.listed_nodes:  # a row of that format holds a whole cascade
        rows_read = len(np.unique(whole.rows))
    reading = Reading(table.source, rows_read, left_out=joined_left_out(table.left_out))
    part = Part(reading, whole.headers, found.options, found.misses)
    if not found.roles:
        return part
    roles, choices, notes = _for_model(found, context)
    read = partial(_with_values, part, roles=roles, context=context)
    table, part = sifted(table, read, found.options.skip_bad_rows)
    assert part.events is not None
    names = {} if table.listed_nodes else {role: table.name_of(roles[role]) for role in roles}
    if context.wants_attributes and names:
        taken = {n for role in roles.keys() - {"state"} for n in roles[role]}
        assets = [part.assets[name] for name in part.events.nodes]
        numbers = attribute_columns(table, spec, taken)
        attributes = attributes_in(table, numbers, assets, part.events.node, found.options)
        part = replace(part, attributes=attributes)
    choices |= {f"{r} column": " + ".join(table.headers[n] for n in roles[r]) for r in names}
    names["time"] = names.get("time") or names.get("step", "")
    settled = {option: names.get(option.removesuffix("_column")) for option in COLUMN_OPTIONS}
    if "state" in names and not found.options.state_column:
        settled["absent"] = "unchanged"
    reading = replace(
        part.reading,
        choices=table.choices | choices | part.reading.choices,
        notes=(*found.notes, *notes),
        examples=_examples(table, roles, part),
        settings=kept(found.asked, aliases=context.aliases, date_order=part.scale.order, **settled),
    )
    return replace(part, reading=reading)


def _for_model(found: Labelled, context: Context) -> tuple[Roles, dict[str, str], list[str]]:
    """The roles that the model reads, and what is to be said of the other columns."""
    table, roles, spec, choices, notes = found.table, dict(found.roles), context.spec, {}, []
    if spec.reads_restorations and found.end_doubt:
        raise found.end_doubt
    if spec.timing.until_restored and not roles.keys() & {"restored", "duration", "state"}:
        raise InputError(
            f"{table.source} has no column of restoration times, which model {spec.name!r} "
            "needs (timing.until_restored). Name it with --restored-column, or one of "
            "durations with --duration-column."
        )
    for role in roles.keys() & {"restored", "duration"} if not spec.reads_restorations else ():
        if table.sample(last := roles.pop(role)[-1]):
            choices[UNREAD_END] = table.headers[last]
        if getattr(context.options, f"{role}_column"):
            notes.append(
                f"--{role}-column was ignored: this model reads no restorations. "
                "Use --model outages, or set timing.until_restored."
            )
    spare = [] if table.listed_nodes else unused(table, found.roles)
    for name in [table.headers[n] for n in spare if not roles.keys() & {"cascade", "site"}]:
        if kind := "site" if PLACE.rank(name) == 0 else role_among(name, EPISODE):
            notes.append(f"Column {name!r} was not used. To group by it, give --{kind}-column.")
    times = [table.headers[n] for n in spare if content_kind(table, n) in DATED]
    if times and found.options.restored_column != NONE:
        notes.append(f"The times in column {listing(times)} were not used.")
    node, is_plain = roles["node"][0], context.nodes or found.options.split
    if not is_plain and (lists := doubt_of_lists(table, node)):
        if not found.options.node_column:
            raise lists
        notes.append(f"Each cell of {table.headers[node]!r} is read as one node. See --split.")
    return roles, choices, notes


def _with_values(part: Part, table: Table, roles: Roles, context: Context) -> Part:
    options, columns = part.options, {role: table.column(roles[role][0]) for role in roles}
    assets, node = _nodes_in(columns["node"], table.listed_nodes, context)
    moments = [role for role in _MOMENTS if role in roles]
    times = read_times(
        [(columns[role], *map(table.column, roles[role][1:])) for role in moments],
        replace(options, time_unit="step") if "step" in roles else options,
        [columns.get(f"{role} zone") for role in moments],
    )
    values, scale = dict(zip(moments, times.values, strict=True)), times.scale
    time, choices = times.values[0], times.choices | {TIME_KIND: scale.kind}
    named = replace(columns["node"], header="")  # for faults of a whole row
    restored, hazard, state = values.get("restored"), None, None
    if column := columns.get("duration"):
        length = read_durations(column, options, None if scale.kind == "clock" else scale.unit)
        # In steps, a restoration is the last step at which the node is down.
        length = np.maximum(np.ceil(length) - 1, 0) if scale.kind == "step" else length
        restored = time + length[column.codes]
    if restored is not None:
        restored = np.where(np.isnan(restored), np.inf, restored)
        named.reject_rows(restored < time, "is restored before it fails.")
    if column := columns.get("hazard"):
        hazard = required_numbers(column, options.decimal)[column.codes]
    if "state" in roles:
        state, choices["down"] = read_states(table, roles["state"][0], options, part.misses)
        if restored is not None and "restored" in roles:  # a closed ticket tells of its outage
            is_over = np.array([meaning(text) == "over" for text in columns["state"].texts])
            state[is_over[columns["state"].codes] & (time < restored) & (restored < np.inf)] = DOWN
    if (nodes := context.nodes) is not None and nodes.monitored is not None:
        unseen = ~nodes.monitored[[nodes.index[asset] for asset in assets.values()]][node]
        cause = "fails, but the node table says that it is not monitored."
        named.reject_rows(unseen if state is None else unseen & (state == DOWN), cause)
    cascade_gap, step_gap = options.gaps(scale.unit)
    events = Events(
        nodes=tuple(assets),
        node=node,
        time=time,
        row=table.rows,
        kind=scale.kind,
        cascades=labels_of(columns["cascade"]) if "cascade" in roles else None,
        sites=labels_of(columns["site"]) if "site" in roles else None,
        restored=restored,
        observed_from=values.get("observed-from"),
        observed_until=values.get("observed-until"),
        hazard=hazard,
        state=state,
        planned=planned_in(table, options, part.misses) if options.planned else None,
        cascade_gap=cascade_gap,
        step_gap=step_gap,
    )
    reading = replace(part.reading, choices=choices, left_out=joined_left_out(table.left_out))
    return replace(part, reading=reading, events=events, scale=scale, assets=assets)


def _nodes_in(
    column: Column, listed: tuple[str, ...], context: Context
) -> tuple[dict[str, str], np.ndarray]:
    """Each name and the asset that it stands for, and each row's number among the names."""
    nodes, aliases, texts = context.nodes, context.aliases, filled(column, is_log=True).texts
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


def _examples(table: Table, roles: Roles, part: Part) -> tuple[str, ...]:
    """The earliest, a middle and the latest row, as written and as understood."""
    if part.events is None or part.scale.kind != "clock":
        return ()
    time, scale, zone, found = part.events.time, part.scale, part.options.zone(), []
    middle = np.argmin(np.abs(time - (time.min() + time.max()) / 2))
    for at in dict.fromkeys((np.argmin(time), middle, np.argmax(time))):
        row = table.only(np.array([at]))
        name, *written = ("".join(row.sample(n)) for n in (*roles["node"], *roles["time"]))
        said = f"{name[:60]!r} at {' '.join(written)!r} is {scale.spelled(time[at], zone)}"
        found.append(f"row {table.rows[at]}: {said}")
    return tuple(found)
