"""What each column of a log is for. A header suggests a role, and the values must bear it out."""

import re
from dataclasses import replace

from ici_pymc.errors import InputError
from ici_pymc.readers.columns import of_nodes
from ici_pymc.readers.columns.kinds import DATED, content_kind, is_duration, time_role
from ici_pymc.readers.columns.of_states import find_state, holds_only_states
from ici_pymc.readers.columns.of_times import find_end, find_start, moments_in, named_moment
from ici_pymc.readers.columns.of_zones import zone_column, zone_columns
from ici_pymc.readers.columns.roles import CASCADE, EPISODE, OBSERVED, STEP, Doubt, Roles, doubt
from ici_pymc.readers.columns.sample import Sample
from ici_pymc.readers.formats.netinf import read_netinf
from ici_pymc.readers.options import LogOptions
from ici_pymc.readers.shapes.filters import columns_in_conditions
from ici_pymc.readers.shapes.lists import split_names
from ici_pymc.readers.shapes.states import down_in
from ici_pymc.readers.table import NONE, Table, Vocabulary
from ici_pymc.readers.text import squeeze
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import ModelSpec

_NAMED = ("node", "cascade", "site", "state", "duration")


def log_vocabulary(options: LogOptions) -> Vocabulary:
    named = (options.settings or {}) | options.given()
    parts = {role: re.split("[+|]", named.get(f"{role}_column", "")) for role in (*_NAMED, "time")}
    given = {squeeze(part): role for role in parts for part in parts[role] if part}

    def role_of(header: str) -> str | None:
        if squeeze(header) in given or of_nodes.node_rank(header) is not None:
            return given.get(squeeze(header), "node")
        is_time = STEP.rank(header) is not None or time_role(header)
        return "cascade" if EPISODE.rank(header) is not None else "time" if is_time else None

    netinf = read_netinf if options.format in (None, "netinf") else None
    found = Vocabulary(role_of, netinf=netinf, is_netinf=options.format == "netinf")
    return replace(found, sheets=options.sheet or (), usual_sheets=named.get("sheet", ()))


def used(roles: Roles) -> set[int]:
    return {number for numbers in roles.values() for number in numbers}


def unused(table: Table, roles: Roles) -> list[int]:
    """The parts of a column such as "Date+Hour+Minute" are used with it."""
    joined = [name for number in used(roles) if "+" in (name := table.headers[number])]
    parts = {table.named(part) for name in joined for part in name.split("+")}
    return sorted(set(range(len(table.headers))) - used(roles) - parts)


def given_roles(table: Table, options: LogOptions, spec: ModelSpec) -> Roles:
    """Those that flags or the model name, and the period of observation."""
    names = {role: (getattr(options, f"{role}_column"), f"--{role}-column") for role in _NAMED}
    names["hazard"] = spec.leak.hazard, "the model's leak.hazard"
    roles: Roles = {role: (table.require(*names[role]),) for role in names if names[role][0]}
    return roles | {k.role: (n,) for k in OBSERVED if (n := k.find(table)) is not None}


