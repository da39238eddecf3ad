"""Logs with a column per node. A wide log has a row per cascade, and each cell says when that node
failed. A log of states has a row per time."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ici_pymc.errors import InputError
from ici_pymc.readers.columns.kinds import content_kind, time_role
from ici_pymc.readers.columns.numbers import NO_VALUE, parse_numbers
from ici_pymc.readers.columns.of_logs import find_time, given_roles, unused, used
from ici_pymc.readers.columns.of_nodes import node_rank
from ici_pymc.readers.columns.of_states import holds_only_states, is_status
from ici_pymc.readers.columns.roles import CASCADE, EPISODE, NODE, STEP
from ici_pymc.readers.columns.sample import Sample
from ici_pymc.readers.formats.layout import TOTAL
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.shapes.filters import columns_in_conditions
from ici_pymc.readers.shapes.states import down_in
from ici_pymc.readers.table import NONE, Table, as_text, distinct_headers
from ici_pymc.readers.text import TEXT, fold, listing, matches, squeeze, tidy
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import ModelSpec

_NEVER_FAILED = rf"{NO_VALUE}|\+?inf(inity)?|never|-1(\.0*)?"
_MOST_STEPS = 1000  # larger whole numbers are more likely times


def layout_of(table: Table, options: LogOptions, nodes: Nodes | None) -> str:
    """One of "long", "wide" and "states"."""
    if options.format or options.node_column or options.state_column or not any(table.headers):
        return options.format if options.format in ("wide", "states") else "long"
    if any(pa.types.is_null(cells.type) for cells in table.cells):  # some are left `unread`
        return "long"
    label, headers = _label(table, options), table.headers
    others = [number for number, header in enumerate(headers) if header and number != label]
    timed = [n for n in others if STEP.rank(headers[n]) is not None or time_role(headers[n])]
    rest = [n for n in others if n not in timed and content_kind(table, n) in ("text", "number")]
    has_time = timed or (label is None and len(others) - len(rest) in (1, 2))
    is_long = any(is_status(table.headers[n]) or squeeze(table.headers[n]) == "node" for n in rest)
    if has_time and len(rest) > 1 and not is_long and all(_holds_states(table, n) for n in rest):
        return "states" if sum(bool(table.sample(n)) for n in rest) > 1 else "long"
    if options.time_column or (timed and any(node_rank(h) is not None for h in table.headers)):
        return "long"
    known = set() if nodes is None else set(map(fold, nodes.names))
    if 2 * sum(fold(table.headers[number]) in known for number in others) > len(others):
        return "wide"
    if label is None or len(others) < 2 or timed:
        return "long"
    remarks = [number for number in _remarks(table, None) if number != label]
    names_nodes = any(NODE.rank(headers[n]) in range(4 if n in remarks else 1) for n in others)
    is_wide = 4 * len(remarks) <= len(others) and len(table.column(label).values) == len(table)
    return "wide" if is_wide and not names_nodes else "long"


def _holds_states(table: Table, number: int) -> bool:
    column = table.spread.column(number)
    return holds_only_states(table, number) or ((down_in(column) == 1) | column.blank).all()


def _label(table: Table, options: LogOptions) -> int | None:
    """The column that names the cascades."""
    if options.cascade_column is not None:
        return table.require(options.cascade_column, "--cascade-column")
    if (number := CASCADE.find(table, flag="--cascade-column")) is not None:
        return number
    first = next(n for n, header in enumerate(table.headers) if header or table.sample(n))
    is_label = squeeze(table.headers[first]) in ("", "id", "unnamed0")
    return first if is_label or EPISODE.rank(table.headers[first]) is not None else None


def _remarks(table: Table, nodes: Nodes | None) -> list[int]:
    """The columns that hold words, or the date of a cascade, and so are no nodes."""
    known = set() if nodes is None else set(map(fold, nodes.names))
    return [
        number
        for number, header in enumerate(table.headers)
        if header
        and fold(header) not in known
        and (kind := content_kind(table, number)) != "number"
        if (kind != "text" and time_role(header))
        or (kind == "text" and not matches(table.spread.column(number).values, _NEVER_FAILED).all())
    ]


def melted(
    table: Table, layout: str, options: LogOptions, spec: ModelSpec, nodes: Nodes | None
) -> tuple[Table, LogOptions, tuple[str, ...]]:
    """The long form, the options that read it, and notes. Other columns describe a whole row."""
    roles, carried = given_roles(table, options, spec), columns_in_conditions(table, options)
    if layout == "states":
        roles["label"] = (*CASCADE.best(table), *(n for n, h in enumerate(table.headers) if not h))
        states = tuple(n for n in unused(table, roles) if _holds_states(table, n))
        time, _ = find_time(Sample(table, roles | {"nodes": states}, options), options, spec)
        carried |= {*used(roles), *time}
        # A column of other words is a node only if it shares them with another.
        said = {n: set(table.sample(n)) for n in _remarks(table, nodes) if n not in carried}
        counts = Counter(text for texts in said.values() for text in texts)
        remarks = [n for n in said if n not in states and all(counts[t] == 1 for t in said[n])]
        long = _melt(table, layout, {*carried, *remarks}, [])
        own = {"time_column": table.name_of(time), "state_column": "state", "format": None}
    else:
        if (label := _label(table, options)) is None:
            label, numbers = len(table.headers), pa.chunked_array([np.arange(len(table)) + 1])
            table = replace(table, headers=(*table.headers, ""), cells=(*table.cells, numbers))
        carried |= {label, *used(roles)}
        remarks = [number for number in _remarks(table, nodes) if number not in carried]
        long = _melt(table, layout, {*carried, *remarks}, [label])
        if options.time_unit is None and _holds_steps(long, len(table), options):
            long = replace(long, headers=("node", "step", *long.headers[2:]))
        own = {"time_column": long.headers[1], "cascade_column": "cascade", "restored_column": NONE}
    names = listing([table.headers[number] for number in remarks])
    what = "states" if layout == "states" else "failure times"
    notes = (f"Column {names} holds no {what}, so it is not taken for a node.",) * bool(remarks)
    return long, replace(options, node_column="node", **own), notes  # type: ignore[arg-type]


def _melt(table: Table, layout: str, carried: set[int], label: list[int]) -> Table:
    """A row for each cell that tells something: the node, that cell, and the `carried` cells."""
    names, positions, cells = [], [], []
    for number, name in enumerate(table.headers):
        if number in carried or re.fullmatch(TOTAL, name, re.IGNORECASE):
            continue
        texts = tidy(as_text(table.cells[number]).combine_chunks())
        told = np.flatnonzero(~matches(texts, _NEVER_FAILED if layout == "wide" else NO_VALUE))
        if name.endswith(" (2)") and name[:-4] in names:
            raise InputError(f"{table.source}: node {name[:-4]!r} has two columns.")
        if name:
            names.append(name)
            positions.append(told)
            cells.append(texts.take(told))
        elif len(told):
            raise InputError(f"{table.source}: column {number + 1} has no node's name above it.")
    if not sum(map(len, positions)):
        raise InputError(f"{table.source} holds no failures.")
    order = np.argsort(position := np.concatenate(positions), kind="stable")
    node = np.repeat(np.arange(len(names)), list(map(len, positions)))[order]
    kept = [*label, *sorted(carried.difference(label))]
    headers = ["cascade" if n in label else table.headers[n] for n in kept]
    others = replace(table, cells=tuple(table.cells[n] for n in kept)).only(position[order])
    own = pa.array(names, TEXT).take(node), pa.concat_arrays(cells).take(order)
    quiet = np.setdiff1d(np.arange(len(table)), position)
    return replace(
        others,
        headers=distinct_headers(["node", "time" if layout == "wide" else "state", *headers]),
        cells=(*(pa.chunked_array([texts]) for texts in own), *others.cells),
        choices={**table.choices, "format": f"{layout}, {len(names):,} node columns"},
        left_out=table.without(quiet, "no failure", [""] * len(quiet)).left_out,
        listed_nodes=tuple(names),
    )


def _holds_steps(long: Table, n_rows: int, options: LogOptions) -> bool:
    column = long.column(1)
    numbers = parse_numbers(column, options.decimal)
    if len(long) == n_rows * len(long.listed_nodes):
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
