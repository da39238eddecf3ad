"""What each column of a log is for."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.logs.cascades import UNREAD_END
from ici_pymc.logs.grouping import Events
from ici_pymc.readers.columns.of_times import content_kind, find_moment, is_duration, time_role
from ici_pymc.readers.columns.of_zones import zone_column, zone_columns
from ici_pymc.readers.columns.roles import NODE, Usual, missing_column, role_among
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.shapes.wide import remark_columns
from ici_pymc.readers.table import Table, Vocabulary, is_unread
from ici_pymc.readers.text import fold, listing, squeeze
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import ModelSpec

CASCADE = Usual.of("cascade", "cascade kaskade cascada")
# These number cascades in a log of steps, but in an export often number the rows.
EPISODE = Usual.of(
    "cascade",
    "cascade kaskade cascada",
    "event incident episode scenario run simulation trial storm disturbance sequence outage case",
)
STEP = Usual.of("step", "step timestep failurestep", "generation round tick hop stage wave schritt")
SITE = Usual.of("site", "site")
OBSERVED_FROM = Usual.of("observedfrom", "observedfrom")
OBSERVED_UNTIL = Usual.of("observeduntil", "observeduntil")


@dataclass(frozen=True)
class LogColumns:
    """Column numbers. A moment is one column, or a date and a time of day."""

    node: int
    time: tuple[int, ...]
    in_steps: bool
    cascade: int | None
    site: int | None
    restored: tuple[int, ...]
    observed_from: int | None
    observed_until: int | None
    hazard: int | None
    zone: int | None
    state: int | None
    notes: tuple[str, ...]
    duration: int | None = None
    restored_zone: int | None = None
    unread_end: str | None = None  # the name of a column of restorations or durations

    @property
    def used(self) -> set[int]:
        numbers = (n for n in vars(self).values() if type(n) is int)
        return {*numbers, *self.time, *self.restored}

    def choices(self, table: Table) -> dict[str, str]:
        numbers = {
            "node": (self.node,),
            "step" if self.in_steps else "time": self.time,
            "cascade": (self.cascade,),
            "state": (self.state,),
            "site": (self.site,),
            "restored": self.restored or (None,),
            "duration": (self.duration,),
            "observed-from": (self.observed_from,),
            "observed-until": (self.observed_until,),
            "hazard": (self.hazard,),
            "time zone": (self.zone,),
        }
        return {
            f"{role} column": " + ".join(table.headers[n] for n in columns if n is not None)
            for role, columns in numbers.items()
            if None not in columns
        } | ({UNREAD_END: self.unread_end} if self.unread_end else {})


def log_vocabulary(options: LogOptions) -> Vocabulary:
    named = (options.settings or {}) | options.given()
    given = {
        squeeze(part): role
        for role in ("node", "time", "cascade", "site", "state")
        for part in re.split("[+|]", named.get(f"{role}_column", ""))
        if part
    }

    def role_of(header: str) -> str | None:
        if role := given.get(squeeze(header)) or role_among(header, NODE, EPISODE):
            return role
        return "time" if STEP.rank(header) is not None or time_role(header) else None

    return Vocabulary(role_of, usual_sheets=named.get("sheet", ()))


def wide_label(table: Table, options: LogOptions) -> int | None:
    """The column that names the cascades of a wide table."""
    if options.cascade_column is not None:
        return table.require(options.cascade_column, "--cascade-column")
    if (number := CASCADE.find(table, flag="--cascade-column")) is not None:
        return number
    first = next(n for n, header in enumerate(table.headers) if header or table.sample(n))
    is_label = squeeze(table.headers[first]) in ("", "id", "unnamed0")
    return first if is_label or EPISODE.rank(table.headers[first]) is not None else None


def is_wide(table: Table, options: LogOptions, nodes: Nodes | None) -> bool:
    if options.format is not None or options.node_column or options.time_column:
        return options.format == "wide"
    if options.state_column or any(map(is_unread, table.cells)):
        return False
    has_time = STEP.best(table) or any(map(time_role, table.headers))
    if (has_time and NODE.best(table)) or not any(table.headers):
        return False
    label = wide_label(table, options)
    others = [n for n, header in enumerate(table.headers) if header and n != label]
    if nodes is not None:
        known = set(map(fold, nodes.names))
        if 2 * sum(fold(table.headers[number]) in known for number in others) > len(others):
            return True
    if label is None or len(others) < 2 or has_time:
        return False
    remarks = [number for number in remark_columns(table, None) if number != label]
    names_nodes = any(
        NODE.rank(table.headers[n]) in ((0, 1, 2, 3) if n in remarks else (0,)) for n in others
    )
    is_mostly_times = 4 * len(remarks) <= len(others)
    return is_mostly_times and not names_nodes and len(table.column(label).values) == len(table)


def choose_columns(
    table: Table, options: LogOptions, spec: ModelSpec, nodes: Nodes | None, state: int | None
) -> LogColumns:
    def given(role: str) -> int | None:
        name = getattr(options, f"{role}_column")
        return None if name is None else table.require(name, f"--{role}-column")

    node, cascade, site = given("node"), given("cascade"), given("site")
    since, until = OBSERVED_FROM.find(table), OBSERVED_UNTIL.find(table)
    hazard = (
        table.require(spec.leak.hazard, "the model's leak.hazard") if spec.leak.hazard else None
    )
    taken = {
        node,
        cascade,
        site,
        since,
        until,
        hazard,
        state,
        given("duration"),
        *zone_columns(table),
    }
    time, in_steps = _time_columns(table, options, spec, taken)
    taken |= set(time)
    if node is None:
        node = _node_column(table, nodes, taken)
    if not time:
        raise missing_column(table, "time or step", "--time-column")
    if node in (*time, cascade, site):
        raise InputError(f"{table.source}: {table.headers[node]!r} cannot be the node and more.")
    taken.add(node)
    if cascade is None:
        cascade = (EPISODE if in_steps else CASCADE).find(table, taken, "--cascade-column")
    taken.add(cascade)
    restored: tuple[int, ...] = ()
    duration = None
    if spec.reads_restorations:
        restored, duration = _end_columns(table, options, time, taken)
        if spec.timing.until_restored and not restored and duration is None and state is None:
            raise InputError(
                f"{table.source} has no column of restoration times, which model {spec.name!r} "
                "needs (timing.until_restored). Name it with --restored-column, or one of "
                "durations with --duration-column."
            )
    taken |= {*restored, duration}
    unread = None if spec.reads_restorations else _unread_end(table, options, time, taken)
    zone, restored_zone = (
        zone_column(table, table.headers[moment[-1]]) if moment else None
        for moment in (time, restored)
    )
    unused = [n for n, header in enumerate(table.headers) if header and n not in taken]
    if in_steps and cascade is None and site is None and unused:
        raise missing_column(table, "cascade", "--cascade-column")
    notes = []
    for role in ("restored", "duration"):
        if getattr(options, f"{role}_column") and not spec.reads_restorations:
            notes.append(
                f"--{role}-column was ignored: this model reads no restorations. "
                "Use --model outages, or set timing.until_restored."
            )
    for kind, flag in ((EPISODE, "--cascade-column"), (SITE, "--site-column")):
        if cascade is None and site is None and (spare := kind.best(table, taken)):
            names = listing([table.headers[number] for number in spare])
            notes.append(f"Column {names} was not used. To group by it, give {flag}.")
    return LogColumns(
        node,
        time,
        in_steps,
        cascade,
        site,
        restored,
        since,
        until,
        hazard,
        zone,
        state,
        (*notes,),
        duration,
        restored_zone,
        unread,
    )


def _unread_end(
    table: Table, options: LogOptions, time: tuple[int, ...], taken: set[int | None]
) -> str | None:
    """The column that a model which uses restorations would read."""
    try:
        restored, duration = _end_columns(table, options, time, taken)
    except InputError:  # this model has no need to choose
        return None
    number = restored[-1] if restored else duration
    return (
        None if number is None or content_kind(table, number) == "text" else table.headers[number]
    )


def _end_columns(
    table: Table, options: LogOptions, time: tuple[int, ...], taken: set[int | None]
) -> tuple[tuple[int, ...], int | None]:
    """The columns of the restoration time, or else that of the duration."""
    if options.duration_column is not None:
        if options.restored_column is not None:
            raise InputError("Give --restored-column or --duration-column, not both.")
        return (), table.require(options.duration_column, "--duration-column")
    lengths = [n for n in range(len(table.headers)) if n not in taken and is_duration(table, n)]
    # "Restored (min)" is a length beside dates, but a time beside "Failed (min)".
    if content_kind(table, time[0]) == "number":
        lengths = [number for number in lengths if not time_role(table.headers[number])]
    restored = find_moment(table, "restored", options.restored_column, taken | set(lengths))
    if 0 < len(restored) < len(time) and content_kind(table, restored[0]) == "clock":
        restored = (time[0], *restored)
    if restored or not lengths:
        return restored, None
    if len(lengths) > 1:
        raise InputError(
            f"{table.source}: the duration could be any of "
            f"{listing([table.headers[n] for n in lengths])}. Choose with --duration-column."
        )
    return (), lengths[0]


def _time_columns(
    table: Table, options: LogOptions, spec: ModelSpec, taken: set[int | None]
) -> tuple[tuple[int, ...], bool]:
    """The columns of the failure time, and whether they count steps."""
    steps = [] if options.time_column else STEP.best(table, taken)
    # A plain "step" beside cascades is meant. "Stage" or "Generation" beside a time is not.
    is_sure = steps and STEP.rank(table.headers[steps[0]]) == 0 and EPISODE.best(table, taken)
    wants_times = spec.timing.continuous or options.step_gap is not None
    time: tuple[int, ...] = ()
    if wants_times or not (is_sure or (steps and options.cascade_column)):
        time = find_moment(table, "time", options.time_column, taken | set(steps))
    if not time and steps:
        time = (STEP.require(table, taken, "--time-column"),)
    is_named_step = len(time) == 1 and STEP.rank(table.headers[time[0]]) is not None
    return time, options.time_unit == "step" or (is_named_step and options.time_unit is None)


def _node_column(table: Table, nodes: Nodes | None, taken: set[int | None]) -> int:
    """By its name, or with a node table by what it holds."""
    if nodes is not None and not any(squeeze(table.headers[n]) == "node" for n in NODE.best(table)):
        known = set(map(fold, nodes.names))
        free = [number for number in range(len(table.headers)) if number not in taken]
        named = [number for number in free if NODE.rank(table.headers[number]) is not None]
        for candidates in (named, [n for n in free if EPISODE.rank(table.headers[n]) is None]):
            fitting = [
                number
                for number in candidates
                for sample in [table.sample(number)]
                if 2 * sum(fold(text) in known for text in sample) > len(sample)
            ]
            if len(fitting) == 1:
                return fitting[0]
    best = NODE.best(table, taken)
    tickets = [number for number in best if _numbers_the_rows(table, number)]
    number = NODE.find(
        table, {*taken, *tickets} if len(tickets) < len(best) else taken, "--node-column"
    )
    if number is None:
        error = missing_column(table, "node", "--node-column")
        raise InputError(f"{error} For a column per node, give --format wide.")
    if number in tickets and (others := _other_texts(table, {*taken, number})):
        raise _not_a_node(table, number, "differs in nearly every row", others)
    return number


def refuse_if_tickets(table: Table, columns: LogColumns, events: Events) -> None:
    """A ticket may have several rows, but all at about one time. A node fails now and then."""
    if not _is_vague(table.headers[columns.node]) or events.kind == "step" or events.cascades:
        return
    times = pd.Series(events.time).groupby(events.node).agg(["min", "max", "size"])
    spans = (times["max"] - times["min"])[times["size"] > 1]
    is_brief = (spans <= 0.05 * np.ptp(events.time)).mean() >= 0.9
    if len(times) >= 10 and is_brief and (others := _other_texts(table, columns.used)):
        raise _not_a_node(table, columns.node, "has each value at about one time only", others)


def _is_vague(header: str) -> bool:
    """Such a column numbers outages or rows as often as assets."""
    return bool(re.fullmatch(r"(outage|object)?id(s|no|nr|num|number)?", squeeze(header)))


def _numbers_the_rows(table: Table, number: int) -> bool:
    return _is_vague(table.headers[number]) and len(table.column(number).values) > 0.8 * len(table)


def _other_texts(table: Table, taken: Collection[int | None]) -> list[str]:
    """The headers of the columns that could name the nodes, the likeliest first."""
    free = [n for n, header in enumerate(table.headers) if header and n not in taken]
    free = [number for number in free if not time_role(table.headers[number])]
    return [table.headers[n] for n in sorted(free, key=lambda n: content_kind(table, n) != "text")]


def _not_a_node(table: Table, number: int, why: str, others: list[str]) -> InputError:
    return InputError(
        f"{table.source}: column {table.headers[number]!r} {why}, so it may number tickets and not "
        f"name nodes. Choose the node with --node-column: that one, or {listing(others, 5)}."
    )
