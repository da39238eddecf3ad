"""The assets of a system, and the blocks that they fall into."""

import json
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ici_pymc.errors import InputError, suggestion

EARTH_RADIUS_KM = 6371.0
LEVELS = ("supply", "transmission", "demand")  # the usual ones, in the order that supply runs
BLANK = "(blank)"  # the sector or level of a node whose own is to be learned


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
        if values.dtype.kind != "f":
            raise InputError(f"Column {name!r} of the node table must hold numbers.")
        if len(blank := np.flatnonzero(~np.isfinite(values))):
            raise InputError(f"Column {name!r} has no number for node {self.names[blank[0]]!r}.")
        return values
