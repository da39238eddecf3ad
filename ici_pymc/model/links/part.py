"""The prior over networks: a logit per block pair, pooled, plus the effects of covariates."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logit

from ici_pymc.cascades.evidence import Evidence
from ici_pymc.model.links.cells import Cells, build_cells
from ici_pymc.model.links.covariates import covariates_of
from ici_pymc.model.links.idle import redraw
from ici_pymc.model.links.normaliser import Normaliser, build_normaliser
from ici_pymc.model.links.updates import log_edge_prior, update_densities
from ici_pymc.model.parameters import EFFECT_PRIOR, LOGIT, Normal, Shown, Values
from ici_pymc.model.part import Part, Sweep
from ici_pymc.system.system import System

LINKS_PER_NODE = 2.0  # the prior's centre where a model file gives none
NEIGHBOUR_DENSITY = 0.15  # the same, as the density between close neighbours
NOTHING = np.empty(0)
DENSITY = Shown("density", "Chance of a link, for each pair of blocks", LOGIT)
EFFECTS = Shown("density_effect", "Effect of {} on the odds of a link (below 0: they fall)")


class BlockDensities(Part):
    """logit P(k -> j) = logit[their two blocks] + effects . covariates(k, j), given the rules"""

    def __init__(self, system: System) -> None:
        self.system, self.covariates = system, covariates_of(system)
        spec, pairs = system.spec.density, system.block_pairs
        self.common: Normal | None = None
        if spec.value is not None:
            return
        typical, block_sd = self._expectations()
        mean = float(logit(typical)) if spec.mean is None else spec.mean
        self.common = Normal("density_mean", mean, spec.sd)
        self._prior = float(mean), float(spec.sd), float(block_sd), *EFFECT_PRIOR
        blocks = Normal(
            "density_logit", "density_mean", block_sd, "block_pair", len(pairs), shown=DENSITY
        )
        self.parameters, self.also_judged = [self.common, blocks], [self.common.name]
        if names := self.covariates.names:
            effects = Normal(EFFECTS.name, *EFFECT_PRIOR, "covariate", len(names), shown=EFFECTS)
            self.parameters = [*self.parameters, effects]

    def _expectations(self) -> tuple[float, float]:
        """The density where a model file gives none, and the sd among the block pairs' logits."""
        system = self.system
        typical = min(LINKS_PER_NODE * len(system.nodes) / system.block_pairs.size.sum(), 0.5)
        return (
            NEIGHBOUR_DENSITY if self.covariates.spatial else typical,
            system.spec.density.block_sd,
        )

    @cached_property
    def cells(self) -> Cells:
        return build_cells(self.system, self.covariates)

    @cached_property
    def normaliser(self) -> Normaliser:
        return build_normaliser(self.system, self.cells.of_link)

    @cached_property
    def pairs_in_cell(self) -> np.ndarray:
        """Per learned cell, pruned pairs included."""
        n_learned = len(self.cells.pruned)
        return np.bincount(self.cells.of_link, None, n_learned)[:n_learned] + self.cells.pruned

    @property
    def coords(self) -> Mapping[str, Sequence[str]]:
        return {"block_pair": self.system.block_pairs.names, "covariate": self.covariates.names}

    @property
    def data(self) -> Sequence[Any]:
        return self.cells

    def effort(self, evidence: Evidence) -> int:
        return 20 * len(self.cells.block_pair) if self.parameters else 0

    def learned_logits(self, values: Values) -> Any:
        """The prior logit of each learned cell."""
        cells = self.cells
        if self.common is None:
            return np.full(len(cells.block_pair), logit(self.system.spec.density.value))
        logits = values["density_logit"][cells.block_pair]
        if self.covariates.names:
            logits = logits + (values["density_effect"] * cells.covariates).sum(axis=1)
        return logits

    def cell_logits(self, values: Values) -> np.ndarray:
        learned, given = self.learned_logits(values), self.cells.given_logit
        return np.concatenate((learned, given)) if len(given) else learned

    def log_prior(self, values: Values, edges: np.ndarray) -> float:
        """Of a valid network."""
        return log_edge_prior(self.cells, self.normaliser, self.cell_logits(values), edges)

    def shift(self, values: dict[str, Any], by: float) -> None:
        """Move every learned logit, and their common value, alike."""
        for prior in self.parameters[:2]:
            values[prior.name] = values[prior.name] + by

    def disperse(self, values: dict[str, Any], rng: np.random.Generator) -> None:
        if self.covariates.spatial:
            values["density_effect"][0] = rng.uniform(-3, -1)  # a sparse start in a large system

    def update(self, sweep: Sweep) -> None:
        """The idle links are summed out, and then redrawn."""
        idle, values, log_survival = sweep.idle, sweep.values, NOTHING
        if len(idle.link):
            survived = sweep.exposures.at_delay(sweep.delay(values))[1][idle.example]
            log_survival = -sweep.strength(values)[idle.example] * survived
        groups = idle.cell_start, idle.size, log_survival
        logits = self._redraw(values, sweep.edges, sweep.active, groups, sweep.random)
        if len(idle.link):
            redraw(idle, log_survival, logits, sweep.edges, sweep.random)

    def redraw(self, values: dict[str, Any], edges: np.ndarray, random: np.ndarray) -> None:
        """The same given a whole network, with nothing summed out."""
        no_groups = np.zeros(1, np.int64), NOTHING, NOTHING
        self._redraw(values, edges, np.flatnonzero(edges), no_groups, random)

    def _redraw(
        self,
        values: dict[str, Any],
        edges: np.ndarray,
        active: np.ndarray,
        groups: tuple[np.ndarray, ...],
        random: np.ndarray,
    ) -> np.ndarray:
        """Returns the cells' new logits."""
        logits = self.cell_logits(values)  # the update keeps these in step
        if self.common is not None:
            mean = np.array([values["density_mean"]], float)
            update_densities(
                self.cells, self.normaliser, self.system.block_pairs.layer, self._prior,
                (mean, values["density_logit"], values.get("density_effect", NOTHING)), logits,
                edges, active, groups, self.pairs_in_cell, random,
            )  # fmt: skip
            values["density_mean"] = mean[0]
        return logits
