"""Which columns say when a node failed and was restored. Of two times, the first is the start."""

import re
from collections.abc import Sequence

import numpy as np

from ici_pymc.readers.columns import kinds
from ici_pymc.readers.columns.kinds import DATED, content_kind, is_duration, time_role, time_words
from ici_pymc.readers.columns.numbers import is_open
from ici_pymc.readers.columns.roles import CASCADE, Doubt, Roles, doubt
from ici_pymc.readers.columns.sample import Moment, Sample
from ici_pymc.readers.table import NONE, Table
from ici_pymc.readers.text import squeeze
from ici_pymc.readers.times.clock import DAY

# A lower rank is a likelier time. Those from 0 to 3 come from the header: see `TimeRole`.
_BARE = 4  # numbers under a bare "Out", which may count something
_WORDS = 5  # words under "Time"
_NEVER = 6  # never taken for the start unasked
_FAR = 30 * DAY  # a time so far from a failure is of something else, such as the asset's building
_LONG = re.compile(r"(?!0[.,])(\D*\d){7}")  # has digits enough for a date
_HOUR = re.compile(r"([01]\d|2[0-3])(\.?[0-5]\d){1,2}|\d\d?:\d\d.*")
_PIECES = {"year": "%Y", "month": "%m", "day": "%d", "hour": "%H", "minute": "%M", "second": "%S"}
_EITHER = {"on", "in", "up", "stop", "stopped"}  # an alarm comes on, and a turbine stops


def moments_in(table: Table, free: Sequence[int]) -> list[Moment]:
    """All that may be times. A time of day goes with the date that is named most like it."""
    held = {content_kind(table, number) for number in free}
    found = [moment for number in free if (moment := _moment(table, number, held))]
    dates, stamps, clocks = ([m for m in found if m.kind == k] for k in ("date", "stamp", "clock"))
    side = 0.5 if dates[:1] < clocks[:1] else -0.5
    for clock in clocks:
        named, own = time_words(clock.name) - kinds.TIME, clock.columns[0]
        fits = [
            (len(named ^ (time_words(m.name) - kinds.TIME)), abs(m.columns[0] + side - own), m)
            for m in dates or stamps * (clock.rank < 2)
        ]
        for *_, date in sorted(fits)[:1]:
            role = date if not named or (clock.rank == 3 and date.rank in (0, 2)) else clock
            found = [m for m in found if m != clock and (m != date or not dates)]
            both = (*date.columns, own)
            found.append(Moment(both, table.name_of(both), "stamp", role.is_end, role.rank))
    return sorted(found)


def _moment(table: Table, number: int, held: set[str]) -> Moment | None:
    header, kind, texts = table.headers[number], content_kind(table, number), table.sample(number)
    role, named = time_role(header, kind not in ("number", "text")), time_words(header)
    # "Restored (min)" is a length beside dates, but a time beside "Failed (min)".
    if is_duration(table, number) and (role is None or held.intersection(DATED)):
        return None
    if role is None:
        is_barred = bool(named & kinds.NO_MOMENT)
        is_none = kind == "text" or (is_barred and kind not in DATED)
        rank = _NEVER if is_barred or kind == "number" else 3
        return None if is_none else Moment((number,), header, kind, False, rank)
    is_end, rank = role
    is_long = 2 * sum(bool(_LONG.match(text)) for text in texts) > len(texts)
    # Numbers or words under "Time" are a time of day too. To pass over them would lose it unseen.
    is_hour = named & (kinds.TIME - kinds.DATE | {"hour"}) and "clock" not in held
    is_hour = is_hour or 3 * sum(bool(_HOUR.fullmatch(text)) for text in texts) >= len(texts)
    if kind == "text" and is_open(table.spread.column(number)).all():
        kind, rank = "blank", _WORDS  # as where nothing has been restored yet
    elif kind in ("text", "number") and not is_long and is_hour and "date" in held:
        kind = "clock"
    elif kind == "text" and not is_long:
        return Moment((number,), header, kind, False, _WORDS) if named & kinds.TIME else None
    elif kind == "number" and not (is_long or named & kinds.TIME or is_end):
        rank = _BARE
    return Moment((number,), header, kind, is_end, rank)


