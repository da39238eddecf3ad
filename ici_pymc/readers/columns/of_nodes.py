"""Which column names what failed. A vague name must be borne out by the column's values."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from ici_pymc.errors import InputError
from ici_pymc.readers.columns.kinds import content_kind, time_role
from ici_pymc.readers.columns.of_states import holds_only_states
from ici_pymc.readers.columns.roles import EPISODE, NODE, UsualNames, doubt
from ici_pymc.readers.columns.sample import Sample
from ici_pymc.readers.table import FILE, Table
from ici_pymc.readers.text import fold, squeeze, words
from ici_pymc.system.nodes import Nodes

_MONITORED = UsualNames.of("node", "host service instance monitor turbine", prefixes=("affected",))
_BY_COLUMN = ["--format", "states"]
_ID = re.compile(r"(outage|object)?id(s|no|nr|num|number)?")  # of outages as often as of assets
_VAGUE = re.compile(r"name|nom|nombre|object|unit|plant")
_FEW = 12  # numbers, which may then be labels
_STATIONS = {"substation", "station", "plant", "farm", "umspannwerk", "subestacion", "poste"}
_OF_OUTAGES = {"cause", "reason", "type", "kind", "status", "state", "severity", "message", "crew"}


def node_rank(header: str) -> int | None:
    """As `NODE.rank`, with what monitoring tools call it, also in a record's "labels.host"."""
    if squeeze(header) in ("tags", "labels"):
        return None
    is_monitored = any(_MONITORED.rank(name) == 0 for name in (header, header.split(".")[-1]))
    return 2 if is_monitored else NODE.rank(header)


def names_alarms(header: str) -> bool:
    """Kinds of alarm, of which each comes at many places."""
    return bool(re.search("alarm|alert", squeeze(header)))


def find_node(table: Table, nodes: Nodes | None, free: Sequence[int]) -> int:
    """By its name, or with a node table by what it holds."""
    headers = table.headers
    ranks = {n: rank for n in free if (rank := node_rank(headers[n])) is not None}
    if exact := [number for number in ranks if squeeze(headers[number]) == "node"][:1]:
        return exact[0]
    known = set() if nodes is None else set(map(fold, nodes.names))
    for candidates in (ranks, [n for n in free if EPISODE.rank(headers[n]) is None]) * bool(known):
        shares = {n: [fold(text) in known for text in table.sample(n)] for n in candidates}
        if len(fitting := [n for n in shares if 2 * sum(shares[n]) > len(shares[n])]) == 1:
            return fitting[0]
    ranks = {n: ranks[n] for n in ranks if table.sample(n) and content_kind(table, n) != "stamp"}
    ranks = {n: ranks[n] for n in ranks if ranks[n] < 2 or not holds_only_states(table, n)}
    best = [number for number in ranks if ranks[number] == min(ranks.values())]
    best = [number for number in best if not _numbers_the_rows(table, number)] or best
    if not best:
        question = "there is no node column. @file is the file's name. See also --format wide."
        raise _which_node(table, question, free, [["--node-column", FILE], _BY_COLUMN])
    if len(best) > 1:
        both = [["--node-column", table.name_of(best[:2])]]
        raise _which_node(table, "several columns could name the node.", best, both)
    (number,), others = best, [n for n in free if n not in best]
    if _numbers_the_rows(table, number) and _candidates(table, others):
        raise _not_a_node(table, number, "differs in nearly every row", others)
    own, is_number = Counter(texts := table.sample(number)), content_kind(table, number) == "number"
    is_vague = ranks[number] == 3 or _VAGUE.fullmatch(squeeze(headers[number]))
    is_unique = (
        len(own) > max(4, 0.8 * len(texts)) and (is_vague or is_number) and ranks[number] > 1
    )
    if is_vague or is_unique or (len(own) == 1 < len(texts) - 1 and ranks[number]):
        least = 1 if is_unique or (is_number and ranks[number] == 2) else len(own)
        if finer := [n for n in others if _n_names(table, n) > least]:
            raise _not_a_node(table, number, "may not name assets, as others fit better", finer)
    ((usual, count),) = own.most_common(1)
    is_usual = ranks[number] > 1 and len(own) > 1 and count >= max(2, 0.4 * len(texts))
    if is_usual and any(table.sample(n).count(usual) >= 0.4 * len(texts) for n in others[:100]):
        question = f"several columns often hold {usual!r}. Is there a column per node?"
        raise _which_node(table, question, [number], [_BY_COLUMN])
    return number