def find_roles(
    table: Table, options: LogOptions, spec: ModelSpec, nodes: Nodes | None
) -> tuple[Table, Roles, Doubt | None]:
    """The table with a row for each name in a list, its roles, and any doubt about the ends."""
    if (options.down_at or options.absent) and not options.state_column:
        flag = "--down-at" if options.down_at else "--absent"
        raise InputError(f"{flag} needs --state-column, to name the column of states or counts.")
    roles = given_roles(table, options, spec) | {"zones": tuple(zone_columns(table))}
    if "node" not in roles:
        free = [n for n in unused(table, roles) if n != table.named(options.time_column or "")]
        roles["node"] = (of_nodes.find_node(table, nodes, free),)
    table = split_names(table, node := roles["node"][0], options.split)
    sample = Sample(table, roles, options)
    time, in_steps = find_time(sample, options, spec)
    if node in (*time, *roles.get("cascade", ()), *roles.get("site", ())):
        raise InputError(f"{table.source}: {table.headers[node]!r} cannot be the node and more.")
    roles["step" if in_steps else "time"] = time
    kind, flag = EPISODE if in_steps else CASCADE, "--cascade-column"
    if "cascade" not in roles and (number := kind.find(table, used(roles), flag)) is not None:
        roles["cascade"] = (number,)
    is_guess = not (options.node_column or nodes or in_steps or "cascade" in roles)
    if in_steps or "cascade" in roles:
        sample = Sample(table, roles, replace(options, time_unit="step") if in_steps else options)
    if is_guess:
        of_nodes.refuse_if_tickets(sample, node, time, unused(table, roles))
    ends = {} if "duration" in roles else _find_ends(sample, options.restored_column)
    roles |= {} if isinstance(ends, Doubt) else ends
    if not ("state" in roles or options.format == "failures" or table.listed_nodes):
        # Where --where has picked one kind of state, those rows are the failures.
        picked = {n: set(down_in(table.column(n))) for n in columns_in_conditions(table, options)}
        free = [number for number in unused(table, roles) if picked.get(number) not in ({0}, {1})]
        if (state := find_state(sample, free)) is not None:
            roles["state"] = (state,)
    if is_guess and "site" not in roles and not of_nodes.names_alarms(table.headers[node]):
        of_nodes.refuse_if_namesakes(sample, node, unused(table, roles))
    spare = [(number,) for number in unused(table, roles) if table.headers[number]]
    if in_steps and spare and not roles.keys() & {"cascade", "site"}:
        raise doubt(table, "there is no cascade column. Which is it?", flag, spare)
    for role in roles.keys() & {"time", "restored"} if roles.pop("zones") else ():
        if (number := zone_column(table, table.headers[roles[role][-1]])) is not None:
            roles[f"{role} zone"] = (number,)
    return table, roles, ends if isinstance(ends, Doubt) and "state" not in roles else None


def find_time(sample: Sample, options: LogOptions, spec: ModelSpec) -> tuple[tuple[int, ...], bool]:
    """The columns of the failure time, and whether they count steps."""
    table, free, time = sample.table, unused(sample.table, roles := sample.roles), tuple[int, ...]()
    steps = [] if options.time_column else STEP.best(table, used(roles))
    # A plain "step" beside cascades is meant. "Stage" or "Generation" beside a time is not.
    is_plain = steps and STEP.rank(table.headers[steps[0]]) == 0 and EPISODE.best(table)
    wants_times = spec.timing.continuous or options.step_gap is not None
    if options.time_column:
        time = named_moment(sample, moments_in(table, free), options.time_column, "time")
    elif wants_times or not (is_plain or (steps and options.cascade_column)):
        others = [n for n in free if not (steps and (n in steps or holds_only_states(table, n)))]
        time = find_start(sample, moments_in(table, others))
    if not time and steps:
        time = (STEP.require(table, used(roles), "--time-column"),)
    if not time:
        likely = sorted(free, key=lambda number: content_kind(table, number) not in DATED)
        question = "there is no time or step column. For an unusual spelling, see --time-format."
        raise doubt(table, question, "--time-column", list(zip(likely)))
    is_named_step = len(time) == 1 and STEP.rank(table.headers[time[0]]) is not None
    return time, options.time_unit == "step" or (is_named_step and options.time_unit is None)


def _find_ends(sample: Sample, given: str | None) -> Roles | Doubt:
    table, free = sample.table, unused(sample.table, sample.roles)
    moments = moments_in(table, sorted([*free, *sample.start]))
    if given is None:
        if "step" in sample.roles:  # any count may look like a later step
            moments = [m for m in moments if m.is_end or m.columns == sample.start]
        return find_end(sample, moments, [n for n in free if is_duration(table, n)])
    is_none = given.casefold() == NONE and table.named(given) is None
    return {} if is_none else {"restored": named_moment(sample, moments, given, "restored")}
