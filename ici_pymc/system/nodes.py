"""The assets of a system, and the blocks that they fall into."""

import json
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count, islice

import numpy as np

from ici_pymc.errors import InputError, suggestion

EARTH_RADIUS_KM = 6371.0
LEVELS = ("supply", "transmission", "demand")  # the usual ones, in the order that supply runs
BLANK = "(blank)"  # the sector or level of a node whose own is to be learned
UNLOGGED = "(unlogged)"  # the sector of the suppliers that a fit makes up. They come last
SUPPLIER_NAME = "(unlogged {})"


def as_end(name: str) -> str:
    """A name as one end of `source -> target`. If it holds an arrow itself, it is quoted."""
    return json.dumps(name, ensure_ascii=False) if " -> " in f" {name} " else name


@dataclass(frozen=True, eq=False)
class Nodes:
    """A node table. A block is a (sector, level) pair, numbered sector by sector."""

    names: tuple[str, ...]
    sectors: tuple[str, ...]
    levels: tuple[str, ...]
    sector: np.ndarray  # per node, an index into `sectors`
    level: np.ndarray  # per node, an index into `levels`
    position: np.ndarray | None = None  # (node, 2): x,y or lon,lat
    geographic: bool = False  # `position` is lon,lat
    monitored: np.ndarray | None = None  # per node; None: all are
    columns: dict[str, np.ndarray] = field(default_factory=dict)  # float (NaN: blank) or str
    labels: tuple[Hashable, ...] | None = None  # what a graph calls them; None: their names

    @classmethod
    def unlabelled(cls, names: Sequence[str]) -> "Nodes":
        """Nodes of which only the names are known: one block."""
        zeros = np.zeros(len(names), np.int32)
        return cls(tuple(names), ("all",), ("all",), zeros, zeros)

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def is_supplier(self) -> np.ndarray:
        """Per node, whether a fit made it up, for assets that hang on something in no table."""
        if self.sectors[-1] != UNLOGGED or self.monitored is None:
            return np.zeros(len(self), bool)
        last = (self.sector == len(self.sectors) - 1) & ~self.monitored
        return np.logical_and.accumulate(last[::-1])[::-1]

    @cached_property
    def own(self) -> "Nodes":
        """The user's, which keep their numbers and those of their blocks."""
        if not self.is_supplier.any():
            return self
        assert self.monitored is not None
        own = slice(np.count_nonzero(~self.is_supplier))
        return Nodes(
            self.names[own], self.sectors[:-1], self.levels, self.sector[own], self.level[own],
            None if self.position is None else self.position[own], self.geographic,
            None if self.monitored[own].all() else self.monitored[own],
            {name: values[own] for name, values in self.columns.items()},
            None if self.labels is None else self.labels[own],
        )  # fmt: skip

    def with_suppliers(self, dependants: Sequence[Sequence[int]]) -> "Nodes":
        """One more for each list of assets, in their middle. Its columns hold 0, or no text."""
        added, position = len(dependants), self.position
        free = (name for name in map(SUPPLIER_NAME.format, count(1)) if name not in self.index)
        names = tuple(islice(free, added))
        if position is not None:
            position = np.vstack([position, *(position[own].mean(axis=0) for own in dependants)])
        monitored = np.ones(len(self), bool) if self.monitored is None else self.monitored
        return replace(
            self,
            names=self.names + names,
            sectors=(*self.sectors, UNLOGGED),
            sector=np.pad(self.sector, (0, added), constant_values=len(self.sectors)),
            level=np.pad(self.level, (0, added)),
            position=position,
            monitored=np.pad(monitored, (0, added)),
            columns={
                name: np.append(values, [0.0 if values.dtype.kind == "f" else ""] * added)
                for name, values in self.columns.items()
            },
            labels=None if self.labels is None else self.labels + names,
        )

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.names)}

    @cached_property
    def by_label(self) -> dict[Hashable, int]:
        return {label: number for number, label in enumerate(self.labels or ())}

    @cached_property
    def block(self) -> np.ndarray:
        return (self.sector * len(self.levels) + self.level).astype(np.int32)

    @cached_property
    def block_sizes(self) -> np.ndarray:
        return np.bincount(self.block, minlength=len(self.sectors) * len(self.levels))

    @cached_property
    def points(self) -> np.ndarray | None:
        """Positions in a space where straight-line distance is meaningful (km for lon,lat)."""
        if self.position is None or not self.geographic:
            return self.position
        lon, lat = np.radians(self.position).T
        on_sphere = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
        return EARTH_RADIUS_KM * np.column_stack(on_sphere)

    def block_name(self, block: int) -> str:
        sector, level = divmod(int(block), len(self.levels))
        if self.levels == ("all",):
            return self.sectors[sector]
        return f"{self.sectors[sector]} {self.levels[level]}"

    def find(self, name: str) -> int:
        """The number of a node. Stray spaces and letter case are forgiven where unambiguous."""
        if name in self.index:
            return self.index[name]
        folded = name.strip().casefold()
        matches = [i for i, other in enumerate(self.names) if other.casefold() == folded]
        if len(matches) != 1:
            raise InputError(f"Unknown node {name!r}.{suggestion(name, self.names)}")
        return matches[0]

    def column(self, name: str) -> np.ndarray:
        """A further column of the node table, by its name in any case."""
        for key, values in self.columns.items():
            if key.casefold() == name.strip().casefold():
                return values
        raise InputError(f"The node table has no column {name!r}.{suggestion(name, self.columns)}")

    def numbers(self, name: str) -> np.ndarray:
        """A further column that must hold a number for every node."""
        values = self.column(name)
        if values.dtype.kind != "f":  # counts that are padded with zeros are held as text
            for text in filter(re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}").fullmatch, values):
                raise InputError(
                    f"Column {name!r} of the node table holds {text!r}, whose mark could be for "
                    "decimals or for thousands. Save the numbers without thousands marks."
                )
            try:
                values = np.array([float(text or "nan") for text in values])
            except ValueError:
                raise InputError(f"Column {name!r} of the node table must hold numbers.") from None
        if len(blank := np.flatnonzero(~np.isfinite(values))):
            raise InputError(f"Column {name!r} has no number for node {self.names[blank[0]]!r}.")
        return values
