"""Which assets a drawing of lines joins. Needs Shapely."""

from itertools import combinations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

MOST_AT_A_JUNCTION = 8  # a main with more taps than this does not say who feeds whom


def adjacent(lines: np.ndarray, assets: np.ndarray, reach: float) -> tuple[np.ndarray, int, int]:
    """Pairs of assets that lines join with no asset between; the number of lines that join none;
    and the number of junctions that were left out as crowded.

    Lines meet where one ends within `reach` of another. Those that merely cross do not.
    """
    import shapely

    lines, feature = shapely.get_parts(lines, return_index=True)
    ends = np.concatenate([shapely.get_point(lines, 0), shapely.get_point(lines, -1)])
    # A stop is an asset, or after those an end that lies at no asset.
    n_assets, by_asset = len(assets), shapely.STRtree(assets)
    end_stop = n_assets + np.arange(len(ends))
    end, asset = by_asset.query_nearest(ends, max_distance=reach, all_matches=False)
    end_stop[end] = asset
    places = np.concatenate([assets, ends])
    stops = np.concatenate([np.arange(n_assets), end_stop[end_stop >= n_assets]])
    which, line = shapely.STRtree(lines).query(places[stops], "dwithin", distance=reach)
    stop = stops[which]
    nearest = shapely.get_point(shapely.shortest_line(lines[line], places[stop]), 0)
    along = shapely.line_locate_point(lines[line], nearest)

    own = np.arange(len(lines))
    line, stop = np.concatenate([line, own, own]), np.concatenate([stop, end_stop])
    along = np.concatenate([along, np.full(len(own), -np.inf), np.full(len(own), np.inf)])
    order = np.lexsort((along, line))
    line, stop = line[order], stop[order]
    step = (line[1:] == line[:-1]) & (stop[1:] != stop[:-1])
    low, high = np.sort([stop[:-1][step], stop[1:][step]], axis=0)

    free = low >= n_assets
    joints = coo_array((np.ones(free.sum()), (low[free], high[free])), shape=(len(places),) * 2)
    junction = connected_components(joints, directed=False)[1]
    at_junction: dict[int, set[int]] = {}
    tap = ~free & (high >= n_assets)
    for one, other in zip(low[tap], high[tap], strict=True):
        at_junction.setdefault(junction[other], set()).add(one)
    clear = {j: group for j, group in at_junction.items() if len(group) <= MOST_AT_A_JUNCTION}
    pairs = [*zip(low[high < n_assets], high[high < n_assets], strict=True)]
    pairs += [pair for group in clear.values() for pair in combinations(sorted(group), 2)]

    through = [j for j, group in at_junction.items() if len(group) > 1]
    useful = (high < n_assets) | np.isin(junction[high], through)
    idle = len(np.unique(feature)) - len(np.unique(feature[line[1:][step][useful]]))
    found = np.unique(np.array(pairs, int).reshape(-1, 2), axis=0)
    return found, idle, len(at_junction) - len(clear)
