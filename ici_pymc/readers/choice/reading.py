"""A log read under the model that it chooses. Each file is opened once, as a pipe must be."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.grouping import Events, group_events
from ici_pymc.readers.aliases import read_aliases
from ici_pymc.readers.choice.by_cascades import failing_at_once
from ici_pymc.readers.choice.by_columns import (
    choose_by_columns,
    columns_for_any_model,
    first_tables,
)
from ici_pymc.readers.choice.record import Choice, FitSettings
from ici_pymc.readers.events import LogSource, events_of, opened, read_events, read_parts
from ici_pymc.readers.formats.arrays import is_array
from ici_pymc.readers.model_file import read_model
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.parts import Context
from ici_pymc.readers.table import Table
from ici_pymc.system.nodes import Nodes


def read_and_choose(
    log: LogSource, nodes: Nodes | None, options: LogOptions, settings: FitSettings
) -> tuple[Events, Cascades, Choice | None]:
    """The log before and after grouping. With no choice, it is for a model in steps."""
    in_steps = read_model("utility")
    if is_array(log):
        events = read_events(log, nodes, in_steps, options)
        return events, group_events(events, in_steps.timing), None
    context = Context(nodes, in_steps, options, read_aliases(options.aliases, options.encoding))
    with opened(log, options, partial(columns_for_any_model, context=context)) as tables:
        seen = first_tables(tables)
        if choice := choose_by_columns(seen, context, settings):
            return *_read_as(choice, _all_of(seen, tables), context), choice
        parts = read_parts(_all_of(seen, tables), context)
        events = events_of(parts, context)
        cascades = group_events(events, in_steps.timing)
    if settings.needing_cascades(options) or not (choice := failing_at_once(cascades)):
        return events, cascades, None
    with warnings.catch_warnings(action="ignore", category=ICIWarning):  # they have come already
        events = events_of(parts, replace(context, spec=choice.spec))
    return events, group_events(events, choice.spec.timing), choice


def _read_as(choice: Choice, tables: Iterator[Table], context: Context) -> tuple[Events, Cascades]:
    site_column = choice.site_column or context.options.site_column
    options = replace(context.options, site_column=site_column)
    context = replace(context, spec=choice.spec, options=options)
    try:
        events = events_of(read_parts(tables, context), context)
        return events, group_events(events, context.spec.timing)
    except InputError as error:  # it may be about a column that another model would not read
        error.add_note(f"The model is {choice}. --model names another.")
        raise


def _all_of(seen: list[Table], rest: Iterator[Table]) -> Iterator[Table]:
    """Each table is let go once it has been read."""
    while seen:
        yield seen.pop(0)
    yield from rest
