"""How much effort the moves on a log's record get. It follows the size of each fault, so a clean
log costs little."""

import numpy as np
from scipy.special import expit

from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.record import chance_of_error, unlogged_in
from ici_pymc.families.outages.sampling.record_moves import Faults
from ici_pymc.model.parameters import Values

LEAST_EFFORT = 0.1
FEW_TRADES = 6  # in a draw, however small the system
LEAST_TRADES, TRADES_PER_LOSS = 0.05, 2.0  # per asset
SUPPLIED_TRADES = 0.5  # per asset that may hang on a supplier which is in no table


def faults_of(model: OutageModel, values: Values, is_early: bool = False) -> Faults:
    """Early in warm-up, every clue to an unlogged outage is tried."""
    record = model.records
    (lost, kept), (share, start, end) = record.losing(values), record.errors(values)
    off = 1 - chance_of_error(0, share, max(start, end))
    return Faults(
        model.timeline.outages, share, (start, end), lost, kept + record.kept,
        record.is_monitored, record.room, len(values["unlogged"]) - len(unlogged_in(values)),
        min(LEAST_EFFORT + 3 * off, 1.0) * (share > 0),
        1.0 if is_early else min(LEAST_EFFORT + 10 * lost / (lost + kept), 1.0),
    )  # fmt: skip


def traders(
    model: OutageModel, values: Values, is_warming: bool, rng: np.random.Generator
) -> np.ndarray:
    """The assets for which a trade is proposed in one draw."""
    system, n_nodes = model.system, len(values["needs"])
    share = LEAST_TRADES + TRADES_PER_LOSS * expit(values["lost_logit"]) * (1 + is_warming)
    usual = rng.integers(n_nodes, size=FEW_TRADES + int(share * n_nodes))
    supplied = np.unique(system.candidates.target[system.is_supplied])
    return np.append(usual, supplied[rng.random(len(supplied)) < SUPPLIED_TRADES])
