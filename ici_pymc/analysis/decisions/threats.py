"""How future cascades will start, as far as the log can tell."""

from dataclasses import dataclass

import numpy as np

from ici_pymc.analysis.decisions.networks import Network, openings
from ici_pymc.analysis.decisions.windows import logged_windows
from ici_pymc.cascades.cascades import Cascades
from ici_pymc.compiled import kernel, random_state, uniform
from ici_pymc.sampling.fit import Fit

LATENT_DRAWS = 8
MOST_TRUST = 0.99  # in a node's own count, so that no node is held to be perfectly safe


@dataclass(frozen=True, eq=False)
class Threats:
    """A new cascade is modelled on a logged one: it has as many first failures, and the leak of
    as long and as stormy a spell. In a stream it is one spontaneous failure."""

    sizes: np.ndarray  # (version of the log, cascade): how many failed first
    proneness: np.ndarray  # per node, its relative chance to be among them

    def draw(
        self, network: Network, count: int, window: float, rng: np.random.Generator
    ) -> Cascades:
        problem, rates = network.problem, network.rates
        like = rng.integers(self.sizes.shape[1], size=count)
        first = self.sizes[rng.integers(len(self.sizes), size=count), like]
        leaked = rng.poisson(rates.leak.sum() * (rates.shock * logged_windows(problem))[like])
        if problem.system.spec.timing.streams and rates.leak.any():
            first, leaked = np.zeros_like(first), np.ones_like(leaked)
        cascade, node = _strike(
            first, leaked, np.cumsum(self.proneness), np.cumsum(rates.leak), random_state(rng)
        )
        return openings(problem, cascade, node, count, window)


def threats_of(fit: Fit) -> Threats:
    """Replaying the logged first failures would protect whichever nodes happened to be unlucky.
    So each node's count is pooled with its block's, as far as chance explains the differences."""
    nodes = fit.system.nodes
    logs = [draw.cascades for draw in fit.draws(LATENT_DRAWS if fit.problem.noisy else 1)]
    sizes = np.array([np.bincount(log.cascade[log.is_first], minlength=len(log)) for log in logs])
    counts = np.mean([np.bincount(c.node[c.is_first], minlength=len(nodes)) for c in logs], axis=0)
    overall = np.full(len(nodes), max(counts.mean(), 1e-9))
    noise = overall[0] * max(1 - overall[0] / sizes.shape[1], 0)
    block_size = nodes.block_sizes[nodes.block]
    block_mean = np.bincount(nodes.block, counts)[nodes.block] / block_size
    by_block = _pooled(block_mean, overall, float(np.mean(noise / block_size)))
    return Threats(sizes, _pooled(counts, by_block, noise))


def _pooled(own: np.ndarray, common: np.ndarray, noise: float) -> np.ndarray:
    spread = np.square(own - common).mean()
    trust = np.clip(1 - noise / spread, 0, MOST_TRUST) if spread > 0 else 0.0
    return common + trust * (own - common)


@kernel
def _strike(
    first: np.ndarray,
    leaked: np.ndarray,
    cumulative_first: np.ndarray,
    cumulative_leak: np.ndarray,
    random: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Per cascade, `first` distinct nodes, and those that `leaked` further blows find standing."""
    most = first.sum() + leaked.sum()
    cascades, nodes, filled = np.empty(most, np.int32), np.empty(most, np.int32), 0
    struck_in = np.full(len(cumulative_first), -1)
    for cascade in range(len(first)):
        wanted, blows = filled + first[cascade], leaked[cascade]
        while filled < wanted or blows > 0:
            cumulative = cumulative_first if filled < wanted else cumulative_leak
            blows -= filled >= wanted
            node = np.searchsorted(cumulative, uniform(random) * cumulative[-1])
            if struck_in[node] != cascade:
                struck_in[node], cascades[filled], nodes[filled] = cascade, cascade, node
                filled += 1
    return cascades[:filled], nodes[:filled]
