"""What else fails with an asset, or after it, in the cascades in which it is seen to fail.

These models take a cascade's first failures as given, so those are replayed from the log.
"""

from dataclasses import replace

import numpy as np

from ici_pymc.families.cascades.decisions.networks import effort_of, networks, openings
from ici_pymc.families.cascades.decisions.windows import window_for
from ici_pymc.families.cascades.model.mechanisms.simulation import copies_of
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.protocol.budget import FEWEST_DRAWS, Cuts
from ici_pymc.families.protocol.scenarios import Protection
from ici_pymc.logs.cascades import Cascades, keep_failures
from ici_pymc.sampling.posterior import Posterior

MOST_RUNS = 200  # in a draw
MOST_FAILURES = 200_000
FEWEST_SIGHTINGS = 30


def together(
    fit: Posterior,
    failing: np.ndarray,
    protected: Protection,
    window: float | None,
    rng: np.random.Generator,
) -> np.ndarray:
    """Per node. It is blank for streams, which have no cascades to replay, and where the replays
    seldom fail all of these nodes."""
    model, n_nodes = fit.model, len(fit.system.nodes)
    hits, sightings, failing = np.zeros(n_nodes), 0, np.unique(failing)
    if fit.system.spec.timing.streams:
        return hits + np.nan
    cost = effort_of(model, fit.cascades)
    for network in networks(fit, FEWEST_DRAWS, Cuts()):
        runs = int(np.clip(MOST_FAILURES / (FEWEST_DRAWS * max(cost, 1)), 1, MOST_RUNS))
        drawn = network.run(_replayed(model, runs, protected.nodes, rng), rng, *protected)
        cost, (first, last) = effort_of(model, drawn), _spells(drawn, failing, window)
        inside = (first[drawn.cascade] <= drawn.time) & (drawn.time <= last[drawn.cascade])
        cells = np.unique(drawn.cascade[inside].astype(np.int64) * n_nodes + drawn.node[inside])
        hits += np.bincount(cells % n_nodes, minlength=n_nodes)
        sightings += np.isfinite(first).sum()
    hits[failing] = sightings
    return hits / (sightings if sightings >= FEWEST_SIGHTINGS else np.nan)


def _replayed(
    model: CascadeModel, runs: int, immune: np.ndarray, rng: np.random.Generator
) -> Cascades:
    log = model.cascades
    opens = keep_failures(log, log.is_first & ~immune[log.node])
    like = copies_of(opens, rng.integers(len(log), size=runs))
    history = openings(model, like.cascade, like.node, runs, window_for(model, None, leak=True))
    return replace(history, end=np.fmin(history.end, like.end))


def _spells(
    drawn: Cascades, failing: np.ndarray, window: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """Per cascade, from the first failure of these nodes to the last of their first restorations.
    It starts at inf where one of them did not fail."""
    own = np.flatnonzero(np.isin(drawn.node, failing))
    cells = drawn.cascade[own].astype(np.int64) * len(drawn.nodes) + drawn.node[own]
    own = own[np.unique(cells, return_index=True)[1]]
    first, last = np.full(len(drawn), np.inf), np.zeros(len(drawn))
    np.minimum.at(first, drawn.cascade[own], drawn.time[own])
    np.maximum.at(last, drawn.cascade[own], drawn.restored[own])
    first[np.bincount(drawn.cascade[own], minlength=len(drawn)) < len(failing)] = np.inf
    return first, np.minimum(last, first + (np.inf if window is None else window))
