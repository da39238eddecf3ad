"""The prior over networks, as a PyMC distribution."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.shape_utils import convert_dims
from scipy.special import expit, logit

from ici_pymc.distributions.context_rv import ContextRV
from ici_pymc.distributions.graphs import add_coords, segment_sum, without_batch
from ici_pymc.distributions.ranges import check_computed, checked_tensor
from ici_pymc.errors import InputError
from ici_pymc.model.links.normaliser import MIN_SUM, Normaliser, build_normaliser
from ici_pymc.model.links.records import CERTAIN
from ici_pymc.model.model import Model
from ici_pymc.model.parameters import Values
from ici_pymc.system.networks import draw_network, fullest_network
from ici_pymc.system.system import System


@dataclass(frozen=True, eq=False, repr=False)
class NetworkPrior:
    """A system whose candidates are sorted into cells. The variable takes one logit per cell."""

    system: System
    cell_of_link: np.ndarray
    built_in: Model | None = None  # the model whose priors give the logits, if not the user's

    @cached_property
    def normaliser(self) -> Normaliser:
        return build_normaliser(self.system, self.cell_of_link)

    def link_logits(self, cell_logits: np.ndarray) -> np.ndarray:
        logits, constraints = cell_logits[self.cell_of_link], self.system.constraints
        logits[constraints.pinned], logits[constraints.forbidden] = np.inf, -np.inf
        return logits


class HSBMRV(ContextRV):
    name = "hsbm"
    signature = "(cell)->(link)"
    dtype = "int8"
    _print_name = ("HSBM", "\\operatorname{HSBM}")
    context: NetworkPrior

    def support_shape(self) -> tuple[int, ...]:
        return (len(self.context.cell_of_link),)

    def rng_fn(self, rng: np.random.Generator, logits: np.ndarray, size: Any) -> np.ndarray:
        check_computed(logit=logits)
        batch = logits.shape[:-1] if size is None else size
        edges = np.empty((*batch, *self.support_shape()), np.int8)
        logits = np.broadcast_to(logits, (*batch, logits.shape[-1]))
        for index in np.ndindex(*batch):
            density = expit(self.context.link_logits(logits[index]))
            edges[index] = draw_network(self.context.system, density, rng)
        return edges

    def log_density(self, edges: Any, logits: Any) -> Any:
        logits, constraints = without_batch(logits, 1), self.context.system.constraints
        log_absent, cell = -pt.softplus(logits), self.context.cell_of_link
        independent = pt.sum(edges * logits[cell] + log_absent[cell])
        opposite = np.flatnonzero(constraints.opposite >= 0)
        checks = [
            pt.ge(edges, constraints.pinned.astype(np.int8)),
            pt.le(edges, (~constraints.forbidden).astype(np.int8)),
        ]
        if len(opposite):
            checks.append(pt.le(edges[opposite] + edges[constraints.opposite[opposite]], 1))
        if constraints.n_rules:
            rules = np.stack((constraints.sends, constraints.receives))
            met = segment_sum(
                edges[np.nonzero(rules >= 0)[1]], rules[rules >= 0], constraints.n_rules
            )
            checks.append(pt.gt(met, 0))
        valid = pt.all(pt.stack([pt.all(check) for check in checks]))
        logp = independent - _log_normaliser(self.context.normaliser, log_absent)
        return check_parameters(
            pt.switch(valid, logp, -np.inf), ~pt.isnan(logits), msg="0 < density < 1"
        )

    def starting_value(self) -> np.ndarray:
        system = self.context.system
        if system.spec.mechanism == "supply":  # where more links are not always possible
            return system.constraints.pinned.astype(np.int8)
        return fullest_network(system)


def _log_normaliser(table: Normaliser, log_absent: Any) -> Any:
    def owners(start: np.ndarray) -> np.ndarray:
        return np.repeat(np.arange(len(start) - 1), np.diff(start))

    n_layers = len(table.layer_rule_start) - 1
    layers = pt.zeros(n_layers)
    if len(table.rule_repeats):
        entries = table.entry_links * log_absent[table.entry_cell]
        none = segment_sum(entries, owners(table.rule_start), len(table.rule_repeats))
        rules = table.rule_repeats * pt.log1mexp(none)
        layers = segment_sum(rules, owners(table.layer_rule_start), n_layers)
    if len(table.term_sign):
        absent, layer = log_absent[table.term_cell], owners(table.layer_term_start)
        silent, free = (absent * table.term_silent).sum(-1), (absent * table.term_free).sum(-1)
        terms = table.term_log_ways + (table.term_receivers * (silent + pt.log1mexp(free))).sum(-1)
        leading = terms[np.minimum(table.layer_term_start[:-1], len(layer) - 1)]
        share = pt.exp(terms - leading[layer])
        total = segment_sum(table.term_sign * share, layer, n_layers)
        precise = pt.gt(total, MIN_SUM * segment_sum(share, layer, n_layers))
        layers = pt.switch(precise, leading + pt.log(pt.maximum(total, MIN_SUM)), layers)
    if not len(table.opposite_repeats):
        return layers.sum()
    first, second = (pt.expm1(log_absent[cells]) for cells in table.opposite_cells.T)
    return layers.sum() + pt.sum(table.opposite_repeats * pt.log1p(-first * second))


def network_variable(prior: NetworkPrior, learned: Any, given: np.ndarray, **kwargs: Any) -> Any:
    """An unnamed HSBM variable, from the logits of the learned and of the given cells."""
    logits = pt.as_tensor_variable(learned)
    if len(given):
        logits = pt.concatenate([logits, np.clip(given, -CERTAIN, CERTAIN)])
    return HSBMRV(prior).variable(logits, **kwargs)


def built_in_network(model: Model, values: Values) -> Any:
    """Add the network, under the model file's prior, and its counts to the current model."""
    system, cells = model.system, model.parts.links.cells
    logits = model.parts.links.learned_logits(values, pt)
    prior = NetworkPrior(system, cells.of_link, built_in=model)
    network = network_variable(prior, logits, cells.given_logit)
    edges = pm.modelcontext(None).register_rv(network, "edges", dims=("link",))
    if model.parts.links.maps:
        maps = pm.Potential("maps", _log_chance_of_maps(prior, model, values, logits))
        maps.tag.of_network = True
    elif cells.pruned.any():
        pruned = pm.Potential("pruned_pairs", -pt.sum(cells.pruned * pt.softplus(logits)))
        pruned.tag.of_network = True
    links = np.flatnonzero(system.layer >= 0)
    per_layer = segment_sum(edges[links], system.layer[links], len(system.block_pairs.layers))
    pm.Deterministic("edges_per_layer", per_layer.astype("int64"), dims=("layer",))
    pm.Deterministic("edge_count", per_layer.sum().astype("int64"))
    return edges


