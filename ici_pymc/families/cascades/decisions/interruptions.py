"""Failures as reliability counts them: those to come, and those in the log.

An asset counts once in a cascade. These models do not say how long it is out.
"""

from collections.abc import Iterator

import numpy as np

from ici_pymc.families.cascades.decisions.first_failures import FirstFailures
from ici_pymc.families.cascades.decisions.networks import (
    Network,
    effort_of,
    networks,
    openings,
    without_repeats,
)
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.protocol.budget import share_out
from ici_pymc.families.protocol.scenarios import UNTRACED, YEAR, Interruptions
from ici_pymc.logs.cascades import Cascades
from ici_pymc.sampling.posterior import Posterior

MOST_DRAWS = 200
MOST_RUNS = 40_000
MOST_FAILURES = 1_000_000
HOLE = 7.0  # mean gaps beyond the longest to expect; chance makes such a gap in one log in 1,000


def interruptions_to_come(
    fit: Posterior,
    first_failures: FirstFailures,
    window: float,
    is_brief: bool,
    rng: np.random.Generator,
) -> Iterator[list[Interruptions]]:
    log, (period, periods) = fit.cascades, period_of(fit.cascades)
    runs = min(MOST_RUNS, MOST_FAILURES / max(effort_of(fit.model, log), 1))
    n_draws, half = share_out(fit, runs, MOST_DRAWS, is_brief)
    for network in networks(fit, n_draws):
        first = first_failures.with_doubt(rng)
        often = (rng.gamma(len(log)) if period == "year" else len(log)) / periods
        halves = [
            _failures(network, first.draw(network, half, window, rng), window, rng) for _ in "ab"
        ]
        yield [
            Interruptions(node, None, None, cause, period, half / often) for node, cause in halves
        ]


def _failures(
    network: Network, history: Cascades, window: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each failure's asset, and a first failure that it is put down to.

    Hazards add up, and the simulator does not keep whose it was that struck. So each first failure
    is also run alone, and they share an asset's later failures as they bring it down on their own.
    """
    model, network = network.model, network.without_leak
    drawn = without_repeats(model, network.run(history, rng))
    alone = openings(model, np.arange(len(history.node)), history.node, len(history.node), window)
    alone = without_repeats(model, network.run(alone, rng))
    node, cause = alone.node[~alone.is_first], history.node[alone.cascade[~alone.is_first]]
    order = np.argsort(node, kind="stable")
    low, high = (np.searchsorted(node[order], drawn.node, side) for side in ("left", "right"))
    found = np.append(cause[order], 0)[rng.integers(low, np.maximum(high, low + 1))]
    opening = history.node[history.start[drawn.cascade]]
    return drawn.node, np.where(drawn.is_first, drawn.node, np.where(high > low, found, opening))


def logged_interruptions(model: CascadeModel) -> Interruptions:
    node = without_repeats(model, model.cascades).node
    return Interruptions(node, None, None, np.full(len(node), UNTRACED), *period_of(model.cascades))


def period_of(log: Cascades) -> tuple[str, float]:
    """What failures are counted over, and how many of those the log was watched for."""
    if log.reading.time_kind != "clock" or log.began is None or log.site is not None:
        return "cascade", len(log)
    gaps = np.diff(np.sort(log.began))
    if 2 * np.count_nonzero(gaps) < len(log):  # the dates are too few, or made up
        return "cascade", len(log)
    # A silence that is far too long for chance is a hole in the log, and was not watched.
    others = (gaps.sum() - gaps) / max(len(gaps) - 1, 1)
    chance = np.expm1((np.log(len(gaps)) + HOLE) / max(len(gaps) - 1, 1)) * max(len(gaps) - 1, 1)
    gaps = gaps[(gaps <= chance * others) | (others == 0)]
    return "year", len(log) * gaps.mean() / YEAR
