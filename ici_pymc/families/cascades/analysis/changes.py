"""Which links appeared or vanished between two periods of a log, which are sampled jointly."""

import numpy as np

from ici_pymc.families.cascades.sampling.periods import sample_periods
from ici_pymc.families.protocol.records import Changes
from ici_pymc.logs.cascades import Cascades
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.sampling.run.budget import plan

CHAINS = 2
MAX_DRAWS = 2000


def changes(fit: Posterior, periods: tuple[Cascades, Cascades], seed: int) -> Changes:
    budget, candidates = plan(fit.model), fit.system.candidates
    counts = np.zeros((CHAINS, len(candidates), 4), np.int32)
    turnovers: list[float] = []
    draws = min(budget.draws, MAX_DRAWS)
    for states, turnover in sample_periods(fit, periods, CHAINS, budget.tune // 2, draws, seed):
        counts[len(turnovers) // draws][np.arange(len(states)), states] += 1
        turnovers.append(turnover)
    _, vanished, appeared, kept = (counts.sum(axis=0) / len(turnovers)).T
    apart = np.ptp(counts[..., 1:3], axis=0).max(axis=1) / draws
    before, after = kept + vanished, kept + appeared
    return Changes(appeared, vanished, before, after, float(np.mean(turnovers)), apart)
