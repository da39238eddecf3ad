"""Columns by their usual names."""

from collections.abc import Collection
from dataclasses import dataclass

from ici_pymc.errors import InputError
from ici_pymc.readers.table import Table
from ici_pymc.readers.text import listing, squeeze

_SUFFIXES = ("", "s", "id", "name", "no", "nr", "num", "number", "code", "label", "tag", "key")


@dataclass(frozen=True)
class Usual:
    """The usual names of one kind of column, the surest first."""

    role: str
    tiers: tuple[frozenset[str], ...]

    @classmethod
    def of(cls, role: str, *tiers: str, prefixes: tuple[str, ...] = ()) -> "Usual":
        """Each word also stands for forms such as "Asset ID"."""
        return cls(
            role,
            tuple(
                frozenset(
                    prefix + word + suffix
                    for prefix in ("", *prefixes)
                    for word in tier.split()
                    for suffix in _SUFFIXES
                )
                for tier in tiers
            ),
        )

    def rank(self, header: str) -> int | None:
        name = _bare(header)
        return next((rank for rank, tier in enumerate(self.tiers) if name in tier), None)

    def best(self, table: Table, taken: Collection[int | None] = ()) -> list[int]:
        """The columns that share the surest name."""
        ranks = {i: self.rank(h) for i, h in enumerate(table.headers) if i not in taken}
        surest = min((rank for rank in ranks.values() if rank is not None), default=-1)
        best = [number for number, rank in ranks.items() if rank == surest]
        exact = [number for number in best if _bare(table.headers[number]) == self.role]
        return exact or best

    def find(
        self, table: Table, taken: Collection[int | None] = (), flag: str | None = None
    ) -> int | None:
        best = self.best(table, taken)
        if len(best) > 1:
            rivals = listing([table.headers[number] for number in best])
            advice = f"Choose with {flag}" if flag else f"Name the right one {self.role!r}"
            raise InputError(f"{table.source}: the {self.role} could be any of {rivals}. {advice}.")
        return best[0] if best else None

    def require(
        self, table: Table, taken: Collection[int | None] = (), flag: str | None = None
    ) -> int:
        if (number := self.find(table, taken, flag)) is None:
            raise missing_column(table, self.role, flag)
        return number


def _bare(header: str) -> str:
    """A remark in brackets, such as a unit, is no part of the name."""
    return squeeze(header.split("(")[0].split("[")[0]) or squeeze(header)


def missing_column(table: Table, role: str, flag: str | None) -> InputError:
    advice = f"Name it with {flag}" if flag else f"Name one {role!r}"
    return InputError(
        f"{table.source} has no {role} column among {listing(table.headers)}. {advice}."
    )


def role_among(header: str, *kinds: Usual) -> str | None:
    return next((kind.role for kind in kinds if kind.rank(header) is not None), None)


NODE = Usual.of(
    "node",
    "node vertex knoten noeud nodo",
    "asset equipment component element facility anlage betriebsmittel equipement activo equipo",
    "name device alarm alarmtype substation station feeder circuit line bus unit plant "
    "transformer breaker pump object nom nombre",
    "id site location tag label",
    prefixes=("failed", "affected", "tripped", "outaged", "outage"),
)
SECTOR = Usual.of("sector", "sector sektor secteur", "infrastructure system network utility")
SOURCE = Usual.of(
    "source", "source sourcenode", "from fromnode src parent cause sender upstream supplier origin"
)
TARGET = Usual.of(
    "target", "target targetnode", "to tonode dst dest destination child effect receiver downstream"
)
