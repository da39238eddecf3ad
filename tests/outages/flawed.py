"""Random flawed logs of four assets, each with a draw of all that lies behind it."""

from functools import cache

import numpy as np

from ici_pymc.families.outages.model.needs import KINDS, Need
from ici_pymc.logs.cascades import OPEN, RESTORED, UNKNOWN
from tests.outages.enumerated import latent_of
from tests.outages.tiny import on_log, tiny_model, values_for

_model = cache(lambda unmonitored: tiny_model(4, unmonitored=unmonitored))


def random_needs(rng):
    """Of every kind, with backups, redundancy, switching and cycles."""
    for target in range(4):
        sources, group = np.delete(np.arange(4), target), rng.integers(3, size=3)
        for number in set(group) - {0}:
            kind, backup = rng.integers(len(KINDS)), rng.choice([0, 0, 0.7, 2, 3.5, 12])
            switched = rng.choice([0, 0.6]) * KINDS[kind].follows
            variation = rng.choice([0.1, 0.6])
            yield Need(target, sources[group == number], kind, backup, variation, switched, 1.5)


def random_draw(rng, ticks, states=(RESTORED, RESTORED, UNKNOWN)):
    """In two records of about so many ticks. Outages come in bursts, with quiet spells between."""
    unmonitored, lengths = (3,) * rng.integers(2), rng.integers(ticks // 2, ticks, 2)
    bursts, rows, stories = rng.integers(sum(lengths), size=4 + ticks // 20), [], []
    for node in range(4):
        story, free = [], 0
        for start in np.unique(bursts + rng.integers(-2, 7, len(bursts))).tolist():
            if not free <= start < sum(lengths) or rng.random() < 0.2:
                continue
            first, stop = (0, lengths[0]) if start < lengths[0] else (lengths[0], sum(lengths))
            end = min(start + rng.geometric(rng.choice([0.6, 0.1])) - 1, stop)
            out, restored = np.sort(
                np.add([start, end], rng.integers(-1, 2, 2)).clip(first, stop - 1)
            )
            state = rng.choice(states)
            state = OPEN if state == RESTORED and end == stop else state
            is_apart = not rows or rows[-1][0] != node or rows[-1][2] < out
            is_logged = is_apart and node not in unmonitored and (not rows or rng.random() < 0.7)
            story.append((start, end, len(rows) if is_logged else -1))
            rows += [(node, out, restored, state)] * bool(is_logged)
            free = min(end + 1, stop)
        stories.append(story)
    model = on_log(_model(unmonitored), lengths, rows)
    weather = [(0, rng.choice(bursts), rng.integers(1, 30), 3.0, j, 1.0) for j in range(2)]
    values = values_for(
        model, list(random_needs(rng)), weather, rng.integers(99), clock_log=rng.uniform(-2, 0.3)
    )
    return model, values | latent_of(model, stories)
