"""Which column says whether a node is down. Its values take turns, whatever they are called."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.special import bdtrc

from ici_pymc.logs.grouping import duration_text
from ici_pymc.readers.columns.kinds import content_kind
from ici_pymc.readers.columns.numbers import NUMERIC, is_missing, parse_numbers, yes_or_no
from ici_pymc.readers.columns.roles import STATE, doubt
from ici_pymc.readers.columns.sample import Sample, Series
from ici_pymc.readers.shapes.states import WHICH_IS_DOWN, down_in, meaning, which_is_down
from ici_pymc.readers.table import Column, Table
from ici_pymc.readers.text import matches, words
from ici_pymc.readers.times.clock import DAY

_STATUS = re.compile("status|state|value|event|message|severity|failure|active|up|working|online")
_NO_STATES = ["--format", "failures"]
_COUNT = re.compile(r"out|outages|affected|cust\w*|meters|count|sum|offline|down|percent|pct")


def find_state(sample: Sample, free: Sequence[int]) -> int | None:
    """None where every row is a failure. Where it is not plain what is down, that is asked."""
    table = sample.table
    free = [n for n in free[:100] if content_kind(table, n) in ("text", "number")]
    free.sort(key=lambda n: (STATE.rank(table.headers[n]) is None, not is_status(table.headers[n])))
    columns = {number: table.column(number) for number in free if _has_few_values(table, number)}
    verdicts = {n: _are_states(sample, column) for n, column in columns.items()}
    down = {n: down_in(columns[n])[columns[n].codes] for n in verdicts if verdicts[n]}
    if not down and None not in verdicts.values():
        if not sample.has_ends:
            _refuse_if_words_turn(sample, [n for n in free if len(set(table.sample(n))) > 4])
            _refuse_if_counts(sample, free)
        return None
    best = next(iter(down), -1)
    is_named = STATE.rank(table.headers[best]) is not None
    if not down or not (is_named or all((down[best] == own).mean() > 0.5 for own in down.values())):
        unsure = list(down) or [number for number in verdicts if verdicts[number] is None]
        raise which_is_down(table, unsure, [_NO_STATES])
    # A host's checks each take turns, and one that recovers does not end the others' outage.
    at, is_up = sample.rows[0], down[best] == 0
    n_odd = _n_out_of_turn(sample.series(), is_up[at])
    for number in (n for n in free if n_odd and n not in down):
        if 2 * _n_out_of_turn(sample.series((), table.column(number)), is_up[at]) < n_odd:
            question = "these take turns each by itself, and overlap within one node."
            as_one = [["--state-column", table.headers[best]]]
            raise doubt(table, question, "--node-column", [(*sample.roles["node"], number)], as_one)
    return best


def is_status(header: str) -> bool:
    return STATE.rank(header) is not None or any(map(_STATUS.fullmatch, words(header)[-1:]))


def is_count(header: str) -> bool:
    return any(map(_COUNT.fullmatch, words(header)))


def holds_only_states(table: Table, number: int) -> bool:
    """But for an odd row."""
    column = table.spread.column(number)
    down = down_in(column, switches=True)[column.codes[~is_missing(column)[column.codes]]]
    return bool((down == 0).any() and np.isnan(down).sum() <= max(len(down) > 4, len(down) // 20))


def _has_few_values(table: Table, number: int) -> bool:
    column = table.spread.column(number)
    is_common = (np.bincount(column.codes) * ~column.blank).max() >= 0.15 * len(column.codes)
    return bool(is_common or (down_in(column) == 0)[column.codes].mean() >= 0.1)


def _are_states(sample: Sample, column: Column) -> bool | None:
    """True if it is also plain which is down, and None if the user must say."""
    down, rank, answers = down_in(column), STATE.rank(column.header), yes_or_no(column)
    known, has_ends = np.isfinite(down) | (column.blank & (rank != 0)), sample.has_ends
    if len(down) == 1:
        return rank == 0 and bool(answers[0] == 0)
    is_plain = {0, 1} <= set(down) and known[column.codes].mean() > 0.5
    in_words = bool(np.isnan(answers[down == 0]).any())
    is_over = in_words and "up" not in map(meaning, column.texts)
    series, codes = sample.series(), column.codes[sample.rows[0]]
    changes = (np.diff(codes[series.order]) != 0)[~series.opens[1:]]
    if is_plain and 5 * changes.sum() > 4 * len(changes) and _seems_reversed(series, down[codes]):
        return None
    if is_plain and not is_over and (rank == 0 or (rank == 1 and known.all())):
        return True
    period, is_named = np.nan if has_ends else series.polled_every, is_status(column.header)
    if is_plain and in_words:
        is_up = down[codes] == 0
        share, fits, is_no_luck = _turns(series, is_up, has_ends)
        if is_over and has_ends and 4 * changes[series.tied[~series.opens]].sum() > is_up.sum():
            return True  # an alert is listed while it is open, and again with its end
        if is_over and (share < 1 / 3 or (has_ends and not fits)):
            return False  # it says which tickets are closed
        if (fits and (is_no_luck or (is_named and not has_ends))) or (period > 0 and known.all()):
            return True
    may_say_up = in_words and not is_over and changes.any() and (is_plain or rank != 0)
    is_whole = is_plain and known.all() and not has_ends
    if (is_named and (may_say_up or is_whole)) or (in_words and is_whole):
        return None
    # In a round of more than three states, the last one closes nearly every series.
    shares, last = (
        np.bincount(codes) / len(codes),
        codes[series.order[series.closes & ~series.tied]],
    )
    closes = np.bincount(last, minlength=len(shares)) > max(1, 0.7 * series.opens.sum())
    for value in np.flatnonzero(shares + 0.15 * closes >= 0.3):
        if all(_turns(series, codes == value, has_ends)):
            return None
    is_few = len(down) <= 8 and (known.all() or not matches(column.values, NUMERIC).any())
    stays = 0 < changes.sum() < len(changes) / 2 or (down == 0).any()
    return None if 1 < period < DAY / 2 and is_few and stays else False


def _seems_reversed(series: Series, down: np.ndarray) -> bool:
    """Whether nodes would begin with a recovery, and then be down for most of the time."""
    down, lasts = down[series.order] == 1, np.diff(series.time, append=0) * ~series.closes
    return down[series.opens].mean() < 0.5 and np.nansum(lasts[down]) > 2 * np.nansum(lasts[~down])


def _n_out_of_turn(series: Series, is_up: np.ndarray) -> int:
    is_up = is_up[series.order]
    return int((is_up & (series.opens | np.roll(is_up, 1))).sum())


def _turns(series: Series, is_up: np.ndarray, has_ends: bool) -> tuple[float, bool, bool]:
    """The share of these rows that follow another kind in their node's series; whether that is
    nearly all; and whether it is more than luck would give."""
    n_up, n_opening = is_up.sum(), is_up[series.order[series.opens]].sum()
    n_turns = n_up - _n_out_of_turn(series, is_up)
    luck = (1 - is_up.mean()) * (1 - series.opens.mean())
    n_due = n_up - n_opening * (n_turns >= series.opens.sum())  # a log may open with every state
    chance = bdtrc(n_turns - 1, n_up, luck) if n_turns > 1 else 1.0
    is_no_luck = chance < (0.1 if n_turns == n_up and not has_ends else 0.02)
    return n_turns / max(n_up, 1), 0 < n_turns >= (1 + luck) / 2 * n_due, is_no_luck


def _refuse_if_words_turn(sample: Sample, free: Sequence[int]) -> None:
    """Messages may all differ, and still have a word that comes in every other row."""
    for number in (n for n in free if content_kind(sample.table, n) == "text"):
        column = sample.table.only(sample.rows[0]).column(number)
        said = [set(filter(str.isalpha, words(text))) for text in column.texts_by_row()]
        counts = Counter(word for own in said for word in sorted(own))
        common = [word for word, count in counts.items() if 0.3 <= count / len(said) <= 0.7]
        masks = {word: np.array([word in own for own in said]) for word in common}
        if found := [w for w in common if all(_turns(sample.series(), masks[w], False))]:
            flags = ["--state-column", column.header, "--down-at"]
            answers = [[*flags, sign + found[0]] for sign in ("~", "!~")]
            raise doubt(sample.table, WHICH_IS_DOWN, None, [(number,)], [*answers, _NO_STATES])


def _refuse_if_counts(sample: Sample, free: Sequence[int]) -> None:
    """Failures do not come by the clock, so rows that do are more likely readings."""
    table, series = sample.table, sample.series()
    numbers = [n for n in free if series.polled_every > 0 and content_kind(table, n) == "number"]

    def rises_and_falls(column: Column) -> bool:
        values = parse_numbers(column, ".")[column.codes[sample.rows[0][series.order]]]
        return {-1, 1} <= set(np.sign(np.diff(values))[~series.opens[1:]])

    counts = [number for number in numbers if is_count(table.headers[number])]
    if counts := counts or [n for n in numbers if rises_and_falls(table.column(n))]:
        period = duration_text(series.polled_every, "seconds" if series.time[0] > 1e8 else "plain")
        question = (
            f"this looks like a series of counts, as a node has a row every {period}. Is a node "
            "down while its count is above 0 (see --down-at), or is every row a failure?"
        )
        raise doubt(table, question, "--state-column", list(zip(counts)), [_NO_STATES])
