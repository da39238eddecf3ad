"""How long an asset is out after a *trip*: a loss of supply from which it needs its own restart.

The fit has one log-logistic law for all repairs. That tells causes apart well enough, but its mean
hangs on a tail that no log bears out. So trips last as long as the log's own trips did, by a
Bayesian bootstrap, in which the fit's law counts for a few more.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.decisions.own_damage import is_complete, logged_lengths, share_of
from ici_pymc.families.outages.model.laws import Laws
from ici_pymc.families.outages.model.likelihood import buffers_for, log_rows
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.model.parameters import Values
from ici_pymc.sampling.posterior import as_sampled

SLICES = 200  # equally likely lengths
PRIOR_TRIPS = 3.0


class LoggedTrips(NamedTuple):
    ticks: np.ndarray  # the distinct lengths of the log's outages, ascending
    trips: np.ndarray  # how many of each were trips

    @property
    def longest(self) -> int:
        return int(self.ticks.max(initial=0))

    def lengths(self, laws: Laws, rng: np.random.Generator) -> np.ndarray:
        """One draw of the law. Each length is the mean of its slice, so the law keeps its mean."""
        odds = (1 - laws.repair_none) * SLICES / (np.arange(SLICES) + 0.5) - 1
        fitted = laws.repair_median * odds.clip(0) ** (1 / laws.repair_shape)
        ticks = np.append(self.ticks, fitted.clip(max=self.longest))
        weight = np.append(rng.gamma(self.trips), np.full(SLICES, PRIOR_TRIPS / SLICES))
        order = np.argsort(ticks)
        level, total = (
            np.append(0, a[order].cumsum()) / weight.sum() for a in (weight, weight * ticks)
        )
        return np.rint(SLICES * np.diff(np.interp(np.linspace(0, 1, SLICES + 1), level, total)))


def logged_trips(model: OutageModel, draws: Sequence[Values]) -> LoggedTrips:
    kept = is_complete(model)
    chance = np.mean([_chances(model, as_sampled(values)) for values in draws], axis=0)
    ticks, which = np.unique(logged_lengths(model)[0][kept], return_inverse=True)
    return LoggedTrips(ticks, np.bincount(which, chance[kept], len(ticks)))


def _chances(model: OutageModel, values: Values) -> np.ndarray:
    """Per row of the log, that a loss began it and a repair ended it. A row's likelihood is linear
    in the chance of that repair, so doubling that chance adds the term that is wanted."""
    given = model.given(values, model.hazards(values))
    plain, doubled = buffers_for(given.rows), buffers_for(given.rows)
    log_rows(values["needs"], given, plain)
    log_rows(values["needs"], given._replace(repair=2 * given.repair), doubled)
    whole = given.background * plain.unforced + plain.weighted
    return share_of(doubled.weighted - plain.weighted, whole)[model.history(values).of_logged]
