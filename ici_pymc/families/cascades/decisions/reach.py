"""Kernels for what reaches what in worlds: networks whose links were tossed to be live or not."""

import numpy as np

from ici_pymc.runtime.compiled import below, exponential, kernel, uniform

SKETCH = 128  # a node's reach is counted exactly up to this size, and sampled beyond it


@kernel
def reach_of_every_node(
    into_start: np.ndarray,
    source: np.ndarray,
    passing: np.ndarray,
    weight: np.ndarray,
    sector: np.ndarray,
    n_sectors: int,
    n_worlds: int,
    random: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, float]:
    """Means over worlds: the weight of the others that each node reaches, the pairs (from sector,
    to sector) in which one node reaches another, and the steps of work.

    Following every node forwards is quadratic where cascades are large. So nodes are taken in the
    order of a random rank, and each is credited to all that reach it, until those have `SKETCH`.
    The rank at which a node fills up gives an unbiased scale for its sample (a bottom-k sketch).
    """
    n = len(weight)
    loss, pairs, work = np.zeros(n), np.zeros((n_sectors, n_sectors)), 0
    live_start, live = np.zeros(n + 1, np.int32), np.empty(len(source) + 1, np.int32)
    order, rank, queue = np.arange(n), np.ones(n + 1), np.empty(n, np.int32)
    seen, count, scale = np.empty(n, np.int32), np.empty(n, np.int32), np.empty(n)
    sampled, by_sector = np.zeros(n), np.zeros((n, n_sectors), np.int16)
    for _ in range(n_worlds):
        filled = 0
        for node in range(n):
            for link in range(into_start[node], into_start[node + 1]):
                live[filled] = source[link]
                filled += uniform(random) < passing[link]
            live_start[node + 1] = filled
            seen[node], count[node], scale[node] = -1, 0, 1.0
        if n > SKETCH:
            for i in range(n):
                j = i + below(random, n - i)
                order[i], order[j] = order[j], order[i]
            total = 0.0
            for i in range(n + 1):
                total += exponential(random)
                rank[i] = total
        work += len(source) + 4 * n
        for i in range(n):
            reached = order[i]
            queue[0], seen[reached], head, tail = reached, reached, 0, 1
            while head < tail:
                node = queue[head]
                head += 1
                if count[node] > SKETCH:
                    continue  # all that reach it are full too
                count[node] += 1
                if count[node] > SKETCH:
                    scale[node] = rank[n] / rank[i]
                elif node != reached:
                    sampled[node] += weight[reached]
                    by_sector[node, sector[reached]] += 1
                work += 1 + live_start[node + 1] - live_start[node]
                for at in range(live_start[node], live_start[node + 1]):
                    if seen[live[at]] != reached:
                        queue[tail], seen[live[at]] = live[at], reached
                        tail += 1
        for node in range(n):
            loss[node] += sampled[node] * scale[node] / n_worlds
            sampled[node] = 0.0
            for other in range(n_sectors):
                pairs[sector[node], other] += by_sector[node, other] * scale[node] / n_worlds
                by_sector[node, other] = 0
    return loss, pairs, work / n_worlds


@kernel
def chance_to_reach(
    into_start: np.ndarray,
    source: np.ndarray,
    passing: np.ndarray,
    target: int,
    n_worlds: int,
    random: np.ndarray,
) -> np.ndarray:
    """Per node, the share of worlds in which it reaches `target`."""
    n = len(into_start) - 1
    count, seen, queue = np.zeros(n), np.full(n, -1), np.empty(n, np.int32)
    for world in range(n_worlds):
        queue[0], seen[target], head, tail = target, world, 0, 1
        while head < tail:
            node = queue[head]
            head += 1
            count[node] += 1
            for link in range(into_start[node], into_start[node + 1]):
                if seen[source[link]] != world and uniform(random) < passing[link]:
                    queue[tail], seen[source[link]] = source[link], world
                    tail += 1
    return count / n_worlds
