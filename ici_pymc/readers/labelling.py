"""A log's table, brought to a row per record, with the role of each column. No model is needed."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace

from ici_pymc.errors import InputError
from ici_pymc.readers.attributes import attribute_columns
from ici_pymc.readers.columns.kinds import time_role
from ici_pymc.readers.columns.of_logs import find_roles, used
from ici_pymc.readers.columns.of_states import holds_only_states, is_count, is_status
from ici_pymc.readers.columns.roles import PLACE, Doubt, Roles
from ici_pymc.readers.options import COLUMN_OPTIONS, LogOptions, flag
from ici_pymc.readers.settings import options_for
from ici_pymc.readers.shapes.filters import Misses, columns_in_conditions, filtered
from ici_pymc.readers.shapes.wide import layout_of, melted
from ici_pymc.readers.table import FILE, SHEET, Table, bad_rows_first
from ici_pymc.readers.text import quietly
from ici_pymc.readers.times.clock import in_format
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
class Labelled:
    whole: Table  # as the file has it
    asked: LogOptions  # the user's, as they apply to it
    table: Table  # the rows to read
    options: LogOptions  # and how
    misses: Misses = field(default_factory=dict)
    roles: Roles = field(default_factory=dict)  # empty where no row is left
    end_doubt: Doubt | None = None
    notes: tuple[str, ...] = ()


def labelled(whole: Table, context: Context) -> Labelled:
    asked = options = options_for(whole, context.options)
    if not len(whole):
        return Labelled(whole, asked, whole, options)
    whole = _with_joined_columns(replace(whole, time_format=options.time_format), options)
    layout, notes = layout_of(whole, options, context.nodes), tuple[str, ...]()
    table, misses = filtered(whole, options)
    if not len(table):
        return Labelled(whole, asked, table, options, misses)
    with bad_rows_first(table, options.skip_bad_rows):
        if layout != "long":
            table, options, notes = melted(table, layout, options, context.spec, context.nodes)
        table, roles, end_doubt = find_roles(table, options, context.spec, context.nodes)
    return Labelled(whole, asked, table, options, misses, roles, end_doubt, notes)


def needed_columns(start: Table, context: Context) -> Collection[int]:
    """The columns that reading may turn to, as far as the start of a long table shows."""
    every = range(len(start.headers))
    try:
        with quietly():
            found = labelled(start, context)
    except InputError:  # the whole table may settle it
        return every
    if found.table.listed_nodes or found.end_doubt or not found.roles:
        return every
    names = "+".join(getattr(found.asked, option) or "" for option in COLUMN_OPTIONS)
    needed = {number for name in names.split("+") if (number := start.named(name)) is not None}
    needed |= used(found.roles) | columns_in_conditions(found.whole, found.asked)
    if context.wants_attributes:
        needed |= set(attribute_columns(start, context.spec).values())
    for number, header in enumerate(start.headers):  # at the start, none may be down or restored
        is_of_states = is_status(header) or is_count(header) or holds_only_states(start, number)
        if time_role(header) or PLACE.rank(header) is not None or is_of_states:
            needed.add(number)
    return needed.intersection(every)


def _with_joined_columns(table: Table, options: LogOptions) -> Table:
    """A flag may name several columns as one, "Substation+Feeder", or the file or the sheet."""
    file = re.sub(r"\.\w+(\.(gz|bz2|xz|zip))?(?=( \(\d+\))?$)", "", table.source.split(" [")[0])
    for option in COLUMN_OPTIONS:
        name = getattr(options, option) or ""
        if name in table.headers or not ("+" in name or name in (FILE, SHEET)):
            continue
        own = {FILE: file, SHEET: table.sheets[0] if table.sheets else file}
        parts = [own.get(p.strip()) or table.require(p, flag(option)) for p in name.split("+")]
        joined = table.joined(parts, name)
        is_pair = option in ("time_column", "restored_column") and len(parts) == 2
        if not is_pair or in_format(joined.spread.column(-1), options.time_format)[1].any():
            table = joined
    return table
