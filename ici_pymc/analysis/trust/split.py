"""Do the links predict a held-out part of the log better than the background does alone?"""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ici_pymc.analysis.refits import fitted, log_density
from ici_pymc.errors import InputError
from ici_pymc.families.protocol.variants import without_links
from ici_pymc.families.registry import family_of
from ici_pymc.model.model import Model
from ici_pymc.sampling.run.budget import Budget
from ici_pymc.sampling.state import WarmStart

LEAST_GAIN = math.log(20)  # if the background is right, chance gives this once in 20 logs at most
CLEAR_GAIN, CLEAR_ERRORS = 200.0, 4  # more than a longer fit of the background would take back


@dataclass(frozen=True)
class Split:
    held: int  # units, such as cascades or blocks of time
    gain: float  # in log predictive density, over the background refitted without links
    error: float  # its standard error, over those units

    @classmethod
    def of(cls, gains: np.ndarray) -> "Split":
        error = gains.std(ddof=1) * math.sqrt(len(gains)) if len(gains) > 1 else 0.0
        return cls(len(gains), float(gains.sum()), float(error))

    @property
    def passed(self) -> bool:
        return self.gain > max(LEAST_GAIN, self.error)

    @property
    def beyond_doubt(self) -> bool:
        return self.gain > max(CLEAR_GAIN, CLEAR_ERRORS * self.error)


def split_test(model: Model, budget: Budget, seed: int) -> Split | None:
    """None for a log that is too short to hold a part out."""
    quickest, *slower = family_of(model.system).judging.for_trials(model)
    split = _split_of(quickest, budget, seed)
    for variant in slower:
        if split is not None and not split.passed:
            with suppress(InputError):  # the log is too large for that variant
                split = _split_of(variant, budget, seed)
    return split


def _split_of(model: Model, budget: Budget, seed: int) -> Split | None:
    judging = family_of(model.system).judging
    if (fold := judging.split(model)) is None:
        return None
    if (linked := judging.with_own_candidates(fold.seen)) is None:
        return Split(len(fold.places), 0.0, 0.0)

    def score(rival: Model, start: WarmStart | None = None) -> np.ndarray:
        return log_density(fitted(rival, budget, seed, start=start), fold.unseen, seed)

    background = score(without_links(linked))
    supplied, start = family_of(model.system).fitting.with_suppliers(linked)
    split = Split.of(score(supplied, start) - background)
    if split.passed or supplied is linked:
        return split
    # A score with unlogged suppliers is only a lower bound, so it cannot fail the links alone.
    plain = Split.of(score(linked) - background)
    return max(split, plain, key=lambda one: (one.passed, one.gain))
