"""Do the links predict a held-out part of the log better than the background does alone?"""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ici_pymc.analysis.refits import fitted, fitted_with_suppliers, log_density
from ici_pymc.errors import InputError
from ici_pymc.families.protocol.variants import without_links
from ici_pymc.families.registry import family_of
from ici_pymc.model.model import Model
from ici_pymc.sampling.run.budget import Budget

LEAST_GAIN = math.log(20)  # if the background is right, chance gives this once in 20 logs at most
CLEAR_GAIN, CLEAR_ERRORS = 100.0, 4  # more than a longer fit of the background would take back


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
    with_links, without = (
        log_density(fit(rival, budget, seed), fold.unseen, seed)
        for fit, rival in ((fitted_with_suppliers, linked), (fitted, without_links(linked)))
    )
    return Split.of(with_links - without)
