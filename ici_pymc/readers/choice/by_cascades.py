"""What a log's failures say of its kind, once they are grouped into cascades and steps."""

import warnings

from ici_pymc.errors import ICIWarning, InputError
from ici_pymc.logs.cascades import Cascades
from ici_pymc.readers.choice.forbidden_links import forbidden_links
from ici_pymc.readers.choice.record import ENOUGH, Choice
from ici_pymc.readers.model_file import read_model
from ici_pymc.readers.nodes import Links, NodeTable, with_links
from ici_pymc.system.known import KnownLinks
from ici_pymc.system.system import System

AT_ONCE_SHARE = 0.1  # of the failures
LONE_SHARE = 0.25  # of the cascades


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
    return Choice(
        "outages",
        f"{at_once:,} failures come at once with another, and {later:,} soon after one",
    )


def paper_or_utility(
    log: Cascades,
    table: NodeTable | None,
    links: Links | None,
    known: KnownLinks | None,
    setting: str | None,
) -> Choice:
    """For cascades. `setting` is one that the user gave, and that only their models take."""
    model, why = _by_structure(log, table, links, known)
    if setting:
        kind = f"{setting} is for cascades"
    elif log.began is None or log.reading.names_cascades:
        kind = "the log is in cascades"
    else:
        kind = "the log has no restorations"
    return Choice(model, f"{kind} and {why}")


def _by_structure(
    log: Cascades, table: NodeTable | None, links: Links | None, known: KnownLinks | None
) -> tuple[str, str]:
    if table is None:
        return "utility", "there is no node table"
    paper = read_model("paper")
    try:
        with warnings.catch_warnings(action="ignore", category=ICIWarning):  # they come again
            nodes = table.nodes(paper)
        system = System(nodes, with_links(paper, links, nodes))
    except InputError:
        return "utility", "the node table does not fit the levels and rules of paper"
    if known is not None:
        is_forbidden = system.block_pair_of(known.source, known.target) < 0
        if (is_forbidden & (known.probability > 0)).any():
            return "utility", "a known link is one that paper forbids"
    if (found := forbidden_links(log, system)).are_needed:
        example = " -> ".join(nodes.names[end] for end in found.clearest)
        return "utility", f"the failures show links that paper forbids, such as {example}"
    return "paper", "the node table fits, with no sign of a link that paper forbids"
