"""Timed logs that the package's own model did not make. All are simulated."""

import numpy as np
import pandas as pd

DAY = 86_400.0
STORMS = ("alike", "by rate", "own weakness")


def unlinked_log(
    seed: int, n_assets: int = 60, days: int = 365, n_storms: int = 12, storms: str = "alike"
) -> pd.DataFrame:
    """`asset,time` to the minute: unequal rates, office hours, storms, and no link at all.

    A storm reaches every asset: all `alike`, in proportion to their everyday rates (`by rate`),
    or each by its `own weakness`.
    """
    rng = np.random.default_rng(seed)
    rate = rng.lognormal(0, rng.uniform(0.7, 1.4), n_assets)
    weakness = {
        "alike": np.ones(n_assets),
        "by rate": rate,
        "own weakness": rng.lognormal(0, 0.8, n_assets),
    }[storms]
    count = rng.poisson(rng.uniform(10, 40) * n_assets * days / 365)
    in_office = rng.random(count) < 0.7
    hour = np.where(in_office, rng.uniform(8, 17, count), rng.uniform(0, 24, count))
    assets = [rng.choice(n_assets, count, p=rate / rate.sum())]
    times = [rng.integers(days, size=count) * DAY + hour * 3600]
    for _ in range(n_storms):
        count, length = rng.poisson(rng.uniform(0.3, 1.5) * n_assets), rng.uniform(2, 12) * 3600
        assets.append(rng.choice(n_assets, count, p=weakness / weakness.sum()))
        times.append(rng.uniform(0, days - 1) * DAY + length * rng.beta(2, 2, count))
    return _table(np.concatenate(assets), np.concatenate(times))


def local_storms_log(
    seed: int, n_assets: int = 100, days: int = 1095, n_storms: int = 18
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`asset,out,restored` and a node table, with no link: each asset breaks about twice a year,
    and a storm breaks up to half of those near its centre, which then wait longer for repair."""
    rng = np.random.default_rng(seed)
    place, rate = rng.uniform(0, 30, (n_assets, 2)), rng.lognormal(0, 0.6, n_assets)
    count = rng.poisson(2 * n_assets * days / 365)
    assets = [rng.choice(n_assets, count, p=rate / rate.sum())]
    times, repairs = [rng.uniform(0, days * DAY, count)], [rng.lognormal(9.3, 0.9, count)]
    for _ in range(n_storms):
        away = np.linalg.norm(place - rng.uniform(0, 30, 2), axis=1) / rng.uniform(4, 12)
        assets.append(np.flatnonzero(rng.random(n_assets) < 0.5 * np.exp(-(away**2) / 2)))
        length, count = rng.uniform(1, 8) * 3600, len(assets[-1])
        times.append(rng.uniform(0, days - 1) * DAY + length * rng.random(count))
        repairs.append(rng.lognormal(10.2, 0.8, count))
    asset, out, repair = map(np.concatenate, (assets, times, repairs))
    order = np.argsort(out)
    log = _table(asset[order], out[order]).rename(columns={"time": "out"})
    log["restored"] = log["out"] + pd.to_timedelta(repair[order] // 60, unit="min")
    names = [f"asset {number:03d}" for number in range(n_assets)]
    return log, pd.DataFrame({"node": names, "x": place[:, 0], "y": place[:, 1]})


def with_links(
    log: pd.DataFrame, n_links: int, seed: int, chance: float = 0.6
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The log and its links, after each source's failures bring its target down minutes later."""
    rng, names = np.random.default_rng([seed, 1]), log["asset"].unique()
    source, target = rng.choice(names, (2, n_links), replace=False)
    parts = [log]
    for cause, effect in zip(source, target, strict=True):
        times = log["time"][(log["asset"] == cause) & (rng.random(len(log)) < chance)]
        delay = pd.to_timedelta(rng.integers(2, 12, len(times)), unit="min")
        parts.append(pd.DataFrame({"asset": effect, "time": times + delay}))
    links = pd.DataFrame({"source": source, "target": target})
    return pd.concat(parts).sort_values("time", ignore_index=True), links


def _table(asset: np.ndarray, seconds: np.ndarray) -> pd.DataFrame:
    time = pd.Timestamp("2030-01-01") + pd.to_timedelta(seconds // 60, unit="min")
    table = pd.DataFrame({"asset": [f"asset {number:03d}" for number in asset], "time": time})
    return table.sort_values("time", ignore_index=True)
