"""Kipf and Welling's variational graph auto-encoder, as a baseline.

The paper does not say how cascades enter it. Here the graph to encode links the candidates that
failed one after the other, and a node's features are its block and how early it failed in each
cascade. Only candidates are scored, which also gives the symmetric decoder a direction.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from scipy.special import expit

from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.grid import NEVER, to_grid
from ici_pymc.paper.baselines import who_follows_whom
from ici_pymc.system.system import System

HIDDEN, LATENT, EPOCHS, LEARNING_RATE = 32, 16, 200, 0.01


def vgae(system: System, cascades: Cascades, rng: np.random.Generator) -> np.ndarray:
    """Per candidate, the decoded probability of a link."""
    nodes, candidates, steps = system.nodes, system.candidates, to_grid(cascades).T
    graph = np.eye(len(nodes))
    graph[candidates.source, candidates.target] = who_follows_whom(system, cascades) > 0
    blocks = np.eye(len(nodes.block_sizes))[nodes.block]
    features = np.hstack((blocks, np.where(steps == NEVER, 0, 1 / steps)))
    decoded = reconstruct_graph(np.maximum(graph, graph.T), features, rng)
    return decoded[candidates.source, candidates.target]


def reconstruct_graph(
    graph: np.ndarray, features: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Train with Adam on a symmetric matrix with ones on its diagonal, and decode the means."""
    scale = graph.sum(axis=1) ** -0.5
    smoothing, share = scale[:, None] * graph * scale, graph.mean()
    balance = np.where(graph > 0, share, 1 - share) ** -1 / 2  # links and gaps weigh the same
    shapes = (features.shape[1], HIDDEN), (HIDDEN, LATENT), (HIDDEN, LATENT)
    weights = [rng.uniform(-1, 1, shape) * np.sqrt(6 / sum(shape)) for shape in shapes]
    moments = [np.zeros((2, *shape)) for shape in shapes]
    for epoch in range(1, EPOCHS + 1):
        noise = rng.standard_normal((len(graph), LATENT))
        mean, *slopes = _means_and_gradients()(graph, balance, smoothing, features, noise, *weights)
        for weight, (first, second), slope in zip(weights, moments, slopes, strict=True):
            first += 0.1 * (slope - first)
            second += 0.001 * (slope**2 - second)
            size = np.sqrt(second / (1 - 0.999**epoch)) + 1e-8
            weight -= LEARNING_RATE * first / (1 - 0.9**epoch) / size
    return expit(mean @ mean.T)


@cache
def _means_and_gradients() -> Callable[..., list[np.ndarray]]:
    inputs = [pt.dmatrix() for _ in range(8)]
    graph, balance, smoothing, features, noise, to_hidden, to_mean, to_log_sd = inputs
    hidden = pt.dot(smoothing, pt.maximum(pt.dot(pt.dot(smoothing, features), to_hidden), 0))
    mean, log_sd = pt.dot(hidden, to_mean), pt.dot(hidden, to_log_sd)
    latent = mean + pt.exp(log_sd) * noise
    logit = pt.dot(latent, latent.T)
    misfit = (balance * (pt.softplus(logit) - graph * logit)).sum()
    divergence = 0.5 * (mean**2 + pt.exp(2 * log_sd) - 1 - 2 * log_sd).sum()
    gradients = pytensor.grad(misfit + divergence, [to_hidden, to_mean, to_log_sd])
    # The matrices are so small that compiling would take longer than all the training.
    return pytensor.function(inputs, [mean, *gradients], mode=Mode("py", "fast_compile"))
