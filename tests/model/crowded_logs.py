"""Logs with hubs and storms, simulated without the package's own simulator."""

from collections import defaultdict

import numpy as np

from ici_pymc.logs.cascades import Cascades
from ici_pymc.system.candidates import Candidates

N = 600
STORMS = ("alike", "weakness", "region", "burst")


def star(hub, children, spread=0.6):
    return [(hub, child, spread) for child in children]


def couples(first=520, last=N):
    return [(k, k + 1, 0.6) for k in range(first, last, 2)]


def crowded_log(links, starts, storms=0, kind="alike", seed=0):
    """The true links and a log: a cascade per entry of `starts`, then the storms.

    A storm fells about a third of the nodes over four steps: all `alike`, each by its own
    `weakness`, twice as densely in one `region` of five, or in one `burst` after a random node.
    """
    rng, children = np.random.default_rng(seed), defaultdict(list)
    for source, target, spread in links:
        children[source].append((target, spread))
    weakness, region = rng.lognormal(-0.5, 1, N), rng.integers(5, size=N)
    opened = [dict.fromkeys(np.atleast_1d(first).tolist(), 1) for first in starts]
    for _ in range(storms):
        chance = {"weakness": weakness / 3, "region": (region == rng.integers(5)) * 2 / 3}
        hit = np.flatnonzero(rng.random(N) < chance.get(kind, 1 / 3))
        steps = np.full(len(hit), 2) if kind == "burst" else rng.integers(1, 5, len(hit))
        opened.append(dict(zip(hit.tolist(), steps.tolist(), strict=True)) | {rng.integers(N): 1})
    events = []
    for cascade, failed in enumerate(opened):
        step = 1
        while step <= max(failed.values()):
            for source in [node for node, at in failed.items() if at == step]:
                for target, spread in children[source]:
                    if rng.random() < spread:
                        failed[target] = min(failed.get(target, step + 1), step + 1)
            step += 1
        events += [(cascade, node, step) for node, step in failed.items()]
    source, target = np.array([link[:2] for link in links], int).reshape(-1, 2).T
    log = Cascades.from_events([f"n{i}" for i in range(N)], *np.array(events).T)
    return Candidates.of(source, target, N), log


CALM = list(range(520, N, 2)) * 12
ONE = star(0, range(1, 501))
HUBS = {
    "one": (ONE + couples(), [0] * 40 + CALM),
    "nothing else": (ONE, [0] * 40),
    "two": (star(0, range(2, 260)) + star(1, range(260, 520)), [0, 1] * 15),
    "four that share children": (
        [link for hub in range(4) for link in star(hub, range(4, 504))],
        [0, 1, 2, 3] * 15,
    ),
    "one never alone": (
        star(0, range(2, 260)) + star(1, range(260, 520)),
        [0, (0, 1), (0, 1)] * 12,
    ),
    "never first": (ONE + star(510, [0, 511, 512]) + couples(), [510] * 40 + CALM),
    "under another": (star(0, range(1, 260)) + star(1, range(260, 520)), [0] * 40),
    "among other first failures": (
        ONE + couples(),
        [(*range(501 + i % 19, N, 19), *[0] * (i % 4 == 0)) for i in range(200)],
    ),
    "weak": (star(0, range(1, 501), 0.1) + couples(), [0] * 80 + CALM),
}
