"""Pair covariates of the prior: distance, and the node columns that a model file names."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ici_pymc.system.system import System

# Covariates are rounded to this grid, so that the density's update costs the number of distinct
# values and not the number of links. For distance it is a step of 10%.
RESOLUTION = 0.1
NEIGHBOUR = 4  # distance is measured in units of the typical distance to this nearest node


@dataclass(frozen=True, eq=False)
class Covariates:
    names: tuple[str, ...]
    points: np.ndarray | None  # scaled positions, where distance is a covariate
    same: tuple[np.ndarray, ...]  # per node, a code; -1 where blank
    difference: tuple[np.ndarray, ...]  # per node, in standard deviations

    def grid(self, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        """(pair, covariate), in whole multiples of `RESOLUTION`."""
        columns = []
        if self.points is not None:
            squared = sum((axis[source] - axis[target]) ** 2 for axis in self.points.T)
            columns.append(np.log(np.sqrt(squared) + 0.1))  # co-located nodes stay finite
        columns += [(code[source] == code[target]) & (code[source] >= 0) for code in self.same]
        columns += [np.abs(values[source] - values[target]) for values in self.difference]
        stacked = np.array(columns, float).reshape(len(columns), len(source)).T
        return np.rint(stacked / RESOLUTION).astype(np.int32)


def covariates_of(system: System) -> Covariates:
    nodes, density = system.nodes, system.spec.density
    if density.value is not None:
        return Covariates((), None, (), ())
    points = in_neighbour_units(nodes.points) if density.distance else None
    names = ("log distance",) * (points is not None)
    names += tuple(f"same {name}" for name in density.same)
    names += tuple(f"difference in {name}" for name in density.difference)
    same = tuple(_codes(nodes.column(name)) for name in density.same)
    difference = tuple(standardised(nodes.numbers(name)) for name in density.difference)
    return Covariates(names, points, same, difference)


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