def _log_chance_of_maps(prior: NetworkPrior, model: Model, values: Values, logits: Any) -> Any:
    """With the network summed out and pruned pairs absent. The network is drawn given the maps, so
    the two terms add up to its prior and the maps' likelihood."""
    links = model.parts.links
    assert links.maps is not None
    unmapped, pairs = links.unmapped_logits(values, pt), links.pairs_in_cell
    total = pt.sum(pairs * (links.maps.log_likelihoods(values, pt)[0] - pt.softplus(unmapped)))
    total += pt.sum((pairs - links.cells.pruned) * pt.softplus(logits))
    given = np.clip(links.cells.given_logit, -CERTAIN, CERTAIN)
    after, before = (
        _log_normaliser(prior.normaliser, -pt.softplus(pt.concatenate([learned, given])))
        for learned in (logits, unmapped)
    )
    return total + after - before


class HSBM(pm.Discrete):
    """The hierarchical stochastic block model: independent links, given the system's rules.

    The variable holds 0 or 1 for each of the system's candidates, along the dimension `link`.
    Links that the user pinned, forbade or gave a prior for keep that, whatever the density.

    Parameters
    ----------
    system
        From `ici.read_system`.
    density
        The chance of a link: one number, or one per `system.block_pairs`. May be a tensor.
    link_density
        Instead of `density`: one chance per candidate, such as an expression in covariates.

    Examples
    --------
    >>> with pm.Model():
    ...     edges = ici.HSBM("edges", system, density=pm.Beta("density", 2, 8))
    """

    rv_type = HSBMRV

    def __new__(cls, name: str, system: System, *args: Any, **kwargs: Any) -> Any:
        kwargs["dims"] = convert_dims(kwargs.get("dims", "link"))
        for dim in (kwargs["dims"] or ())[-1:]:
            if dim == "link" or dim not in pm.modelcontext(None).coords:
                add_coords(**{dim: system.link_names})
        return super().__new__(cls, name, system, *args, **kwargs)

    @classmethod
    def dist(
        cls, system: System, density: Any = None, *, link_density: Any = None, **kwargs: Any
    ) -> Any:
        if (density is None) == (link_density is None):
            raise InputError("HSBM takes either density or link_density.")
        if not all(map_.exact and map_.directed for map_ in system.maps):
            raise InputError(
                "With a density of your own, a map must be exact and have directions. For others, "
                "use ici.build_model."
            )
        per_link = density is None
        cell = np.arange(len(system.candidates)) if per_link else system.block_pair.copy()
        n_cells = len(cell) if per_link else len(system.block_pairs)
        chance = checked_tensor(
            *(("link_density", link_density) if per_link else ("density", density))
        )
        if chance.ndim > 1 or chance.type.shape not in ((), (None,), (1,), (n_cells,)):
            raise InputError(
                f"density takes one value or {len(system.block_pairs)} (per block pair), and "
                f"link_density {len(cell)} (per candidate); got shape {chance.type.shape}."
            )
        is_given = ~np.isnan(system.given)
        given, given_cell = np.unique(system.given[is_given], return_inverse=True)
        cell[is_given] = n_cells + given_cell
        learned = pt.broadcast_to(pm.math.logit(chance), (n_cells,))
        return network_variable(NetworkPrior(system, cell), learned, logit(given), **kwargs)
