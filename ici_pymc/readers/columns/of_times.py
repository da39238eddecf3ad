"""Which columns say when a node failed, and when it was restored."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection

from ici_pymc.errors import InputError
from ici_pymc.readers.options import SECONDS
from ici_pymc.readers.table import Table
from ici_pymc.readers.text import listing, words
from ici_pymc.readers.times.dates import is_date


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_DATE = _set("date datum fecha dt")
_TIME = _DATE | _set(
    "time datetime timestamp stamp ts t when epoch zeit uhrzeit zeitpunkt zeitstempel hora heure "
    "horodatage ora"
)
_START = _set(
    "start started begin began beginning out off fail failed failure fault trip tripped onset "
    "occurred occurrence raised down from beginn anfang debut inicio"
)
_END = _set(
    "end ended restored restore restoration cleared clear recovered recovery repair repaired "
    "resolved closed finish finished stop stopped return returned back ende fin energized"
)
_WEAK_END = _set("in on to up")  # "Time In", but not "Failed On"
_NEUTRAL = _set(
    "outage event alarm interruption incident disturbance of at and the utc gmt local unix actual"
)
_NO_MOMENT = _set(
    "duration zone timezone offset estimated expected planned scheduled etr observed length total"
)
_LENGTH = _set("duration dur downtime ttr dauer duree duracion")
_NO_LENGTH = _set("customer customers cust estimated est expected planned average mean start")
_TIME_OF_DAY = (_TIME - _DATE) | {"hour"}
_NUMERIC_CLOCK = re.compile(r"[01]|0[.,]\d+|\d{4}|\d{6}")
_GLUED = re.compile("|".join(sorted(_TIME | _START | _END | _NEUTRAL | {"in"}, key=len)[::-1]))


def _words(header: str) -> set[str]:
    found: list[str] = []
    for word in words(header):
        pieces = _GLUED.findall(word)  # STARTTIME
        found += pieces if "".join(pieces) == word and min(map(len, pieces)) > 1 else [word]
    if units := [word for word in found if word in SECONDS and len(found) > 1]:
        found = [word for word in found if word not in units and word != "in"]  # "time in hours"
    return {word for word in found if not word.isdigit()}


def time_role(header: str) -> tuple[str, int] | None:
    """Whether a column of this name holds a "time" or when it was "restored", and a rank."""
    named = _words(header)
    if not named or named & _NO_MOMENT or ("t" in named and re.search(r"\d", header)):  # node T1
        return None
    unknown = named - _TIME - _START - _END - _WEAK_END - _NEUTRAL
    is_time = named & _TIME or named <= {"seconds", "minutes", "hours", "days", "day", "hour"}
    if not is_time and (unknown or named <= _NEUTRAL | {"on", "to"}):
        return None
    if named & _END or (named & _WEAK_END and not named & _START and not unknown):
        return "restored", bool(unknown)
    return "time", 2 * bool(unknown) + (not named & _START)


def is_duration(table: Table, number: int) -> bool:
    """Whether a column says how long outages lasted, as "Duration" and "Minutes Out" do."""
    named = set(words(table.headers[number]))
    if named & _NO_LENGTH:
        return False
    if named & _LENGTH or "".join(words(table.headers[number])).endswith("duration"):
        return True
    has_unit = any(word in SECONDS and len(word) > 1 for word in named) or "h" in named
    is_of_outages = named & (_END | {"outage", "out", "down", "interruption"})
    return bool(has_unit and is_of_outages) and content_kind(table, number) == "number"


def content_kind(table: Table, number: int) -> str:
    """What most of a column holds: "stamp", "date", "clock", "number" or "text"."""
    sample = list(dict.fromkeys(table.sample(number)))
    kinds = Counter(map(_kind, sample))
    del kinds["text"]
    if not kinds:
        return "text"
    kind = kinds.most_common(1)[0][0]
    if kind == "date" and kinds["stamp"]:
        return "stamp"  # a spreadsheet leaves out the time at midnight
    if kind == "number" and _words(table.headers[number]) & _TIME <= _DATE:
        is_named = _words(table.headers[number]) & _DATE
        return "date" if is_named and all(map(is_date, sample)) else kind
    return kind


def _kind(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    if re.fullmatch(r"(1899-12-3[01] |1900-01-01 )?\d\d?(:\d\d|h\d\d| ?[AaPp][Mm]).*", text):
        return "clock"
    if re.search(r"\d:\d\d|\d{8}T\d", text):
        return "date" if re.search(r"[ T]0?0:00(:00[.0]*)?$", text) else "stamp"
    if re.fullmatch(r"[-+\d., eE']*\d( s)?", text) and not re.search(r"\d[-.]\d+[-.]\d", text):
        return "number"
    if is_date(text):
        return "date"
    return "stamp" if is_date(text.split(" ")[0]) and " " in text else "text"


def find_moment(
    table: Table, role: str, given: str | None, taken: Collection[int | None]
) -> tuple[int, ...]:
    """The column for "time" or "restored", or a date and a time of day; empty if there is none."""
    flag = f"--{role}-column"
    if given is not None and table.named(given) is None and re.search("[+,]", given):
        date, clock = (table.require(part, flag) for part in re.split("[+,]", given, maxsplit=1))
        return (clock, date) if content_kind(table, date) == "clock" else (date, clock)
    ranks = {
        number: found[1]
        for number, header in enumerate(table.headers)
        if number not in taken and (found := time_role(header)) and found[0] == role
    }
    if given is not None:
        return _with_partner(table, table.require(given, flag), taken, flag, is_given=True)
    kinds = {number: content_kind(table, number) for number in ranks}
    # A column called "Failure" may hold causes. One called "Time" is meant, whatever it holds.
    usable = [n for n in ranks if kinds[n] != "text"] or [
        n for n in ranks if role == "restored" or _words(table.headers[n]) & _TIME
    ]
    if not usable and role == "time":
        unnamed = [n for n, h in enumerate(table.headers) if n not in taken and not time_role(h)]
        unnamed = [n for n in unnamed[:50] if not _words(table.headers[n]) & _NO_MOMENT]
        kinds = {number: content_kind(table, number) for number in unnamed}
        usable = [number for number in unnamed if kinds[number] in ("stamp", "date", "clock")]
        ranks = dict.fromkeys(usable, 0)
    # A bare "Failure" or "Out" over numbers may be a count, so it yields to any real time.
    if any(kinds[n] != "number" or _words(table.headers[n]) & _TIME for n in usable):
        usable = [n for n in usable if kinds[n] != "number" or _words(table.headers[n]) & _TIME]
    best = [number for number in usable if ranks[number] == min(ranks[n] for n in usable)]
    by_kind = {kinds[number]: number for number in best}
    if len(by_kind) == len(best) > 1:
        if "stamp" in by_kind and "number" not in by_kind:
            return (by_kind["stamp"],)
        if by_kind.keys() in ({"date", "clock"}, {"date", "number"}):
            date = by_kind.pop("date")
            return date, *by_kind.values()
    if role == "restored" and all(table.column(number).blank.all() for number in best):
        return tuple(best[:1])  # nothing has been restored yet
    if len(best) > 1:
        raise _rivals(table, best, flag)
    return _with_partner(table, best[0], taken, flag) if best else ()


def _with_partner(
    table: Table, number: int, taken: Collection[int | None], flag: str, is_given: bool = False
) -> tuple[int, ...]:
    """A date with its time of day, where the table keeps the two apart."""
    kind = content_kind(table, number)
    if kind not in ("date", "clock"):
        return (number,)
    wanted = "clock" if kind == "date" else "date"
    own = time_role(table.headers[number]) or ("time", 0)
    kinds = {
        other: content_kind(table, other)
        for other, header in enumerate(table.headers)
        if other not in taken and (found := time_role(header)) and found[0] == own[0]
    }
    partners = [other for other in kinds if kinds[other] == wanted]
    if kind == "date" and not partners:
        # Numbers under "Time" are a time of day too. To pass over them would lose it unseen.
        partners = [
            other
            for other in kinds
            if kinds[other] == "number"
            and {*_words(table.headers[other]), *words(table.headers[other])} & _TIME_OF_DAY
            and (not is_given or all(map(_NUMERIC_CLOCK.fullmatch, table.sample(other))))
        ]
    qualifier = _words(table.headers[number]) - _TIME
    partners = [n for n in partners if _words(table.headers[n]) - _TIME == qualifier] or partners
    if len(partners) > 1:
        raise _rivals(table, [number, *partners], flag)
    return (number, *partners) if kind == "date" else (*partners, number)


def _rivals(table: Table, numbers: list[int], flag: str) -> InputError:
    what = "time of failure" if flag == "--time-column" else "time of restoration"
    return InputError(
        f"{table.source}: the {what} could be any of {listing([table.headers[n] for n in numbers])}"
        f". Choose with {flag} NAME, or {flag} 'DATE+TIME' for two columns."
    )
