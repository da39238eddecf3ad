"""A simulated region of any size, by plain arithmetic on spans of time. It shares no code with the
package's model of outages."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

HOUR, YEAR = 60.0, 365 * 1440.0  # in minutes
SIDE = 30.0
KINDS = {  # the sector, the level, the share of the assets, and the kinds that it needs
    "plant": ("power", "supply", 0.06, ()),
    "substation": ("power", "transmission", 0.1, ("plant",)),
    "feeder": ("power", "demand", 0.2, ("substation",)),
    "works": ("water", "supply", 0.06, ("feeder",)),
    "pump": ("water", "transmission", 0.12, ("feeder", "works")),
    "zone": ("water", "demand", 0.12, ("pump",)),
    "exchange": ("telecom", "supply", 0.08, ("feeder",)),
    "mast": ("telecom", "demand", 0.14, ("feeder", "exchange")),
    "clinic": ("health", "demand", 0.12, ("feeder", "zone")),
}

Spans = list[tuple[float, float]]


class Need(NamedTuple):
    asset: int
    providers: tuple[int, ...]
    backup: float


def assets_of_each_kind(n_assets: int) -> pd.DataFrame:
    rows = [
        (f"{kind}-{number}", kind, sector, level)
        for kind, (sector, level, share, _) in KINDS.items()
        for number in range(round(share * n_assets))
    ]
    return pd.DataFrame(rows, columns=["node", "kind", "sector", "level"])


def wiring(nodes: pd.DataFrame, place: np.ndarray, rng: np.random.Generator) -> Iterator[Need]:
    """Providers come first. A need has one or two among the three nearest of the right kind, and
    half the time a backup."""
    for kind, (*_, needed) in KINDS.items():
        assets = np.flatnonzero(nodes["kind"] == kind)
        for other in needed:
            pool = np.flatnonzero(nodes["kind"] == other)
            nearest = pool[KDTree(place[pool]).query(place[assets], k=3)[1]]
            for asset, near in zip(assets, nearest, strict=True):
                providers = rng.choice(near, 1 + (rng.random() < 0.3), replace=False)
                backup = rng.uniform(0.5, 12) * HOUR * (rng.random() < 0.5)
                yield Need(asset, tuple(providers), backup)


def region(n_assets: int, seed: int = 0, years: int = 3) -> dict[str, pd.DataFrame]:
    """The tables `log`, `nodes` and `edges`.

    Each asset breaks about once a year, and five storms a year break up to a third of those near
    their centre.
    """
    rng = np.random.default_rng([seed, n_assets])
    nodes = assets_of_each_kind(n_assets)
    place = rng.uniform(0, SIDE, (len(nodes), 2)).round(3)
    down, edges = _damage(place, years, rng), []
    for asset, providers, backup in wiring(nodes, place, rng):
        edges += [(provider, asset) for provider in providers]
        for start, end in _all_down([down[provider] for provider in providers]):
            if (fails := start + backup * rng.lognormal(0, 0.15)) < end:
                down[asset].append((fails, end))
        down[asset] = _joined(down[asset])
    names = nodes["node"].to_numpy()
    spans = [(names[asset], *span) for asset, own in enumerate(down) for span in own]
    log = pd.DataFrame(spans, columns=["asset", "out", "restored"]).sort_values("out")
    for column in ("out", "restored"):
        log[column] = pd.Timestamp("2030-01-01") + pd.to_timedelta(log[column] // 1, unit="min")
    return {
        "log": log,
        "nodes": nodes.drop(columns="kind").assign(x=place[:, 0], y=place[:, 1]),
        "edges": pd.DataFrame(names[np.array(edges)], columns=["source", "target"]),
    }


def _damage(place: np.ndarray, years: int, rng: np.random.Generator) -> list[Spans]:
    starts = [
        list(rng.uniform(0, years * YEAR, count))
        for count in rng.poisson(years * rng.lognormal(0, 0.5, len(place)))
    ]
    for _ in range(5 * years):
        away = np.linalg.norm(place - rng.uniform(0, SIDE, 2), axis=1) / rng.uniform(4, 10)
        began, length = rng.uniform(0, years * YEAR), rng.uniform(1, 8) * HOUR
        for asset in np.flatnonzero(rng.random(len(place)) < np.exp(-(away**2) / 2) / 3):
            starts[asset].append(began + length * rng.random())
    return [
        _joined([(start, start + 6 * HOUR * rng.lognormal(0, 0.9)) for start in own])
        for own in starts
    ]


def _joined(spans: Spans) -> Spans:
    joined: Spans = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1] + 1:
            joined[-1] = joined[-1][0], max(joined[-1][1], end)
        else:
            joined.append((start, end))
    return joined


def _all_down(providers: list[Spans]) -> Spans:
    one, other = providers[0], providers[-1]
    overlaps = [(max(a, c), min(b, d)) for a, b in one for c, d in other]
    return [(start, end) for start, end in overlaps if start < end]
