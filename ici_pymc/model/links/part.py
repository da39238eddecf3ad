"""The prior over networks: a logit per block pair, pooled, plus the effects of covariates.

Where a system calls for them, it has three more terms: learned blocks, senders, and maps on file.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import logit

from ici_pymc.model.links.cells import Cells, Examples, Key, build_cells
from ici_pymc.model.links.covariates import covariates_of
from ici_pymc.model.links.levels import densities_of
from ici_pymc.model.links.membership import Membership
from ici_pymc.model.links.misdrawn import Exchanges, Options, options_of
from ici_pymc.model.links.normaliser import Normaliser, build_normaliser
from ici_pymc.model.links.records import Exchanging, Records, keys_of
from ici_pymc.model.links.senders import Senders
from ici_pymc.model.links.updates import log_edge_prior, update_densities
from ici_pymc.model.parameters import EFFECT_PRIOR, LOGIT, Normal, Shown, Values
from ici_pymc.model.part import Part
from ici_pymc.runtime.compiled import uniform
from ici_pymc.system.candidates import offsets
from ici_pymc.system.system import System

LINKS_PER_NODE = 2.0  # the prior's centre where a model file gives none
NEIGHBOUR_DENSITY = 0.15  # the same, as the density between close neighbours
NOTHING = np.empty(0)
DENSITY = Shown("density", "Chance of a link, for each pair of blocks", LOGIT)
EFFECTS = Shown("density_effect", "Effect of {} on the odds of a link (below 0: they fall)")


class BlockDensities(Part):
    """logit P(k -> j) = logit[their two blocks] + effects . covariates(k, j), given the rules"""

    ceiling = math.inf  # of each block pair's logit; the whole prior is conditioned on it
    misdraws = False  # whether records may be misdrawn; the sampler must then call `exchange`

    def __init__(self, system: System) -> None:
        self.system, self.covariates = system, covariates_of(system)
        self.densities = densities_of(system)
        self.common: Normal | None = None
        self.membership = self.senders = self.maps = None
        if system.placing is not None:
            self.membership = Membership(system.placing, self._sorted[1], self.densities)
        if system.spec.density.senders and system.spec.density.value is None:
            self.senders = Senders(len(system.nodes), self._sorted[1].source)
        if not all(map_.is_covariate for map_ in system.maps):
            pairs = self._pairs_of(self._sorted[0])
            self.maps = Records(system, self._options, *self._sorted, pairs)
        self.terms = [term for term in (self.membership, self.senders, self.maps) if term]
        if system.spec.density.value is None:
            self._declare_densities()
        self.parameters = [*self.parameters, *(p for term in self.terms for p in term.parameters)]

    def _declare_densities(self) -> None:
        spec, pairs = self.system.spec.density, self.densities.names
        typical, block_sd = self._expectations()
        mean = float(logit(typical)) if spec.mean is None else spec.mean
        self.common = Normal("density_mean", mean, spec.sd)
        self._prior = float(mean), float(spec.sd), float(block_sd)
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
    def _options(self) -> list[Options | None]:
        """Per map, what its records may mean."""
        return [
            options_of(self.system, map_)
            if self.misdraws and len(map_) and not map_.exact
            else None
            for map_ in self.system.maps
        ]

    @cached_property
    def _sorted(self) -> tuple[Cells, Examples]:
        system = self.system
        each = zip(system.maps, self._options, strict=True)
        keys: list[Key] = [
            partial(keys_of, system, *own) for own in each if not own[0].is_covariate
        ]
        if system.spec.density.senders:
            keys.append(lambda source, target: source)
        if system.placing is not None:
            own = np.where(system.placing.block < 0, np.arange(len(system.nodes)), -1)
            keys += [lambda source, target: own[source], lambda source, target: own[target]]
        # Learned blocks sort their cells anew in each draw.
        density_of = (
            np.arange(len(system.block_pairs)) if system.placing else self.densities.of_pair
        )
        return build_cells(system, self.covariates, density_of, keys)

    @cached_property
    def cells(self) -> Cells:
        return self._sorted[0]

    @cached_property
    def normaliser(self) -> Normaliser:
        return build_normaliser(self.system, self.cells.of_link)

    @cached_property
    def pairs_in_cell(self) -> np.ndarray:
        """Per learned cell, pruned pairs included."""
        return self._pairs_of(self.cells)

    @staticmethod
    def _pairs_of(cells: Cells) -> np.ndarray:
        n_learned = len(cells.pruned)
        return np.bincount(cells.of_link, None, n_learned)[:n_learned] + cells.pruned

    def _present(self, edges: np.ndarray) -> np.ndarray:
        """Per learned cell, its links."""
        n_learned = len(self.cells.pruned)
        return np.bincount(self.cells.of_link[edges > 0], None, n_learned)[:n_learned].astype(float)

    @property
    def coords(self) -> Mapping[str, Sequence[str]]:
        coords = {"block_pair": self.densities.names, "covariate": self.covariates.names}
        if self.membership:
            names = self.system.nodes.names
            coords["unplaced"] = tuple(names[node] for node in self.membership.placing.unplaced)
        return {**coords, **(self.maps.coords if self.maps else {})}

    def unmapped_logits(self, values: Values, xp: Any = np) -> Any:
        """The prior logit of each learned cell, before any map is seen."""
        cells = self.cells
        if self.common is None:
            return np.full(len(cells.block_pair), logit(self.system.spec.density.value))
        pair = self.membership.block_pairs(values, xp) if self.membership else cells.block_pair
        logits = (values["density_logit"][self.densities.of_pair] + self.densities.offset)[pair]
        if self.covariates.names:
            logits = logits + (values["density_effect"] * cells.covariates).sum(axis=1)
        return logits + self.senders.logits(values) if self.senders else logits

    def learned_logits(self, values: Values, xp: Any = np) -> Any:
        """The same given the maps. It is finite even where one is exact."""
        logits = self.unmapped_logits(values, xp)
        if self.maps is None:
            return logits
        absent, present = self.maps.log_likelihoods(values, xp)
        return present - absent + logits

    def cell_logits(self, values: Values) -> np.ndarray:
        """Of every cell, given the maps: what moves on the network need."""
        learned = self.unmapped_logits(values)
        return self._with_given(learned + self.maps.log_ratios(values) if self.maps else learned)

    def unmapped_cell_logits(self, values: Values) -> np.ndarray:
        return self._with_given(self.unmapped_logits(values))

    def _with_given(self, learned: np.ndarray) -> np.ndarray:
        given = self.cells.given_logit
        return np.concatenate((learned, given)) if len(given) else learned

    def log_prior(self, values: Values, edges: np.ndarray) -> float:
        """Of a valid network, and of the maps given it."""
        logits = self.unmapped_cell_logits(values)
        total = log_edge_prior(self.cells, self.normaliser, logits, edges)
        if self.maps is None:
            return total
        (if_absent, if_present), present = self.maps.log_likelihoods(values), self._present(edges)
        return total + (self.pairs_in_cell - present) @ if_absent + present @ if_present

    def admits(self, values: Values, xp: Any = np) -> Any:
        return self.ceiling == math.inf or xp.all(values["density_logit"] <= self.ceiling)

    def shift(self, values: dict[str, Any], by: float) -> None:
        """Move every learned logit, and their common value, alike."""
        for prior in self.parameters[:2] if self.common else ():
            values[prior.name] = values[prior.name] + by

    def disperse(self, values: dict[str, Any], rng: np.random.Generator) -> None:
        if self.covariates.spatial:
            values["density_effect"][0] = rng.uniform(-3, -1)  # a sparse start in a large system
        if self.maps:
            self.maps.doubt(values)

    def redraw(self, values: dict[str, Any], edges: np.ndarray, random: np.ndarray) -> None:
        """Redraw its parameters given a whole network, with nothing summed out."""
        no_groups = np.zeros(1, np.int64), NOTHING, NOTHING
        self._redraw(values, edges, np.flatnonzero(edges), no_groups, random)
        self._redraw_terms(values, edges, random)

    def exchange(
        self,
        values: dict[str, Any],
        edges: np.ndarray,
        move: Callable[[Exchanges], None],
        random: np.ndarray,
    ) -> None:
        """Offer each map's exchanges to a `move` that keeps `edges` in step."""
        if self.maps:
            network = Exchanging(self.cell_logits, partial(self._present, edges), move)
            self.maps.exchange(values, network, np.random.default_rng(int(uniform(random) * 2**52)))

    def _redraw_terms(
        self, values: dict[str, Any], edges: np.ndarray, random: np.ndarray, tempered: bool = False
    ) -> None:
        if not self.terms:
            return
        present, pairs = self._present(edges), self.pairs_in_cell
        rng = np.random.default_rng(int(uniform(random) * 2**52))
        if self.membership:
            self.membership.redraw(
                values, self.unmapped_logits(values), present, pairs, rng, random
            )
        if self.senders:
            self.senders.redraw(values, self.unmapped_logits(values), present, pairs, random)
        if self.maps and not tempered:  # until the log counts in full, it cannot judge a map
            self.maps.redraw(values, present, rng, random)

    def _redraw(
        self,
        values: dict[str, Any],
        edges: np.ndarray,
        active: np.ndarray,
        groups: tuple[np.ndarray, ...],
        random: np.ndarray,
    ) -> np.ndarray:
        """Returns the cells' new logits, before any map is seen."""
        logits = self.unmapped_cell_logits(values)  # the update keeps these in step
        if self.common is None:
            return logits
        cells, total = self.cells, self.pairs_in_cell
        if self.membership:  # the kernel needs each block pair's cells side by side
            cells, new, first = self.membership.regrouped(values, cells, self._kind)
            logits, total = np.append(logits[first], 0.0), np.bincount(new, total, len(first))
            groups = _regrouped(groups, new, len(first))
        mean = np.array([values["density_mean"]], float)
        update_densities(
            cells, self.normaliser, self.densities.layer, (*self._prior, self.ceiling),
            self._effect_prior(values),
            (mean, values["density_logit"], values.get("density_effect", NOTHING)), logits,
            edges, active, groups, total, random,
        )  # fmt: skip
        values["density_mean"] = mean[0]
        return self.unmapped_cell_logits(values) if self.membership else logits

    def _effect_prior(self, values: Values) -> tuple[np.ndarray, float]:
        """The effects' means and their sd, given the maps' effects that are centred on them."""
        (mean, sd), size = EFFECT_PRIOR, len(self.covariates.names)
        centred = [prior for prior in self.parameters if prior.mean == EFFECTS.name]
        precision, total = sd**-2, np.full(size, mean * sd**-2)
        for prior in centred:
            weight = float(prior.sd) ** -2
            precision, total = precision + weight, total + weight * values[prior.name]
        return total / precision, precision**-0.5

    @cached_property
    def _kind(self) -> np.ndarray:
        """Per learned cell, a number for all that its logit depends on but its blocks."""
        sender = self._sorted[1].source * bool(self.senders)
        rows = np.column_stack((self.cells.covariates, sender))
        return np.unique(rows, axis=0, return_inverse=True)[1]


def _regrouped(groups: tuple[np.ndarray, ...], new: np.ndarray, n_cells: int) -> Any:
    """The groups of idle links, sorted by the `new` cell of each old one."""
    start, size, log_survival = groups
    if not len(size):
        return groups
    cell = np.repeat(new, np.diff(start))
    order = np.argsort(cell, kind="stable")
    return offsets(cell, n_cells), size[order], log_survival[order]
