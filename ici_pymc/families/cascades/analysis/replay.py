"""The logged first failures, replayed through networks from the posterior."""

import numpy as np

from ici_pymc.families.cascades.model.mechanisms.simulation import (
    Limits,
    assembled,
    copies_of,
    first_failures,
    repair_times,
    simulate_within,
    size_limit,
)
from ici_pymc.families.protocol.records import Replay
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.dynamics import Rates
from ici_pymc.sampling.posterior import Draw

COPIES = (1, 8, 64, 512)  # tries at a cascade that is long enough, round by round
MOST_TRIED = 1_000_000  # logged failures in one round's tries
GROWTH, RUNAWAYS = 5, 10  # a replay may hold so many times the log, and so many runaway cascades


def replay(draw: Draw, rng: np.random.Generator, min_steps: int = 1) -> Replay[Cascades]:
    """A log like the real one. Cascades shorter than `min_steps` are run again, within limits."""
    model = draw.model
    rates, logged = model.rates(draw.values), model.true_cascades(draw.values)
    opening, repairs = first_failures(logged), repair_times(model.cascades)
    each = size_limit(logged, int(np.count_nonzero(draw.edges)))

    def run(history: Cascades, rates: Rates, expected: int) -> tuple[Cascades, np.ndarray]:
        drawn, cut = simulate_within(
            Limits(each, GROWTH * expected + RUNAWAYS * each), history, model.system.candidates,
            model.clock, draw.edges, rates, rng, repairs=repairs,
        )  # fmt: skip
        return model.records.recorded(drawn, draw.values, rng), cut

    if min_steps <= 1:
        drawn, cut = run(opening, rates, len(logged.node))
        return Replay(drawn, bool(cut.any()))
    wanted, pieces, ran_away = np.arange(len(opening)), [], False
    for most in COPIES:
        size = max(int(logged.sizes[wanted].sum()), 1)
        copies = min(most, max(MOST_TRIED // size, COPIES[1]))
        tries = np.repeat(wanted, copies)
        drawn, cut = run(copies_of(opening, tries), rates.of_cascades(tries), copies * size)
        length = np.where(cut, min_steps, np.minimum(drawn.last, min_steps)).reshape(-1, copies)
        done = (length.max(axis=1) == min_steps) | (most == COPIES[-1])
        chosen = (np.arange(len(wanted)) * copies + length.argmax(axis=1))[done]
        pieces.append((wanted[done], copies_of(drawn, chosen)))
        ran_away |= bool(cut[chosen].any())
        if not len(wanted := wanted[~done]):
            break
    return Replay(assembled(opening, pieces), ran_away)
