"""A wide log: a row per cascade, a column per node, and in each cell when that node failed."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ici_pymc.errors import InputError
from ici_pymc.readers.columns.numbers import NO_VALUE, parse_numbers
from ici_pymc.readers.columns.of_times import content_kind, time_role
from ici_pymc.readers.formats.layout import TOTAL
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.table import Table, as_text, distinct_headers, taken
from ici_pymc.readers.text import TEXT, fold, matches, tidy
from ici_pymc.system.nodes import Nodes

_NEVER_FAILED = rf"{NO_VALUE}|\+?inf(inity)?|never|-1(\.0*)?"
_MOST_STEPS = 1000  # larger whole numbers are more likely times


def remark_columns(table: Table, nodes: Nodes | None) -> list[int]:
    """The columns that hold words, or the date of a cascade, and so are no nodes."""
    known = set() if nodes is None else set(map(fold, nodes.names))
    remarks = []
    for number, header in enumerate(table.headers):
        if header and fold(header) not in known:
            kind = content_kind(table, number)
            if kind == "text":
                if not matches(pa.array(table.sample(number), TEXT), _NEVER_FAILED).all():
                    remarks.append(number)
            elif kind != "number" and time_role(header):
                remarks.append(number)
    return remarks


def melt(table: Table, label: int | None, carried: Collection[int], options: LogOptions) -> Table:
    """The long form: cascade, node and step or time, and the `carried` columns."""
    node_columns = [
        number
        for number, header in enumerate(table.headers)
        if number != label and number not in carried and not re.fullmatch(TOTAL, header, re.I)
    ]
    names, positions, cells = [], [], []
    for number in node_columns:
        texts = tidy(as_text(table.cells[number]).combine_chunks())
        failed = np.flatnonzero(~matches(texts, _NEVER_FAILED))
        if table.headers[number]:
            names.append(table.headers[number])
            positions.append(failed)
            cells.append(texts.take(failed))
        elif len(failed):
            raise InputError(f"{table.source}: column {number + 1} has no node's name above it.")
    for name in names:
        if name.endswith(" (2)") and name[:-4] in names:
            raise InputError(f"{table.source}: node {name[:-4]!r} has two columns.")
    if not sum(map(len, positions)):
        raise InputError(f"{table.source} holds no failures.")
    position = np.concatenate(positions)
    order = np.argsort(position, kind="stable")
    node = np.repeat(np.arange(len(names)), [len(failed) for failed in positions])[order]
    position = position[order]
    labels = (
        pa.array(position + 1).cast(TEXT) if label is None else taken(table.cells[label], position)
    )
    columns = [labels, pa.array(names, TEXT).take(node), pa.concat_arrays(cells).take(order)]
    columns += [taken(table.cells[number], position) for number in carried]
    quiet = np.setdiff1d(np.arange(len(table)), position)
    long = replace(
        table,
        headers=distinct_headers(["cascade", "node", "time", *(table.headers[n] for n in carried)]),
        cells=tuple(pa.chunked_array([cells]) for cells in columns),
        rows=table.rows[position],
        choices={**table.choices, "format": f"wide, {len(names):,} node columns"},
        left_out=table.without(quiet, "no failure", [""] * len(quiet)).left_out,
        listed_nodes=tuple(names),
    )
    if options.time_unit is None and _holds_steps(long, len(table) * len(names), options):
        return replace(long, headers=("cascade", "node", "step", *long.headers[3:]))
    return long


def _holds_steps(long: Table, n_cells: int, options: LogOptions) -> bool:
    column = long.column(2)
    numbers = parse_numbers(column, options.decimal)
    if len(long) == n_cells:
        column.refuse(
            numbers == 0,
            "could mean that the node failed first, or never. Leave the cell blank for never, "
            "or else give --time-unit step or --time-unit s.",
        )
    numbers = np.unique(numbers[np.isfinite(numbers)])
    if not len(numbers) or options.step_gap is not None:
        return False
    is_count = (numbers % 1 == 0).all() and 0 <= numbers[0] <= numbers[-1] < _MOST_STEPS
    return bool(is_count and (numbers[0] == 1 or 1 in np.diff(numbers)[:1]))
