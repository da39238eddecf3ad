"""Algorithm 1 for any combination of parts.

As in the paper's loop, a sample is an accepted move. Each is weighted by the number of proposals
for which the chain stayed there, which equals recording the state after every proposal.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ici_pymc.errors import InputError
from ici_pymc.logs.cascades import Cascades
from ici_pymc.paper.baselines import follow_counts
from ici_pymc.paper.variants.graph import Graph, graph_of, is_present
from ici_pymc.paper.variants.likelihoods import Log, log_likelihood, log_of
from ici_pymc.paper.variants.proposals import propose
from ici_pymc.paper.variants.table import Variant
from ici_pymc.paper.variants.validation import Validator, flip, is_valid_after, validator_of
from ici_pymc.runtime.compiled import exponential, hot_kernel, kernel_part, random_state
from ici_pymc.system.candidates import Candidates
from ici_pymc.system.limits import CHANCE_OR_0, Limit, check_limits
from ici_pymc.system.networks import make_valid
from ici_pymc.system.system import System

MOST_PROPOSALS_PER_SAMPLE = 500  # a chain that accepts nothing would never end


@dataclass(frozen=True)
class ChainSettings:
    samples: int = 3000  # the warm-up is among them
    warm_up: int = 2000
    density: float = 0.5
    spread: float = 0.4
    floor: float = 0.0  # the least probability of a failure; noisy logs need one above 0

    def __post_init__(self) -> None:
        Limit(0, self.samples, "[)").check("warm_up", self.warm_up)
        check_limits(density=self.density, spread=self.spread)
        CHANCE_OR_0.check("floor", self.floor)


@dataclass(frozen=True, eq=False)
class Chain:
    pairs: Candidates
    probability: np.ndarray  # per pair
    proposals: int
    samples: int  # fewer than were asked for if the proposals ran out


class Parts(NamedTuple):
    proposal: int
    likelihood: int
    log: Log
    validator: Validator
    prior_logit: float


def all_pairs(n_nodes: int) -> Candidates:
    source, target = np.nonzero(~np.eye(n_nodes, dtype=bool))
    return Candidates.of(source, target, n_nodes)


def run_variant(
    variant: Variant,
    system: System,
    cascades: Cascades,
    settings: ChainSettings,
    rng: np.random.Generator,
) -> Chain:
    """One chain from the paper's start, which links every two consecutive failures."""
    pairs = system.candidates if variant.ip else all_pairs(len(system.nodes))
    random = random_state(rng)
    start = follow_counts(cascades)[pairs.source, pairs.target] > 0
    if variant.ip:
        start = make_valid(system, start, rng)
    graph = graph_of(pairs, start)
    parts = Parts(
        variant.proposal,
        variant.likelihood,
        log_of(cascades, settings.spread, settings.floor),
        validator_of(variant.validation, system, pairs, start),
        math.log(settings.density / (1 - settings.density)),
    )
    if log_likelihood(parts.likelihood, parts.log, graph) == -np.inf:
        raise InputError("A failure in this log has no possible cause. Set a floor above 0.")
    weights = np.zeros(len(pairs))
    total, proposals, samples = _sample(
        parts, graph, settings.samples, settings.warm_up, variant.accepted_only, random, weights
    )
    last_state = (graph.place < graph.n_links[0]).astype(float)
    return Chain(pairs, weights / total if total else last_state, proposals, samples)


@kernel_part
def propose_until_accepted(
    parts: Parts, graph: Graph, current: float, most: int, random: np.ndarray
) -> tuple[int, float, int]:
    """The pair that was flipped (-1 for none), the new log-likelihood, and the proposals made."""
    for made in range(1, most + 1):
        pair, log_ratio = propose(parts.proposal, graph, random)
        flip(parts.validator, graph, pair)
        if is_valid_after(parts.validator, graph, pair):
            proposed = log_likelihood(parts.likelihood, parts.log, graph)
            prior = parts.prior_logit if is_present(graph, pair) else -parts.prior_logit
            if proposed - current + prior + log_ratio > -exponential(random):
                return pair, proposed, made
        flip(parts.validator, graph, pair)
    return -1, current, most


@hot_kernel
def _sample(
    parts: Parts,
    graph: Graph,
    samples: int,
    warm_up: int,
    accepted_only: bool,
    random: np.ndarray,
    weights: np.ndarray,
) -> tuple[float, int, int]:
    """Add up each pair's weight. Returns the total weight, the proposals and the samples."""
    current = log_likelihood(parts.likelihood, parts.log, graph)
    total, proposals = 0.0, 0
    for sample in range(samples):
        left = MOST_PROPOSALS_PER_SAMPLE * samples - proposals
        flipped, current, made = propose_until_accepted(parts, graph, current, left, random)
        proposals += made
        if sample >= warm_up:  # the state just left, now that its length of stay is known
            weight = 1 if accepted_only else made
            total += weight
            for pair in range(len(weights)):
                weights[pair] += weight * (is_present(graph, pair) != (pair == flipped))
        if flipped < 0:
            return total, proposals, sample
    return total, proposals, samples
