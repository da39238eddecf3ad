"""Log-linear hazards over the same units, laid out for their compiled update."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ici_pymc.families.cascades.model.hazards.log_linear import LogLinear
from ici_pymc.families.cascades.model.hazards.updates import update_common, update_log_linear
from ici_pymc.model.parameters import Normal


class HazardRows:
    """The rows share their common value and their covariate's effect."""

    def __init__(self, rows: Sequence[LogLinear]) -> None:
        self.rows, first = rows, rows[0]
        row_of_unit = np.repeat(np.arange(len(rows)), first.size)
        scalars, covariates = [first.common], [np.ones(len(row_of_unit))]
        if first.effect is not None and first.covariate is not None:
            scalars.append(first.effect)
            covariates.append(np.tile(first.covariate, len(rows)))
        for number, row in enumerate(rows):
            if row.level is not None:
                scalars.append(row.level)
                covariates.append(row_of_unit == number)
        self.offsets = [row.offsets.name for row in rows if row.offsets is not None]
        scalars += [row.log_sd or math.log(row.sd({})) for row in rows if row.offsets is not None]
        self.no_offsets = np.zeros(len(row_of_unit))
        self.covariates = np.array(covariates, float)
        self.learned = [(i, s.name) for i, s in enumerate(scalars) if isinstance(s, Normal)]
        self.fixed = np.array([0.0 if isinstance(s, Normal) else s for s in scalars])
        self.priors = np.array(
            [(s.mean, s.sd, s.floor) if isinstance(s, Normal) else (0, 0, -np.inf) for s in scalars]
        )

    def update(
        self, values: dict[str, Any], counts: np.ndarray, exposure: np.ndarray, random: np.ndarray
    ) -> None:
        """`counts` and `exposure` have a row for each of the rows."""
        scalars = self.fixed.copy()
        for i, name in self.learned:
            scalars[i] = values[name]
        offsets = np.array([values[n] for n in self.offsets]) if self.offsets else self.no_offsets
        seen = counts.ravel(), exposure.ravel()
        if len(scalars) == 1:
            update_common(scalars, self.priors, *seen, random)
        else:
            update_log_linear(scalars, self.priors, self.covariates, offsets.ravel(), *seen, random)
        for row, name in enumerate(self.offsets):
            values[name] = offsets[row]
        for i, name in self.learned:
            values[name] = scalars[i]
