"""A log of outages and its likelihood, asset by asset, as the trace's groups hold them."""

import numpy as np

from ici_pymc.families.outages.model.likelihood import log_alone, log_gain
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
    hazards, buffers = model.hazards(values), model.history(values).buffers
    given = model.given(values, hazards)
    needs = enumerate(values["needs"])
    terms = np.array([log_alone(j, given) + log_gain(j, own, given, buffers) for j, own in needs])
    stamps = np.bincount(model.timeline.outages.node, model.records.log_stamps(values), len(terms))
    terms += model.records.log_losses(values) + stamps
    return terms - hazards.rate * hazards.cycle_exposure - hazards.weakness * hazards.storm_exposure
