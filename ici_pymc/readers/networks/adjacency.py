"""Which assets a drawing of lines joins. Needs Shapely and pyproj."""

from itertools import combinations
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ici_pymc.errors import InputError
from ici_pymc.readers.text import warn

DEGREES = "OGC:CRS84"
MOST_AT_A_JUNCTION = 8  # a main with more taps than this does not say who feeds whom

type Layers = list[tuple[np.ndarray, Any]]  # shapes, and their coordinate system or None


def projected(shapes: np.ndarray, crs: Any, target: Any, bent: bool = False) -> np.ndarray:
    """Lines that are `bent` keep the course that they have in their own system."""
    import pyproj
    import shapely

    if crs is None:
        return shapes
    crs = pyproj.CRS(crs)
    change = pyproj.Transformer.from_crs(crs, target, always_xy=True)
    shapes = shapely.segmentize(shapes, 0.005 if crs.is_geographic else 1000) if bent else shapes
    shapes = shapely.transform(shapes, change.transform, interleaved=False)
    limits = (360, 90) if target == DEGREES else 1e8
    if not (np.abs(shapely.get_coordinates(shapes)) <= limits).all():
        raise ValueError(f"the coordinates do not fit their coordinate system, {crs.name}")
    return shapes


def traced(drawn: Layers, places: Layers, name: str) -> list[tuple[int, int]]:
    """Pairs of assets that lines join with no asset between.

    Lines meet where one ends within a metre of another. Those that merely cross do not. A long line
    that is straight on the ground bends in degrees, and an asset may lie on either course.
    """
    import shapely

    corners = np.vstack([shapely.get_coordinates(projected(*one, DEGREES)) for one in drawn])
    lon, lat = np.quantile(corners, 0.5, axis=0, method="nearest")
    plane = f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84"  # metres around the middle
    # Where the unit is unknown, one of it might be too far.
    reach = 1.0 if drawn[0][1] else min(1.0, 1e-4 * np.ptp(corners, axis=0).max()) or 1.0
    assets = np.concatenate([projected(*one, plane) for one in places])
    straight = np.concatenate([projected(*one, plane) for one in drawn])
    bent = np.concatenate([projected(*one, plane, bent=True) for one in drawn])
    is_line = shapely.get_dimensions(straight) == 1
    lines, feature = shapely.get_parts(straight[is_line], return_index=True)
    courses = shapely.STRtree(np.concatenate([lines, shapely.get_parts(bent[is_line])]))

    # A stop is an asset, or after those an end that lies at no asset.
    ends = np.concatenate([shapely.get_point(lines, 0), shapely.get_point(lines, -1)])
    n_assets, spots = len(assets), np.concatenate([assets, ends])
    end_stop, by_asset = np.arange(n_assets, len(spots)), shapely.STRtree(assets)
    np.put(end_stop, *by_asset.query_nearest(ends, max_distance=reach, all_matches=False))
    stops = np.union1d(np.arange(n_assets), end_stop)
    which, course = courses.query(spots[stops], "dwithin", distance=reach)
    stop, line, own = stops[which], course % len(lines), np.arange(len(lines))
    nearest = shapely.get_point(shapely.shortest_line(lines[line], spots[stop]), 0)
    along = shapely.line_locate_point(lines[line], nearest)
    line, stop = np.r_[line, own, own], np.r_[stop, end_stop]
    order = np.lexsort((np.r_[along, np.repeat([-1, np.inf], len(own))], line))
    line, stop = line[order], stop[order]
    step = (line[1:] == line[:-1]) & (stop[1:] != stop[:-1])
    low, high = np.sort([stop[:-1][step], stop[1:][step]], axis=0)

    # Steps that meet away from any asset make one junction, and so does a step between two assets.
    free = low >= n_assets
    joints = coo_array((np.ones(free.sum()), (low[free], high[free])), shape=(len(spots),) * 2)
    joined = connected_components(joints, directed=False)[1][high]
    junction = np.where(high < n_assets, -1 - np.arange(len(high)), joined)
    taps: dict[int, set[int]] = {}
    for number, a, b in zip(junction[~free], low[~free], high[~free], strict=True):
        taps.setdefault(number, set()).update((a, b) if b < n_assets else (a,))
    if not (through := [number for number, group in taps.items() if len(group) > 1]):
        raise InputError(
            f"{name}: no line joins two assets. Lines must pass within a metre of them, and both "
            "must be in known coordinate systems, or in the same one."
        )
    if idle := is_line.sum() - len(set(feature[line[1:][step][np.isin(junction, through)]])):
        warn(f"{name}: {idle:,} of {is_line.sum():,} line(s) join no two assets, and give no link.")
    clear = [sorted(group) for group in taps.values() if len(group) <= MOST_AT_A_JUNCTION]
    if crowded := len(taps) - len(clear):
        message = f"{name}: {crowded:,} main(s) join more than {MOST_AT_A_JUNCTION} assets with "
        warn(message + "none between, and give no link. Add their junctions as assets.")
    return sorted({pair for group in clear for pair in combinations(group, 2)})