def named_moment(sample: Sample, moments: list[Moment], given: str, role: str) -> tuple[int, ...]:
    """The columns that a flag names. A date or a time of day alone finds its partner."""
    table, flag = sample.table, f"--{role}-column"
    if table.named(given) is None and re.search("[+,]", given):
        date, clock = (table.require(part, flag) for part in re.split("[+,]", given, maxsplit=1))
        return (clock, date) if content_kind(table, date) == "clock" else (date, clock)
    number = table.require(given, flag)
    pairs = [m for m in moments if m.columns[1:] == (number,)]
    if content_kind(table, number) == "date":
        pairs = [m for m in moments if m.columns[:-1] == (number,)]
        pairs = [m for m in pairs if np.isfinite(sample.times(m.columns)).any()]
        pairs = [m for m in pairs if m.is_end == (role == "restored")] or pairs
    return _first_of(sample, pairs, len(pairs)).columns if pairs else (number,)


def find_start(sample: Sample, moments: list[Moment]) -> tuple[int, ...]:
    """Empty where no column holds times."""
    table, ends = sample.table, [m for m in moments if m.is_end and m.kind != "blank"]
    either = [m for m in ends if m.rank == 0 and _EITHER & time_words(m.name)]
    pool = [m for m in moments if not m.is_end and m.rank < _NEVER and m.kind != "blank"] or either
    dated = min((m.rank for m in pool if m.kind in DATED), default=_WORDS)
    pool = [m for m in pool if m.kind != "number" or m.rank <= dated]
    pool = [m for m in pool if m.rank < _BARE] or [m for m in pool if m.rank < _WORDS] or pool
    fixed = [m for m in pool if len(pool) > 1 and sample.is_fixed(m)]
    varied = [m for m in pool if m not in fixed]
    # All may well have failed at once, so a time that others soon follow still counts.
    pool = varied + [m for m in fixed if any(0 < sample.lead(m, v) < _FAR for v in varied)]
    if not (pool := pool if varied else fixed):
        return ()
    start = _first_of(sample, pool, len(pool) + len(ends))
    is_relative = start.kind == "number" and CASCADE.best(table)  # each cascade may begin at 0
    if len(table) > 4 and not is_relative and _is_constant(table, start):
        raise _which_start(table, f"{start.name!r} is the same in nearly every row", pool)
    _refuse_if_in_pieces(sample, start)
    for end in (end for end in ends if end.kind != "number" or sample.is_near(start, end)):
        if sample.order(start, end) == -1 and not _is_constant(table, end):
            if end in either:
                return end.columns
            if end.rank == 0 or start.rank > 0:
                raise _which_start(table, f"{end.name!r} comes before {start.name!r}", [end, start])
    return start.columns


def _refuse_if_in_pieces(sample: Sample, start: Moment) -> None:
    """Further columns may hold the rest of the time."""
    table, question = sample.table, "the time may be in several columns. Which make it?"
    lacks_half = not (sample.times(start.columns) % DAY >= 13 * 3600).any()
    for number in (n for n in range(len(table.headers)) if n not in start.columns):
        texts = table.sample(number)
        is_hour = all(map(_HOUR.fullmatch, texts)) and any(text[0] == "0" for text in texts)
        is_half = lacks_half and {*map(squeeze, set(texts))} == {"am", "pm"}
        if is_half or (is_hour and start.kind == "date"):
            raise doubt(table, question, "--time-column", [(*start.columns, number), start.columns])
    pieces = {n: code for name, code in _PIECES.items() if (n := table.named(name)) is not None}
    if start.kind == "number" and {"%Y", "%d"} <= set(pieces.values()):
        whole = [table.name_of(list(pieces)), "--time-format", " ".join(pieces.values())]
        raise doubt(table, question, "--time-column", [start.columns], [["--time-column", *whole]])


def _first_of(sample: Sample, pool: list[Moment], n_times: int) -> Moment:
    """The best named, if it also comes first. A plain "Start" need not."""
    pool = sorted(pool, key=lambda moment: (moment.rank, moment.kind != "stamp"))
    for start in (moment for moment in pool if moment.rank == pool[0].rank):
        if not any(_is_rival(sample, start, other, n_times) for other in pool if other != start):
            return start
    raise _which_start(sample.table, "several columns hold times", pool)


