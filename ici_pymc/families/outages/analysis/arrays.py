"""A log of outages and its likelihood, asset by asset, as the trace's groups hold them."""

import numpy as np

from ici_pymc.families.outages.model.likelihood import buffers_for, log_gain
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.families.protocol.records import Variable
from ici_pymc.model.parameters import Values


def by_asset(line: Timeline) -> dict[str, Variable]:
    """How often each asset failed, and for what share of the time it was down."""
    rows = line.outages
    down = np.bincount(rows.node, np.minimum(rows.end, rows.until) + 1 - rows.start, line.n_nodes)
    return {
        "outages": Variable(("node",), np.diff(rows.first_row)),
        "share_down": Variable(("node",), down / line.n_ticks),
    }


def terms_by_asset(model: OutageModel, values: Values) -> np.ndarray:
    """Per asset, the log-likelihood of its outages given its providers'."""
    hazards, buffers = model.hazards(values), buffers_for(model.timeline.outages)
    given = model.given(values, hazards)
    alone = np.log(-np.expm1(-given.background) * given.repair)
    terms = np.bincount(given.rows.node, alone, len(hazards.rate))
    terms = terms + [
        log_gain(node, own, given, buffers) for node, own in enumerate(values["needs"])
    ]
    return terms - hazards.rate * hazards.cycle_exposure - hazards.weakness * hazards.storm_exposure
