"""Networks from the posterior, for the page to run what-ifs on: see `scripts/forecast`.

Their links or needs are listed by asset and then by draw. That repeats itself, and so packs well.
"""

from typing import Any

import numpy as np

from ici_pymc.analysis.links import never_tested
from ici_pymc.decisions import whatif
from ici_pymc.families.cascades.decisions.networks import Network, networks
from ici_pymc.families.cascades.decisions.windows import order_is_irrelevant, window_for
from ici_pymc.families.cascades.model.delays.tables import mass_at
from ici_pymc.families.outages.analysis.drawn_needs import drawn_needs
from ici_pymc.families.outages.decisions import whatif as outage_whatif
from ici_pymc.families.outages.decisions.outlook import FEWEST_LOGGED, Outlook
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import FOLLOWS, LASTING
from ici_pymc.report.data.packing import finite, fitted, log_coded, pack
from ici_pymc.sampling.posterior import Posterior

MOST_ENTRIES = 2_000_000  # assets and links, over all draws
FEWEST_DRAWS = 8  # with room for fewer, the page runs no what-if
MOST_TIMED_DRAWS = 300  # in continuous time, where each has a table of its delays
LAGS = np.append(0, np.logspace(-7, 0, 113))  # of that table, as shares of the horizon
MOST_DURATIONS = 128  # evenly spaced among those in the log
LAWS = "restart_share", "restart_rate", "stray", "repair_none", "repair_median", "repair_shape"

type Packable = tuple[dict[str, Any], dict[str, np.ndarray]]


def pack_draws(fit: Posterior, room: float) -> str:
    """The draws that `whatif` uses at most, or as many of them as fit."""
    of_outages = isinstance(fit.model, OutageModel)
    most = outage_whatif.MOST_DRAWS if of_outages else whatif.MOST_DRAWS
    if not of_outages and fit.model.clock.continuous:
        most = MOST_TIMED_DRAWS
    wanted = min(most, fit.stored.sizes["chain"] * fit.stored.sizes["draw"])

    def packed(count: int) -> str:
        if count < min(FEWEST_DRAWS, wanted):
            return pack({"count": 0}, {})
        facts, columns = (_of_needs if of_outages else _of_links)(fit, count)
        return pack(facts | {"count": count}, columns)

    entries = len(fit.system.nodes) + fit.probability.sum()
    return fitted(packed, min(wanted, int(MOST_ENTRIES / entries)), room)


def _of_links(fit: Posterior, count: int) -> Packable:
    model, drawn = fit.model, list(networks(fit, count))
    clock, window, candidates = model.clock, window_for(model, None), fit.system.candidates
    links = np.concatenate([network.links for network in drawn])
    draw = np.repeat(np.arange(count), [len(network.links) for network in drawn])
    order, sizes = _by_asset(candidates.source[links], draw, candidates.n_nodes, count)
    facts = {
        **{name: finite(getattr(clock, name)) for name in ("horizon", "quiet")},
        "window": finite(window),
        "continuous": clock.continuous,
        "repeats": clock.repeats,
        "untilRestored": clock.until_restored,
        "tossOnce": order_is_irrelevant(model, window),
    }
    repairs = drawn[0].repairs
    columns = {
        "sizes": sizes,
        "target": candidates.target[links[order]],
        "strength": log_coded(np.concatenate([one.rates.strength for one in drawn])[order]),
        "untested": never_tested(fit)[links[order]],
        "repairs": repairs[_spaced(len(repairs))],
    }
    if clock.continuous:
        masses = np.array([_masses(network) for network in drawn], np.float32)
        columns |= {"lags": LAGS * clock.horizon, "masses": masses}
    return facts, columns


def _masses(network: Network) -> list[np.ndarray]:
    """How much of a cause has acted by each lag: along a link, and along a self link."""
    clock, delay = network.model.clock, np.array(network.rates.delay, float)
    return [mass_at(clock, own.copy(), LAGS * clock.horizon) for own in (delay[:2], delay[-2:])]


def _of_needs(fit: Posterior, count: int) -> Packable:
    outlook, drawn, n_nodes = Outlook(fit, 0), drawn_needs(fit, count), len(fit.system.nodes)
    plant, laws = outlook.plant(0), [outlook.model.laws(d.values) for d in fit.draws(count)]
    order, sizes = _by_asset(drawn.target[drawn.distinct], drawn.draw, n_nodes, count)
    links = fit.system.candidates.find(np.maximum(drawn.providers, 0), drawn.target[:, None])
    untested = (never_tested(fit)[links] & (drawn.providers >= 0)).any(axis=1)
    lasted, is_open, first = outlook.logged
    kept = [low + _spaced(size) for low, size in zip(first, np.diff(first), strict=False)]
    facts = {
        **{name: int(getattr(plant.laws, name)) for name in ("reach", "horizon", "linger")},
        "window": finite(outlook.window),
        "timed": outlook.timed,
        "unlogged": finite(plant.unlogged),
        "longest": plant.longest,
        "fewestLogged": FEWEST_LOGGED,
        "follows": FOLLOWS.tolist(),
        "lasting": LASTING.tolist(),
        "laws": [
            {"chance": one.chance.tolist(), **{name: finite(getattr(one, name)) for name in LAWS}}
            for one in laws
        ],
    }
    columns = {
        "sizes": sizes,
        "providers": drawn.providers[drawn.distinct[order]],
        "untested": untested[drawn.distinct[order]],
        "kind": drawn.kind[order],
        "backup": log_coded(drawn.backup[order]),
        "variation": log_coded(drawn.variation[order]),
        "logged": np.array([len(own) for own in kept]),
        "lasted": lasted[np.concatenate(kept)],
        "open": is_open[np.concatenate(kept)],
    }
    return facts, columns


def _by_asset(
    asset: np.ndarray, draw: np.ndarray, n_assets: int, n_draws: int
) -> tuple[np.ndarray, np.ndarray]:
    """The order of the entries, and how many each asset has in each draw."""
    cell = asset.astype(np.int64) * n_draws + draw
    return np.argsort(cell, kind="stable"), np.bincount(cell, minlength=n_assets * n_draws)


def _spaced(size: int) -> np.ndarray:
    count = min(size, MOST_DURATIONS)
    return (2 * np.arange(count) + 1) * size // max(2 * count, 1)
