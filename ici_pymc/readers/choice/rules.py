"""What a log says of its kind: by its columns, or else by its failures once they are grouped."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.logs.cascades import Cascades
from ici_pymc.readers.choice.forbidden_links import forbidden_links
from ici_pymc.readers.choice.record import Choice, FitSettings
from ici_pymc.readers.columns.of_logs import used
from ici_pymc.readers.columns.of_nodes import names_alarms
from ici_pymc.readers.columns.roles import PLACE
from ici_pymc.readers.labelling import Context, Labelled
from ici_pymc.readers.model_file import read_model
from ici_pymc.readers.nodes import Links, nodes_in, with_links
from ici_pymc.readers.table import Table
from ici_pymc.readers.text import quietly
from ici_pymc.system.known import KnownLinks
from ici_pymc.system.system import System

ENOUGH = 20  # failures, below which no pattern is claimed
ROWS_SEEN = 200_000  # tables are held until the model is chosen, so later ones have no say
MANY_SITES = 3
AT_ONCE_SHARE = 0.1  # of the failures
LONE_SHARE = 0.25  # of the cascades


def choose_by_columns(
    tables: Iterator[Labelled], context: Context, settings: FitSettings
) -> tuple[Choice | None, Iterator[Labelled]]:
    """None for what may be cascades; and all the tables, each let go once it has been read."""
    seen: list[Labelled] = []
    while sum(len(found.table) for found in seen) < ROWS_SEEN and (found := next(tables, None)):
        seen.append(found)
    tables, nodes = chain((seen.pop(0) for _ in range(len(seen))), tables), context.nodes
    may_be_outages = not settings.needing_cascades(context.options)
    if may_be_outages and any(found.options.planned for found in seen):
        return Choice("outages", "--planned marks planned work"), tables
    all_monitored = nodes is None or nodes.monitored is None or nodes.monitored.all()
    timed = [_with_site(found) for found in seen if "time" in found.roles]
    if all_monitored and not settings.needing_steps and (alarms := _as_alarms(timed)):
        return alarms, map(_with_site, tables)
    for found in seen if may_be_outages else ():
        roles, given = found.roles, found.options.restored_column or found.options.duration_column
        ends = roles.get("restored") or roles.get("duration")
        ends = ends or (None if "cascade" in roles else roles.get("state"))
        if ends and ("time" in roles or given):
            header = found.table.headers[ends[-1]]
            return Choice("outages", f"column {header!r} says when outages ended"), tables
        if found.end_doubt and "time" in roles:
            return Choice("outages", "the log may say when outages ended"), tables
    return None, tables


def _with_site(found: Labelled) -> Labelled:
    """Unasked, only beside alarms: beside a feeder, "Device" may say what kind of fuse blew."""
    table, roles = found.table, found.roles
    places, node = PLACE.best(table, used(roles)), table.name_of(roles.get("node", ()))
    if "site" in roles or len(places) != 1 or not names_alarms(node):
        return found
    return replace(found, roles=roles | {"site": tuple(places)})


def _as_alarms(timed: list[Labelled]) -> Choice | None:
    """An asset stands at one site. A kind of alarm comes at many, and at each again and again."""
    if not timed or not all("site" in found.roles for found in timed):
        return None

    def hashes(role: str) -> np.ndarray:
        columns = (found.table.column(found.roles[role][0]) for found in timed)
        return np.concatenate(
            [pd.util.hash_array(np.array(c.texts, object))[c.codes] for c in columns]
        )

    visits = pd.DataFrame({role: hashes(role) for role in ("node", "site")})
    n_sites = visits.groupby("node")["site"].transform("nunique")
    if len(visits) < ENOUGH or n_sites.median() < MANY_SITES or visits.duplicated().mean() < 0.5:
        return None
    column = "|".join(dict.fromkeys(found.table.name_of(found.roles["site"]) for found in timed))
    count = visits["site"].nunique()
    return Choice("alarms", f"the same alarms repeat at {count:,} sites (column {column!r})")


def failing_at_once(log: Cascades) -> Choice | None:
    """`outages`, where many failures come with a cascade's first: more than after it, or in a log
    that is otherwise one of everyday faults, each of a single asset.

    A model in steps learns nothing from those. Failures that share only a date, or the start of a
    cascade that the log itself names, need not have come at once.
    """
    reading = log.reading
    if reading.time_kind not in ("clock", "seconds") or reading.names_cascades:
        return None
    at_once, later = log.is_first.sum() - len(log), (~log.is_first).sum()
    if len(log.node) < ENOUGH or reading.has_dates_only:
        return None
    is_everyday = (log.sizes == 1).mean() >= LONE_SHARE
    if at_once <= max(0 if is_everyday else later, AT_ONCE_SHARE * len(log.node)):
        return None
    reason = f"{at_once:,} failures come at once with another, and {later:,} soon after one"
    return Choice("outages", reason)


def why_cascades(log: Cascades, setting: str | None) -> str:
    """`setting` is one that the user gave, and that only the models of cascades take."""
    if setting:
        return f"{setting} is for cascades"
    is_grouped = log.began is None or log.reading.names_cascades
    return "the log is in cascades" if is_grouped else "the log has no restorations"


def paper_or_utility(
    log: Cascades, table: Table | None, links: Links | None, known: KnownLinks | None
) -> tuple[str, str]:
    """The model for cascades, and why."""
    if table is None:
        return "utility", "there is no node table"
    paper = read_model("paper")
    try:
        with quietly():
            nodes = nodes_in(table, paper)
        system = System(nodes, with_links(paper, links, nodes))
    except InputError:
        return "utility", "the node table does not fit the levels and rules of paper"
    if known is not None:
        is_forbidden = system.block_pair_of(known.source, known.target) < 0
        if (is_forbidden & (known.probability > 0)).any():
            return "utility", "a known link is one that paper forbids"
    if (found := forbidden_links(log, system)).are_likely:
        example = " -> ".join(nodes.names[end] for end in found.clearest)
        verb = "show" if found.are_needed else "suggest"
        return "utility", f"the failures {verb} links that paper forbids, such as {example}"
    if found.may_be_many:
        return "paper", (
            "the node table fits. The log is too short to rule out links that paper forbids, so "
            "give --model utility unless the system follows its rules"
        )
    return "paper", "the node table fits, with no sign of a link that paper forbids"