def refuse_if_tickets(sample: Sample, node: int, time: tuple[int, ...], free: list[int]) -> None:
    """A ticket may have several rows, but all at about one time. A node fails now and then."""
    if _ID.fullmatch(squeeze(sample.table.headers[node])) and _candidates(sample.table, free):
        times = pd.Series(sample.times(time)).groupby(sample.rows[1]).agg(["min", "max", "size"])
        spans = (times["max"] - times["min"])[times["size"] > 1]
        is_brief = (spans <= 0.05 * (times["max"].max() - times["min"].min())).mean() >= 0.9
        if len(times) >= 10 and is_brief:
            raise _not_a_node(sample.table, node, "has each value at about one time only", free)


def refuse_if_namesakes(sample: Sample, node: int, free: list[int]) -> None:
    """An asset stands at one station, and cannot fail while it is down. Two of one name can."""
    table, series, ends = sample.table, sample.series(), sample.ends()
    part, later = table.only(sample.rows[0]), ~series.opens[1:]
    overlaps = later & (series.time[1:] <= ends[series.order[:-1]])
    for number in (n for n in _candidates(table, free) if not _numbers_the_rows(table, n)):
        named, column = set(words(table.headers[number])), part.column(number)
        codes = column.codes[series.order]
        is_filled = ~column.blank[codes]
        moves = later & (codes[1:] != codes[:-1]) & is_filled[1:] & is_filled[:-1]
        n_assets = len(set(zip(np.cumsum(series.opens), codes, strict=True)))
        if named & _OF_OUTAGES or not moves.any() or n_assets > max(4, 0.7 * len(codes)):
            continue
        # Any column that varies parts some overlaps, so one of unknown name must beat luck.
        is_label = _n_names(table, number) or len(column.values) <= _FEW
        luck = bdtrc((moves & overlaps).sum() - 1, overlaps.sum(), moves.sum() / later.sum())
        is_place = named & _STATIONS or node_rank(table.headers[number]) is not None
        parts_all = (moves & overlaps).sum() > 0.9 * overlaps.sum()
        roams = named & _STATIONS and 4 * moves.sum() > later.sum()
        if roams or (parts_all and (is_place or (is_label and luck < 0.02))):
            at = series.order[np.argmax(moves & overlaps if parts_all else moves)]
            name = part.column(node).texts_by_row()[at]
            question = f"{name!r:.60} seems to name several assets. Which columns name one?"
            raise doubt(table, question, "--node-column", [(number, node), (node,)])


def _numbers_the_rows(table: Table, number: int) -> bool:
    is_id = _ID.fullmatch(squeeze(table.headers[number]))
    return bool(is_id) and len(table.column(number).values) > 0.8 * len(table)


def _n_names(table: Table, number: int) -> int:
    """How many names come again and again in a column; 0 if it holds something else."""
    texts = table.sample(number)
    if not texts or content_kind(table, number) != "text" or holds_only_states(table, number):
        return 0
    is_prose = np.mean([len(text.split()) for text in texts]) >= 3
    is_other = is_prose or _OF_OUTAGES & set(words(table.headers[number]))
    return 0 if is_other or len(set(texts)) == len(texts) else len(set(texts))


def _candidates(table: Table, free: Sequence[int]) -> list[int]:
    """The columns that could name the nodes, the likeliest first."""
    kinds = {n: content_kind(table, n) for n in free[:100] if table.headers[n] and table.sample(n)}
    named = [n for n in kinds if kinds[n] in ("text", "number") and not time_role(table.headers[n])]
    return sorted(named, key=lambda n: (-_n_names(table, n), kinds[n] != "text"))


def _which_node(table: Table, why: str, free: Sequence[int], more: list[list[str]]) -> InputError:
    return doubt(table, why, "--node-column", [(n,) for n in _candidates(table, free)], more)


def _not_a_node(table: Table, number: int, why: str, others: Sequence[int]) -> InputError:
    question = f"column {table.headers[number]!r} {why}. Which column names the nodes?"
    return _which_node(table, question, others, [["--node-column", table.headers[number]]])
