"""Pair covariates of the prior: distance, the node columns that a model file names, poor maps."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ici_pymc.system.maps import Map
from ici_pymc.system.placing import Placing
from ici_pymc.system.system import System

# Covariates are rounded to this grid, so that the density's update costs the number of distinct
# values and not the number of links. For distance it is a step of 10%.
RESOLUTION = 0.1
NEIGHBOUR = 4  # distance is measured in units of the typical distance to this nearest node
EXACT_RANKS = 12  # beyond, a rank is estimated from the distance, as on an evenly filled plane


class Ranks:
    """Whether a source is the nearest of its block to the target, the second, and so on."""

    def __init__(self, points: np.ndarray, block: np.ndarray) -> None:
        self.points, (blocks, self.block) = points, np.unique(block, return_inverse=True)
        self.nearest = np.empty((EXACT_RANKS, len(blocks), len(points)), np.float32)
        for number in range(len(blocks)):
            members = self.block == number
            distances, _ = KDTree(points[members]).query(points, k=EXACT_RANKS + 1)
            self.nearest[:, number] = np.where(members, distances.T[1:], distances.T[:-1])

    def of(self, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        distance = np.linalg.norm(self.points[source] - self.points[target], axis=1)
        rank, block = np.ones(len(source)), self.block[source]
        for nearest in self.nearest:
            rank += nearest[block, target] < distance * (1 - 1e-6)
        ratio = (distance + 0.1) / (self.nearest[-1][block, target] + 0.1)
        return np.maximum(rank, (rank > EXACT_RANKS) * EXACT_RANKS * ratio**2)


class RanksWithBlanks(Ranks):
    """A source whose block is unknown is ranked among all nodes, of which a block is a share."""

    def __init__(self, points: np.ndarray, placing: Placing) -> None:
        super().__init__(points, placing.block)
        self.placing, self.among_all = placing, Ranks(points, np.zeros(len(points), int))

    def of(self, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        shared = np.maximum(self.among_all.of(source, target) / len(self.placing.names), 1)
        return np.where(self.placing.block[source] < 0, shared, super().of(source, target))


@dataclass(frozen=True, eq=False)
class Covariates:
    names: tuple[str, ...]
    points: np.ndarray | None  # scaled positions, where distance is a covariate
    same: tuple[np.ndarray, ...]  # per node, a code; -1 where blank
    difference: tuple[np.ndarray, ...]  # per node, in standard deviations
    ranks: Ranks | None = None
    maps: tuple[Map, ...] = ()

    @property
    def spatial(self) -> bool:
        """Then the first covariate grows with distance."""
        return self.points is not None or self.ranks is not None

    def grid(self, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        """(pair, covariate), in whole multiples of `RESOLUTION`."""
        columns = []
        if self.points is not None:
            squared = sum((axis[source] - axis[target]) ** 2 for axis in self.points.T)
            columns.append(np.log(np.sqrt(squared) + 0.1))  # co-located nodes stay finite
        if self.ranks is not None:  # coarser, as it stands for the square of a distance
            columns.append(np.rint(np.log(self.ranks.of(source, target)) / 0.3) * 0.3)
        columns += [(code[source] == code[target]) & (code[source] >= 0) for code in self.same]
        columns += [np.abs(values[source] - values[target]) for values in self.difference]
        columns += [map_.shows(source, target) for map_ in self.maps]
        stacked = np.array(columns, float).reshape(len(columns), len(source)).T
        return np.rint(stacked / RESOLUTION).astype(np.int32)


def covariates_of(system: System) -> Covariates:
    nodes, density = system.nodes, system.spec.density
    if density.value is not None:
        return Covariates((), None, (), ())
    scaled = in_neighbour_units(nodes.points) if density.distance or density.nearest else None
    points = scaled if density.distance else None
    ranks = None
    if scaled is not None and density.nearest:
        placing = system.placing
        ranks = Ranks(scaled, nodes.block) if placing is None else RanksWithBlanks(scaled, placing)
    names = ("log distance",) * (points is not None)
    names += ("log rank in nearness",) * (ranks is not None)
    names += tuple(f"same {name}" for name in density.same)
    names += tuple(f"difference in {name}" for name in density.difference)
    maps = tuple(map_ for map_ in system.maps if map_.is_covariate)
    names += tuple(f"being on {map_.name}" for map_ in maps)
    same = tuple(_codes(nodes.column(name)) for name in density.same)
    difference = tuple(standardised(nodes.numbers(name)) for name in density.difference)
    return Covariates(names, points, same, difference, ranks, maps)


def standardised(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / (values.std() or 1.0)


def in_neighbour_units(points: np.ndarray | None) -> np.ndarray | None:
    if points is None or len(distinct := np.unique(points, axis=0)) < 2:
        return None
    distances, _ = KDTree(distinct).query(distinct, k=[min(NEIGHBOUR + 1, len(distinct))])
    return points / np.median(distances)


def _codes(values: np.ndarray) -> np.ndarray:
    blank = np.isnan(values) if values.dtype.kind == "f" else values == ""
    return np.where(blank, -1, np.unique(values, return_inverse=True)[1])
