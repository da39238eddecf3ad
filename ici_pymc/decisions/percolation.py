"""A shortcut past the simulator: each link is tossed once, to be live or not, and what fails is
what the damage reaches in that graph of live links. A family says whether that suits it.
"""

import numpy as np

from ici_pymc.families.protocol.forecasting import Forecaster, Passing
from ici_pymc.families.protocol.scenarios import DAMAGED, Damage, Failures, Scenario
from ici_pymc.runtime.compiled import below, exponential, kernel, uniform
from ici_pymc.system.candidates import Candidates

SKETCH = 128  # a node's reach is counted exactly up to this size, and sampled beyond it


def ends_of(forecaster: Forecaster, passing: Passing) -> Candidates:
    candidates, links = forecaster.fit.system.candidates, passing.links
    return Candidates(candidates.source[links], candidates.target[links], candidates.n_nodes)


def percolated(
    forecaster: Forecaster, draw: int, damage: Damage, scenario: Scenario, seed: int
) -> Failures:
    """As `Forecaster.forward`, but with no times. A link's toss depends only on the seed and the
    run, so a run with something protected differs by that alone."""
    passing, protected = forecaster.passing(draw, scenario), scenario.protected
    ends, damage = ends_of(forecaster, passing), damage.where(~protected.nodes[damage.node])
    chance = passing.chance * ~(protected.links[passing.links] | protected.nodes[ends.target])
    run, node, via = _follow(
        damage.run.astype(np.int64), damage.node.astype(np.int64), ends.out_start,
        ends.target[ends.by_source], chance[ends.by_source], seed,
    )  # fmt: skip
    return Failures.lasting(run, node, np.zeros(len(run)), via)


@kernel
def _follow(
    runs: np.ndarray,
    damaged: np.ndarray,
    out_start: np.ndarray,
    target: np.ndarray,
    chance: np.ndarray,
    seed: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    run, node, via = [0][:0], [0][:0], [0][:0]
    failed_in, random = np.full(len(out_start) - 1, -1), np.zeros(1, np.uint64)
    row = at = 0
    while row < len(runs):
        current = runs[row]
        while row < len(runs) and runs[row] == current:
            failed_in[damaged[row]] = current
            run.append(current)
            node.append(damaged[row])
            via.append(DAMAGED)
            row += 1
        while at < len(node):
            for link in range(out_start[node[at]], out_start[node[at] + 1]):
                key = np.uint64(current * len(target) + link)
                random[0] = np.uint64(seed) + key * np.uint64(0xD1342543DE82EF95)
                if failed_in[target[link]] != current and uniform(random) < chance[link]:
                    failed_in[target[link]] = current
                    run.append(current)
                    node.append(int(target[link]))
                    via.append(node[at])
            at += 1
    return np.array(run), np.array(node), np.array(via)


@kernel
def reach_of_every_node(
    into_start: np.ndarray,
    source: np.ndarray,
    passing: np.ndarray,
    weight: np.ndarray,
    sector: np.ndarray,
    n_sectors: int,
    n_graphs: int,
    random: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, float]:
    """Means over graphs: the weight of the others that each node reaches, the pairs (from sector,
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
    for _ in range(n_graphs):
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
            loss[node] += sampled[node] * scale[node] / n_graphs
            sampled[node] = 0.0
            for other in range(n_sectors):
                pairs[sector[node], other] += by_sector[node, other] * scale[node] / n_graphs
                by_sector[node, other] = 0
    return loss, pairs, work / n_graphs


@kernel
def chance_to_reach(
    into_start: np.ndarray,
    source: np.ndarray,
    passing: np.ndarray,
    target: int,
    n_graphs: int,
    random: np.ndarray,
) -> np.ndarray:
    """Per node, the share of graphs in which it reaches `target`."""
    n = len(into_start) - 1
    count, seen, queue = np.zeros(n), np.full(n, -1), np.empty(n, np.int32)
    for graph in range(n_graphs):
        queue[0], seen[target], head, tail = target, graph, 0, 1
        while head < tail:
            node = queue[head]
            head += 1
            count[node] += 1
            for link in range(into_start[node], into_start[node + 1]):
                if seen[source[link]] != graph and uniform(random) < passing[link]:
                    queue[tail], seen[source[link]] = source[link], graph
                    tail += 1
    return count / n_graphs
