"""A simulated region whose true risk can be worked out, by running it for as long as we like. It
shares no code with the package's model of outages. Times are in minutes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from benchmarks.regions import HOUR, KINDS, SIDE, YEAR, Need, assets_of_each_kind, wiring

APART = 1e6  # lone faults are so far from each other
STORMS = 5  # a year
SHAPES: tuple[Callable[[np.random.Generator, int], np.ndarray], ...] = (  # of repairs, with mean 1
    lambda rng, n: rng.lognormal(-0.405, 0.9, n),
    lambda rng, n: rng.exponential(1, n),
    lambda rng, n: rng.gamma(3, 1 / 3, n),
    lambda rng, n: rng.lognormal(-0.08, 0.4, n) * np.where(rng.random(n) < 0.75, 0.4, 2.8),
    lambda rng, n: rng.lognormal(-0.18, 0.6, n),
)
COSTS = {"supply": 1_000, "transmission": 400, "demand": 100}  # of hardening, by level

type Spans = np.ndarray  # (span, start and end)


@dataclass(frozen=True, eq=False)
class Region:
    nodes: pd.DataFrame
    needs: list[Need]  # providers come first
    rate: np.ndarray  # per asset, its faults in a year, storms aside
    repair: np.ndarray  # and their mean length
    shape: int
    storm_factor: float  # repairs take so much longer after a storm
    hardened: tuple[int, ...] = ()
    ridden_through: float = 0.0  # the share of the losses of a need that do no harm

    def log(self, years: int, seed: int) -> pd.DataFrame:
        down = self.outages(years, seed)
        asset = self.nodes["node"].to_numpy().repeat([len(own) for own in down])
        out, restored = (
            pd.Timestamp("2030-01-01") + pd.to_timedelta(times // 1, unit="min")
            for times in np.concatenate(down).T
        )
        return pd.DataFrame({"asset": asset, "out": out, "restored": restored}).sort_values("out")

    def outages(self, years: int, seed: int) -> list[Spans]:
        """One seed gives the same damage, whatever works have been done."""
        rng = np.random.default_rng(seed)
        asset, start, length = self._damage(years, rng)
        kept = ~np.isin(asset, self.hardened)
        return self._spread(asset[kept], start[kept], length[kept], seed)

    def lone_losses(self, weight: np.ndarray, runs: int = 2_000) -> np.ndarray:
        """Per asset, the weighted hours that one of its faults costs, with nothing else wrong."""
        rng, n = np.random.default_rng(0), len(self.nodes)
        struck = np.bincount(self._storm_hits(300, rng)[0], minlength=n) / 300
        asset = np.repeat(np.arange(n), runs)
        in_storm = rng.random(len(asset)) < (struck / (struck + self.rate))[asset]
        length = self._repairs(asset, in_storm, rng)
        down = self._spread(asset, APART * np.arange(len(asset)), length, 0)
        return sum(
            worth * np.bincount(asset[(own[:, 0] // APART).astype(int)], np.diff(own)[:, 0], n)
            for worth, own in zip(weight, down, strict=True)
        ) / (runs * HOUR)

    def after(self, works: pd.DataFrame, backup: float) -> "Region":
        """With the measures in a table of `harden`. One on a false link does nothing."""
        number = {name: at for at, name in enumerate(self.nodes["node"])}
        hardened, needs = [], list(self.needs)
        for row in works.to_dict("records"):
            if row.get("measure", "protect node") == "protect node":
                hardened.append(number[row["node"]])
                continue
            for at, need in enumerate(needs):
                if need.asset == number[row["target"]] and number[row["source"]] in need.providers:
                    if row["measure"] == "longer backup":
                        needs[at] = need._replace(backup=need.backup + backup)
                    else:
                        needs[at] = need._replace(providers=(*need.providers, number[row["feed"]]))
        return replace(self, needs=needs, hardened=tuple(hardened))

    def _damage(self, years: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        own = np.repeat(np.arange(len(self.rate)), rng.poisson(self.rate * years))
        struck, when = self._storm_hits(years, rng)
        asset, start = (
            np.append(own, struck),
            np.append(rng.uniform(0, years * YEAR, len(own)), when),
        )
        return asset, start, self._repairs(asset, np.arange(len(asset)) >= len(own), rng)

    def _storm_hits(self, years: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        count, place = rng.poisson(STORMS * years), self.nodes[["x", "y"]].to_numpy()
        away = np.linalg.norm(place - rng.uniform(0, SIDE, (count, 1, 2)), axis=2)
        chance = np.exp(-np.square(away / rng.uniform(4, 10, (count, 1))) / 2) / 3
        storm, asset = np.nonzero(rng.random(chance.shape) < chance)
        began, length = rng.uniform(0, years * YEAR, count), rng.uniform(1, 8, count) * HOUR
        return asset, began[storm] + length[storm] * rng.random(len(storm))

    def _repairs(
        self, asset: np.ndarray, in_storm: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        return (
            self.repair[asset] * self.storm_factor**in_storm * SHAPES[self.shape](rng, len(asset))
        )

    def _spread(
        self, asset: np.ndarray, start: np.ndarray, length: np.ndarray, seed: int
    ) -> list[Spans]:
        spans = np.column_stack((start, start + length))
        down = [_covered([spans[asset == own]], 1) for own in range(len(self.nodes))]
        for at, need in enumerate(self.needs):
            lost = _covered([down[provider] for provider in need.providers], len(need.providers))
            rng = np.random.default_rng([seed, at])
            lost[:, 0] += need.backup * rng.lognormal(0, 0.15, len(lost))
            lost = lost[rng.random(len(lost)) >= self.ridden_through]
            down[need.asset] = _covered([down[need.asset], lost[lost[:, 0] < lost[:, 1]]], 1)
        return down


def known_region(n_assets: int, seed: int) -> Region:
    """As `regions.region`, with customers and costs. Each kind of asset has its own mean repair,
    and the seed sets the law's shape, how far assets differ, and what storms add."""
    rng = np.random.default_rng([seed, n_assets])
    nodes = assets_of_each_kind(n_assets)
    n, kind = len(nodes), pd.factorize(nodes["kind"])[0]
    place = rng.uniform(0, SIDE, (n, 2)).round(3)
    needs = list(wiring(nodes, place, rng))
    nodes = nodes.drop(columns="kind").assign(
        x=place[:, 0],
        y=place[:, 1],
        customers=np.rint(rng.lognormal(7, 0.7, n)) * (nodes["level"] == "demand"),
        cost=np.rint(nodes["level"].map(COSTS) * rng.lognormal(0, 0.4, n)),
    )
    repair = 7 * HOUR * rng.lognormal(0, 0.4, len(KINDS))[kind] * rng.lognormal(0, seed % 3 / 5, n)
    return Region(nodes, needs, rng.lognormal(0, 0.5, n), repair, seed % len(SHAPES), 1 + seed % 2)


def _covered(lists: Sequence[Spans], times: int) -> Spans:
    """The stretches that at least so many of the spans cover."""
    ends = np.concatenate(lists).T.ravel()
    order = np.argsort(ends, kind="stable")
    covered = np.where(order < len(ends) // 2, 1, -1).cumsum() >= times
    return ends[order][np.diff(covered, prepend=False)].reshape(-1, 2)
