"""How often each map on file is wrong, and whether it disagrees with the log."""

import numpy as np
import pandas as pd

from ici_pymc.sampling.posterior import Posterior
from ici_pymc.system.maps import Map

DRAWS = 1000
COLUMNS = "map layer shown miss_rate miss_low miss_high false_rate false_low false_high".split()  # noqa: SIM905
MOSTLY = 0.5  # a map disagrees if this share of it is expected to be wrong,
SURELY = 0.25  # and hardly less than this
MISLED = " and may have misled the fit: fit again without it"


def map_errors(fit: Posterior) -> pd.DataFrame:
    """Per map that is not exact, over "all" that it covers and then by layer: the share of real
    links that it omits, and of its own links that are false, with 95% intervals.

    They are counted in the posterior's networks. Without directions, pairs of nodes are counted.
    """
    maps = [map_ for map_ in fit.system.maps if not map_.exact]
    networks = [np.flatnonzero(draw.edges) for draw in fit.draws(DRAWS)] if maps else []
    rows = [row for map_ in maps for row in _errors(fit, map_, networks)]
    return pd.DataFrame(rows, columns=COLUMNS)


def _errors(fit: Posterior, map_: Map, networks: list[np.ndarray]) -> list[list[object]]:
    system, names = fit.system, fit.system.block_pairs.layers
    source, target = system.candidates.source, system.candidates.target
    covered, shown = map_.covers(system.nodes, source, target), map_.shows(source, target)
    unit = np.arange(len(source))  # the candidate that each is counted as
    if not map_.directed:
        back = system.candidates.find(target, source)
        rank = np.argsort(np.argsort(system.nodes.sector, kind="stable"))
        unit = np.where((back >= 0) & (rank[source] > rank[target]), back, unit)

    def count(links: np.ndarray) -> np.ndarray:
        by_layer = np.bincount(system.layer[np.unique(unit[links])], minlength=len(names))
        return np.append(by_layer.sum(), by_layer)

    on_map = count(np.flatnonzero(shown))
    real = np.array([count(links[covered[links]]) for links in networks])
    right = np.array([count(links[shown[links]]) for links in networks])
    return [
        [
            map_.name,
            ("all", *names)[at],
            int(on_map[at]),
            *_share(real[:, at] - right[:, at], real[:, at]),
            *_share(on_map[at] - right[:, at], np.full(len(right), on_map[at])),
        ]
        for at in np.flatnonzero(count(np.flatnonzero(covered)))
    ]


def _share(part: np.ndarray, whole: np.ndarray) -> list[float]:
    if not len(shares := part[whole > 0] / whole[whole > 0]):
        return [np.nan] * 3
    return [float(shares.mean()), *np.quantile(shares, [0.025, 0.975]).tolist()]


def _called(name: str) -> str:
    """A table that came from Python is named "the map" already."""
    return name.removeprefix("the ") if name.startswith("the ") else f"map {name}"


def disagreements(fit: Posterior) -> list[str]:
    """Warnings. Where the log contradicts an exact map, that is told as for any known link."""
    found, system = [], fit.system
    records = [map_.name for map_ in system.maps if not map_.is_covariate]
    for row in map_errors(fit).query("layer == 'all'").to_dict("records"):
        name = _called(row["map"])
        if row["false_rate"] >= MOSTLY and row["false_low"] >= SURELY:
            found.append(
                f"The {name} disagrees with the log: about {row['false_rate']:.0%} of "
                f"its links look false (95%: {row['false_low']:.0%} to {row['false_high']:.0%}), "
                "so it counted for little. Check its names, and that its links point from provider "
                "to dependant."
            )
        elif row["miss_rate"] >= MOSTLY and row["miss_low"] >= SURELY:
            found.append(
                f"The {name} lacks about {row['miss_rate']:.0%} of the links in what it "
                f"covers (95%: {row['miss_low']:.0%} to {row['miss_high']:.0%}). If it should be "
                f"nearly whole, it disagrees with the log{MISLED * (row['map'] in records)}."
            )
    for map_ in system.maps:
        allowed = (system.block_pair_of(*map_.pairs) >= 0).reshape(2 - map_.directed, -1)
        if len(barred := np.flatnonzero(~allowed.any(axis=0))):
            first = (system.nodes.names[end[barred[0]]] for end in (map_.source, map_.target))
            found.append(
                f"Model {system.spec.name!r} does not allow {len(barred):,} link(s) of the "
                f"{_called(map_.name)}, such as {' -> '.join(first)}. They were left out."
            )
    return found
