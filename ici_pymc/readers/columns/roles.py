"""Columns by their usual names, and the question to ask where a role is left open."""

import shlex
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import product

from ici_pymc.errors import InputError
from ici_pymc.readers.table import Table
from ici_pymc.readers.text import listing, squeeze

# A log's columns by role: "node", "time" or "step", "cascade", "site", "state", "restored" and so
# on. Only a date and its time of day are two.
type Roles = dict[str, tuple[int, ...]]
type Columns = Sequence[Sequence[int]]
type Answers = Sequence[list[str]]  # each is the flags of one reading
type Taken = Collection[int | None]

_MOST_SHOWN = 6
_SUFFIXES = ("", "id", "name", "no", "nr", "num", "number", "code", "label", "tag", "key")


@dataclass(frozen=True)
class UsualNames:
    """The usual names of one kind of column, the surest first."""

    role: str
    tiers: tuple[frozenset[str], ...]

    @classmethod
    def of(cls, role: str, *tiers: str, prefixes: tuple[str, ...] = ()) -> "UsualNames":
        """Each word also stands for forms such as "Asset ID"."""
        forms = (product(("", *prefixes), tier.split(), ("", "s"), _SUFFIXES) for tier in tiers)
        return cls(role, tuple(frozenset(map("".join, parts)) for parts in forms))

    def rank(self, header: str) -> int | None:
        name = _bare(header)
        return next((rank for rank, tier in enumerate(self.tiers) if name in tier), None)

    def best(self, table: Table, taken: Taken = ()) -> list[int]:
        """The columns that share the surest name."""
        ranks = {i: self.rank(h) for i, h in enumerate(table.headers) if i not in taken}
        surest = min((rank for rank in ranks.values() if rank is not None), default=-1)
        best = [number for number, rank in ranks.items() if rank == surest]
        exact = [number for number in best if _bare(table.headers[number]) == self.role]
        return exact or best

    def find(self, table: Table, taken: Taken = (), flag: str | None = None) -> int | None:
        best = self.best(table, taken)
        if len(best) > 1:
            said = f"the {self.role} could be any of {listing([table.headers[n] for n in best])}."
            if flag:
                raise doubt(table, said, flag, list(zip(best)))
            raise InputError(f"{table.source}: {said} Name the right one {self.role!r}.")
        return best[0] if best else None

    def require(self, table: Table, taken: Taken = (), flag: str | None = None) -> int:
        if (number := self.find(table, taken, flag)) is None:
            raise missing_column(table, self.role, flag)
        return number


def _bare(header: str) -> str:
    """A remark in brackets, such as a unit, is no part of the name."""
    return squeeze(header.split("(")[0].split("[")[0]) or squeeze(header)


def missing_column(table: Table, role: str, flag: str | None) -> InputError:
    advice = f"Name it with {flag}" if flag else f"Name one {role!r}"
    said = f"has no {role} column among {listing(table.headers)}"
    return InputError(f"{table.source} {said}. {advice}.")


class Doubt(InputError):
    answers: Answers  # the command line completes them


def doubt(
    table: Table, question: str, flag: str | None, candidates: Columns, others: Answers = ()
) -> Doubt:
    """A candidate is one column or several. `flag` would name it; `others` are further answers."""
    lines, answers = [f"{table.source}: {question}"], []
    for numbers in candidates[:_MOST_SHOWN]:
        name, column = table.name_of(numbers), table.spread.joined(numbers, "").column(-1)
        lines.append(f"{name!r} holds {listing(list(filter(None, column.texts)), 3) or 'nothing'}")
        answers += [[flag, name]] if flag else []
    answers += others
    error = Doubt("\n  ".join(lines) + "\nGive " + ", or ".join(map(shlex.join, answers)) + ".")
    error.answers = answers
    return error


def role_among(header: str, *kinds: UsualNames) -> str | None:
    return next((kind.role for kind in kinds if kind.rank(header) is not None), None)


NODE = UsualNames.of(
    "node",
    "node vertex knoten noeud nodo",
    "asset equipment component element facility anlage betriebsmittel equipement activo equipo",
    "name device alarm alarmtype substation station feeder circuit line bus unit plant "
    "transformer breaker pump object nom nombre",
    "id site location tag label",
    prefixes=("failed", "affected", "tripped", "outaged", "outage"),
)
CASCADE = UsualNames.of("cascade", "cascade kaskade cascada")
# These number cascades in a log of steps, but in an export often number the rows.
EPISODE = UsualNames.of(
    "cascade",
    "cascade kaskade cascada",
    "event incident episode scenario run simulation trial storm disturbance sequence outage case",
)
STEP = UsualNames.of(
    "step", "step timestep failurestep", "generation round tick hop stage wave schritt"
)
PLACE = UsualNames.of("site", "site", "device host hostname equipment element station location")
STATE = UsualNames.of(
    "state", "state nodestate", "failed down infected", prefixes=("is", "has", "failure")
)
OBSERVED = (
    UsualNames.of("observed-from", "observedfrom"),
    UsualNames.of("observed-until", "observeduntil"),
)
SECTOR = UsualNames.of("sector", "sector sektor secteur", "infrastructure system network utility")
SOURCE = UsualNames.of(
    "source", "source sourcenode", "from fromnode src parent cause sender upstream supplier origin"
)
TARGET = UsualNames.of(
    "target", "target targetnode", "to tonode dst dest destination child effect receiver downstream"
)
