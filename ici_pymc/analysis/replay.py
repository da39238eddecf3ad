"""The logged first failures, replayed through networks from the posterior."""

from dataclasses import replace

import numpy as np

from ici_pymc.cascades.cascades import Cascades
from ici_pymc.cascades.dynamics import Rates
from ici_pymc.cascades.simulation import (
    assembled,
    first_failures,
    record_noisily,
    repair_times,
    simulate_cascades,
)
from ici_pymc.sampling.fit import Draw
from ici_pymc.system.candidates import offsets

COPIES = (1, 8, 64, 512)  # tries at a cascade that is long enough, round by round


def replay(draw: Draw, rng: np.random.Generator, min_steps: int = 1) -> Cascades:
    """A log like the real one. Cascades shorter than `min_steps` are run again, within limits."""
    problem, rates = draw.problem, draw.rates
    opening, repairs = first_failures(draw.cascades), repair_times(problem.cascades)

    def run(history: Cascades, rates: Rates) -> Cascades:
        drawn = simulate_cascades(
            history, problem.system.candidates, problem.clock, draw.edges, rates, rng,
            repairs=repairs,
        )  # fmt: skip
        if not problem.noisy:
            return drawn
        noise = problem.noise(draw.values)
        return record_noisily(drawn, noise.missed, noise.late, rng)

    if min_steps <= 1:
        return run(opening, rates)
    wanted, pieces = np.arange(len(opening)), []
    for copies in COPIES:
        tries = np.repeat(wanted, copies)
        drawn = run(_take(opening, tries), rates.of_cascades(tries))
        length = np.minimum(drawn.last, min_steps).reshape(len(wanted), copies)
        done = (length.max(axis=1) == min_steps) | (copies == COPIES[-1])
        chosen = _take(drawn, (np.arange(len(wanted)) * copies + length.argmax(axis=1))[done])
        pieces.append((wanted[done], chosen))
        if not len(wanted := wanted[~done]):
            break
    return assembled(opening, pieces)


def _take(cascades: Cascades, which: np.ndarray) -> Cascades:
    """The listed cascades, unnamed, in that order and as often as they are listed."""
    cascade = np.repeat(np.arange(len(which), dtype=np.int32), cascades.sizes[which])
    rows = (
        np.arange(len(cascade))
        + (cascades.start[which] - offsets(cascade, len(which))[:-1])[cascade]
    )
    return replace(
        cascades, names=("",) * len(which), cascade=cascade, node=cascades.node[rows],
        time=cascades.time[rows], restored=cascades.restored[rows], end=cascades.end[which],
    )  # fmt: skip
