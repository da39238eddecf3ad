"""How future cascades will start, as far as the log can tell."""

from dataclasses import dataclass, replace

import numpy as np

from ici_pymc.families.cascades.decisions.networks import Network, openings
from ici_pymc.families.cascades.decisions.windows import logged_windows
from ici_pymc.logs.cascades import Cascades
from ici_pymc.runtime.compiled import kernel, random_state, uniform
from ici_pymc.sampling.posterior import Posterior

LATENT_DRAWS = 8
MOST_TRUST = 0.99  # in a node's own count, so that no node is held to be perfectly safe


@dataclass(frozen=True, eq=False)
class FirstFailures:
    """A new cascade is modelled on a logged one: it has as many first failures, and the leak of
    as long and as stormy a spell. In a stream it is one spontaneous failure."""

    sizes: np.ndarray  # (version of the log, cascade): how many failed first
    proneness: np.ndarray  # per node, its relative chance to be among them
    doubt: np.ndarray  # per node, the variance of that
    often: np.ndarray | None = None  # per logged cascade, the chance of its like; None: all alike

    def with_doubt(self, rng: np.random.Generator) -> "FirstFailures":
        """One draw of what the log leaves open."""
        proneness = rng.gamma(self.proneness**2 / self.doubt, self.doubt / self.proneness)
        often = rng.dirichlet(np.ones(self.sizes.shape[1]))
        return replace(self, proneness=proneness + 1e-3 * self.proneness, often=often)

    def draw(
        self, network: Network, count: int, window: float, rng: np.random.Generator
    ) -> Cascades:
        model, rates = network.model, network.rates
        like = rng.choice(self.sizes.shape[1], count, p=self.often)
        first = self.sizes[rng.integers(len(self.sizes), size=count), like]
        own, shared = map(np.array, zip(*rates.of_cascades(like).backgrounds, strict=True))
        leaked = rng.poisson(own.sum(axis=1) * (shared * logged_windows(model)[like]).T)
        if model.system.spec.timing.streams and rates.leak.any():
            expected = own.sum(axis=1) * shared.sum(axis=1)
            first = np.zeros_like(first)
            leaked = rng.multinomial(1, expected / expected.sum(), count)
        cascade, node = _strike(
            first, leaked, np.cumsum(self.proneness), np.cumsum(own, axis=1), random_state(rng)
        )
        return openings(model, cascade, node, count, window)


def first_failures_of(fit: Posterior) -> FirstFailures:
    """Replaying the logged first failures would protect whichever nodes happened to be unlucky.
    So each node's count is pooled with its block's, as far as chance explains the differences."""
    nodes = fit.system.nodes
    logs = [
        draw.model.true_cascades(draw.values)
        for draw in fit.draws(LATENT_DRAWS if fit.model.records.latent else 1)
    ]
    sizes = np.array([np.bincount(log.cascade[log.is_first], minlength=len(log)) for log in logs])
    counts = np.mean([np.bincount(c.node[c.is_first], minlength=len(nodes)) for c in logs], axis=0)
    overall = np.full(len(nodes), max(counts.mean(), 1e-9))
    noise = overall[0] * max(1 - overall[0] / sizes.shape[1], 0)
    block_size = nodes.block_sizes[nodes.block]
    block_mean = np.bincount(nodes.block, counts)[nodes.block] / block_size
    by_block, _ = _pooled(block_mean, overall, float(np.mean(noise / block_size)))
    proneness, trust = _pooled(counts, by_block, noise)
    # So few nodes can only show differences of a certain size.
    trust = max(trust, min(np.sqrt(2 / len(nodes)), 1))
    doubt = max(noise, 1e-9) * proneness / overall * (trust + (1 - trust) / block_size)
    return FirstFailures(sizes, proneness, doubt)


def _pooled(own: np.ndarray, common: np.ndarray, noise: float) -> tuple[np.ndarray, float]:
    """And how far `own` was trusted."""
    spread = np.square(own - common).mean()
    trust = float(np.clip(1 - noise / spread, 0, MOST_TRUST)) if spread > 0 else 0.0
    return common + trust * (own - common), trust


@kernel
def _strike(
    first: np.ndarray,
    leaked: np.ndarray,
    cumulative_first: np.ndarray,
    cumulative_leak: np.ndarray,
    random: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Per cascade, `first` distinct nodes, and those that further hits find standing. `leaked`
    counts those for each term of the background, and `cumulative_leak` has a row per term."""
    most = first.sum() + leaked.sum()
    cascades, nodes, filled = np.empty(most, np.int32), np.empty(most, np.int32), 0
    struck_in = np.full(len(cumulative_first), -1)
    for cascade in range(len(first)):
        wanted = filled + first[cascade]
        for term, hits in enumerate(leaked[cascade]):
            while filled < wanted or hits > 0:
                cumulative = cumulative_first if filled < wanted else cumulative_leak[term]
                hits -= filled >= wanted
                node = np.searchsorted(cumulative, uniform(random) * cumulative[-1])
                if struck_in[node] != cascade:
                    struck_in[node], cascades[filled], nodes[filled] = cascade, cascade, node
                    filled += 1
    return cascades[:filled], nodes[:filled]