def _is_rival(sample: Sample, start: Moment, other: Moment, n_times: int) -> bool:
    order, gaps = sample.order(start, other), sample.gaps(start, other)
    if order == 0:  # the same moment, which the other may give more finely or more often
        known = [np.isfinite(sample.times(moment.columns)).sum() for moment in (start, other)]
        is_finer = start.kind == "date" != other.kind
        return is_finer or (start.rank == other.rank and known[0] < known[1])
    if start.rank != other.rank:
        return order != 1 and start.rank > 0
    in_other_zone = len(gaps) > 2 and np.ptp(gaps) <= 3600 and not (gaps % 1800).any()
    # With no name to go by, the first time may be a notice's, or a length that looks like one.
    is_blind = n_times > 2 or sample.lead(start, other) > _FAR
    is_blind = is_blind or (start.columns[0] == other.columns[0] and start > other)
    return order != 1 or in_other_zone or (start.rank == 3 and is_blind)


def find_end(sample: Sample, moments: list[Moment], lengths: list[int]) -> Roles | Doubt:
    """The columns of the restoration, or else of the duration. Not every model needs the answer."""
    table, start = sample.table, sample.start
    unnamed = Moment(start, table.name_of(start), "stamp", False, 0)
    began = next((moment for moment in moments if moment.columns == start), unnamed)
    ends, later = [], []
    for other in moments:
        if other.columns[-1] in start or (other.rank == _WORDS and not other.is_end):
            continue
        is_named = other.is_end or (began.is_end and other.rank == 0)  # the two were swapped
        is_plain = is_named and began.kind == "number" and sample.lead(began, other) >= 0
        if other.kind == "number" and not is_plain:
            is_near = (is_named or began.kind == "number") and sample.is_near(began, other)
            if not is_near or sample.order(began, other) != 1:
                continue  # it counts something else
        if is_named and other.rank == 2:  # it may be the end of something else
            is_alike = kinds.qualifiers(other.name) <= kinds.qualifiers(began.name)
            is_named = is_alike or time_role(other.name) is not None
            is_named &= 0 <= sample.lead(began, other) < _FAR
        if is_named:
            ends.append(other)
        elif other.kind != "clock" and sample.order(began, other) not in (0, -1):
            later += [] if sample.is_fixed(other) and sample.lead(began, other) > _FAR else [other]
    later = [moment for moment in later if not _is_constant(table, moment)]
    ends.sort(key=lambda moment: (moment.rank, moment.kind != "stamp"))
    lengths = [n for n in lengths if all(n not in moment.columns for moment in (began, *ends))]
    question = f"is a time after {began.name!r} the end of the outage?"
    if ends and not (ends[0].kind == "blank" and (lengths or later)):
        later = [moment for moment in ends if moment.rank == ends[0].rank]
        if all(other.kind == "blank" or sample.order(ends[0], other) == 0 for other in later[1:]):
            return {"restored": ends[0].columns}
        question = "which is the time of restoration?"
    elif len(lengths) == 1:
        return {"duration": tuple(lengths)}
    elif lengths or not later:
        maybe = [m for m in moments if m.kind in ("number", "clock") and began.kind in DATED]
        lengths = lengths or [
            m.columns[0] for m in maybe if m.kind == "clock" or kinds.has_unit(m.name)
        ]
        none, flag = [["--restored-column", NONE]], "--duration-column"
        return (
            doubt(table, "which is the duration?", flag, [*zip(lengths)], none) if lengths else {}
        )
    flag = "--restored-column"
    return doubt(table, question, flag, [moment.columns for moment in later], [[flag, NONE]])


def _is_constant(table: Table, moment: Moment) -> bool:
    column = table.spread.joined(moment.columns, "").column(-1)
    rows = np.bincount(column.codes) * ~is_open(column)
    return bool(rows.max() >= max(3, rows.sum() - 1))


def _which_start(table: Table, why: str, moments: Sequence[Moment]) -> Doubt:
    question = f"{why}. Which is the time of failure?"
    return doubt(table, question, "--time-column", [moment.columns for moment in moments])
