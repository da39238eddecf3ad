"""What each column of a log is for."""

from dataclasses import dataclass

from ici_pymc.errors import InputError
from ici_pymc.readers.columns.of_times import content_kind, find_moment, time_role
from ici_pymc.readers.columns.roles import NODE, Usual, missing_column, role_among
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.shapes.wide import remark_columns
from ici_pymc.readers.table import Table, Vocabulary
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
ZONE = Usual.of("timezone", "timezone tz utcoffset")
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

    def choices(self, table: Table) -> dict[str, str]:
        numbers = {
            "node": (self.node,),
            "step" if self.in_steps else "time": self.time,
            "cascade": (self.cascade,),
            "state": (self.state,),
            "site": (self.site,),
            "restored": self.restored or (None,),
            "observed-from": (self.observed_from,),
            "observed-until": (self.observed_until,),
            "hazard": (self.hazard,),
            "time zone": (self.zone,),
        }
        return {
            f"{role} column": " + ".join(table.headers[n] for n in columns if n is not None)
            for role, columns in numbers.items()
            if None not in columns
        }


def log_vocabulary(options: LogOptions) -> Vocabulary:
    given = {
        squeeze(part): role
        for role in ("node", "time", "cascade", "site")
        for part in (getattr(options, f"{role}_column") or "").split("+")
        if part
    }

    def role_of(header: str) -> str | None:
        if role := given.get(squeeze(header)) or role_among(header, NODE, EPISODE):
            return role
        return "time" if STEP.rank(header) is not None or time_role(header) else None

    return Vocabulary(role_of)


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
    since, until, zone = OBSERVED_FROM.find(table), OBSERVED_UNTIL.find(table), ZONE.find(table)
    hazard = (
        table.require(spec.leak.hazard, "the model's leak.hazard") if spec.leak.hazard else None
    )
    taken = {node, cascade, site, since, until, zone, hazard, state}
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
    if spec.reads_restorations:
        restored = find_moment(table, "restored", options.restored_column, taken)
        if spec.timing.until_restored and not restored and state is None:
            raise InputError(
                f"{table.source} has no column of restoration times, which model {spec.name!r} "
                "needs (timing.until_restored). Name it with --restored-column."
            )
        if 0 < len(restored) < len(time) and content_kind(table, restored[0]) == "clock":
            restored = (time[0], *restored)
    taken |= set(restored)
    unused = [n for n, header in enumerate(table.headers) if header and n not in taken]
    if in_steps and cascade is None and site is None and unused:
        raise missing_column(table, "cascade", "--cascade-column")
    notes = []
    if options.restored_column is not None and not restored:
        notes.append("--restored-column was ignored: the model does not set timing.until_restored.")
    for kind, flag in ((EPISODE, "--cascade-column"), (SITE, "--site-column")):
        if cascade is None and site is None and (spare := kind.best(table, taken)):
            names = listing([table.headers[number] for number in spare])
            notes.append(f"Column {names} was not used. To group by it, give {flag}.")
    return LogColumns(
        node, time, in_steps, cascade, site, restored, since, until, hazard, zone, state, (*notes,)
    )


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
    number = NODE.find(table, taken, "--node-column")
    if number is None:
        error = missing_column(table, "node", "--node-column")
        raise InputError(f"{error} For a column per node, give --format wide.")
    n_unused = sum(bool(header) and n not in taken for n, header in enumerate(table.headers))
    is_vague = squeeze(table.headers[number]) == "id" and n_unused > 1
    if is_vague and len(table.column(number).values) == len(table):
        raise InputError(
            f"{table.source}: column {table.headers[number]!r} differs in every row, so it may "
            "number the rows and not name nodes. Choose the node with --node-column."
        )
    return number
