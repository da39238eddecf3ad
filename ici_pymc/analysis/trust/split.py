"""Do the links predict held-out cascades better than the background does alone?"""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ici_pymc.analysis.held_out import log_density
from ici_pymc.errors import InputError
from ici_pymc.families.cascades.analysis import refits
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.logs.cascades import Cascades
from ici_pymc.system.system import System

BLOCKS = 12  # of consecutive cascades, so that one troubled week is not on both sides
HELD_EVERY = 3
LEAST_GAIN = math.log(20)  # if the background is right, chance gives this once in 20 logs at most
SCORED_FAILURES = 400_000  # over all draws
FEWEST_DRAWS, MOST_DRAWS = 4, 30


@dataclass(frozen=True)
class Split:
    held: int  # cascades, or blocks of time
    gain: float  # in log predictive density, over the background refitted without links
    error: float  # its standard error, over those
    unit: str = "cascade{}"  # with a place for the plural

    @classmethod
    def of(cls, gains: np.ndarray, unit: str = unit) -> "Split":
        error = gains.std(ddof=1) * math.sqrt(len(gains)) if len(gains) > 1 else 0.0
        return cls(len(gains), float(gains.sum()), float(error), unit)

    @property
    def passed(self) -> bool:
        return self.gain > max(LEAST_GAIN, self.error)


def split_test(model: CascadeModel, length: int, seed: int) -> Split | None:
    """None for a log of one cascade."""
    log, system = model.cascades, refits.with_a_leak(model.system)
    if len(log) < 2:
        return None
    held = np.arange(len(log)) * min(BLOCKS, len(log)) // len(log) % HELD_EVERY == 1
    seen, unseen = log.select(~held), log.select(held)
    # Latent steps are slow to integrate out, and most logs show their links without them.
    split = _compare(refits.with_exact_records(system), seen, unseen, length, seed)
    if model.records.latent and not split.passed:
        with suppress(InputError):  # the cascades are too large for that
            return _compare(system, seen, unseen, length, seed)
    return split


def _compare(system: System, seen: Cascades, unseen: Cascades, length: int, seed: int) -> Split:
    linked = refits.with_own_candidates(system, seen)
    if linked is None:
        return Split(len(unseen), 0.0, 0.0)
    n_draws = int(np.clip(SCORED_FAILURES / (len(unseen.node) + 1), FEWEST_DRAWS, MOST_DRAWS))

    def score(rival: System) -> np.ndarray:
        draws = refits.short_fit(rival, seen, length, seed).draws(n_draws)
        return log_density(draws, CascadeModel(rival, unseen), seed)

    return Split.of(score(linked) - score(refits.without_links(linked)))
