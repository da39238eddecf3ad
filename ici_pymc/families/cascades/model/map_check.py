"""Which maps the log finds too poor to be taken as a record of the network.

The fit cannot be left to decide that. A map that is laid out like a network is, by its layout
alone, strong evidence for a dense network of weak links that holds every record, and a short log
hardly tells that from the true one. So the log is asked by itself, with the network averaged out:

    hazard of j = background[cascade] + sum over active causes k of w(k, j) delay(t - t_k)
    log w(k, j) = level[their two blocks] + effects . covariates(k, j)

Being on the map is one of the covariates. The exponential of its effect is the map's *lift*: the
share of its records that are links, over the share of like pairs off the map that are.
"""

import math
from dataclasses import replace

import numpy as np
import scipy

from ici_pymc.families.cascades.model.background.part import LEAK_PRIOR
from ici_pymc.families.cascades.model.delays.tables import delay_tables
from ici_pymc.families.cascades.model.links import CascadeLinks
from ici_pymc.families.cascades.model.mechanisms.likelihood import (
    cascade_exposure,
    link_exposure,
    pair_densities,
)
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.model.parameters import EFFECT_PRIOR
from ici_pymc.system.maps import Map

GOOD_LIFT = 1000.0  # that of a map that is nearly whole: the likelihood is flat from about here on
CLEARLY = 2.0  # the log odds against a good lift at which a map is found poor
LIFT_PRIOR, LEVEL_PRIOR = (math.log(GOOD_LIFT), 4.0), (-3.0, 3.0)  # of their logs
OFFSET_PRIOR = 0.0, 1.5  # of a pair of blocks from the common level, and a cascade from the leak
LOG_RANGE = -30.0, 15.0  # keeps every hazard finite during the search


def poor_maps(model: CascadeModel) -> list[bool]:
    """Per map. With a given density, a map's layout can teach nothing, and none is checked."""
    is_learned = model.system.spec.density.value is None
    return [
        is_learned and not map_.exact and _Averaged(model, map_).odds_against_good_lift() > CLEARLY
        for map_ in model.system.maps
    ]


class _Averaged:
    """A point holds the common level and the effects, with the map's last; the offsets of the
    levels; the leak; and the offsets of the cascades. Known links have levels of their own."""

    def __init__(self, model: CascadeModel, map_: Map) -> None:
        system, evidence, n_nodes = model.system, model.evidence, len(model.system.nodes)
        cells = CascadeLinks(replace(system, maps=(replace(map_, is_covariate=True),))).cells
        n_given, n_pairs = len(cells.given_logit), len(system.block_pairs)
        self.level = np.append(cells.block_pair, n_pairs + np.arange(n_given))
        covariates = np.pad(cells.covariates, ((0, n_given), (0, 0)))
        self.design = np.column_stack((np.ones(len(self.level)), covariates))

        delay = np.array([min(model.typical_gap, model.clock.horizon), 1.0])
        density, mass = delay_tables(model.clock, delay, evidence)
        self.causes = scipy.sparse.csr_array(
            (
                pair_densities(evidence, density),
                (evidence.pair_failure, cells.of_link[evidence.pair_link]),
            ),
            (len(evidence.failure_event), len(self.level)),
        )
        exposure = link_exposure(evidence, mass, n_nodes)
        self.survived = np.bincount(cells.of_link, exposure, len(self.level))
        self.survived[: len(cells.pruned)] += cells.pruned * exposure.mean()
        self.quiet = cascade_exposure(evidence, np.ones(n_nodes))
        self.cascade, self.continuous = evidence.failure_cascade, model.clock.continuous

        priors = [
            [LEVEL_PRIOR, *[EFFECT_PRIOR] * (covariates.shape[1] - 1), LIFT_PRIOR],
            [OFFSET_PRIOR] * (n_pairs + n_given),
            [(LEAK_PRIOR[0] - math.log(model.typical_gap), LEAK_PRIOR[1])],
            [OFFSET_PRIOR] * len(self.quiet),
        ]
        self.cuts = np.cumsum([len(group) for group in priors[:-1]])
        self.mean, self.sd = np.concatenate(priors).T

    def odds_against_good_lift(self) -> float:
        """Their log, from the best point of all and the best that has such a lift."""
        free, good = (self.mean[:, None] + LOG_RANGE for _ in range(2))
        good[self.cuts[0] - 1, 0] = math.log(GOOD_LIFT)
        best, best_if_good = (
            scipy.optimize.minimize(self._loss, self.mean, jac=True, bounds=bounds).fun
            for bounds in (free, good)
        )
        return float(best_if_good - best)

    def _loss(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log posterior, and its gradient."""
        effects, levels, leak, shocks = np.split(point, self.cuts)
        strength = np.exp((self.design @ effects + levels[self.level]).clip(max=LOG_RANGE[1]))
        background = np.exp(leak + shocks)
        hazard = self.causes @ strength + background[self.cascade]
        chance = hazard if self.continuous else -np.expm1(-hazard)
        slope = (1 if self.continuous else 1 - chance) / chance
        by_cell = strength * (slope @ self.causes - self.survived)
        by_cascade = background * (np.bincount(self.cascade, slope, len(shocks)) - self.quiet)
        by_level = np.bincount(self.level, by_cell, len(levels))
        gradient = np.hstack((by_cell @ self.design, by_level, by_cascade.sum(), by_cascade))
        log_likelihood = np.log(chance).sum() - strength @ self.survived - background @ self.quiet
        score = (point - self.mean) / self.sd
        return score @ score / 2 - log_likelihood, score / self.sd - gradient
