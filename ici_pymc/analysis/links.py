"""The table of links, with the evidence for each."""

import numpy as np
import pandas as pd

from ici_pymc.cascades.likelihood import exposures_survived
from ici_pymc.sampling.fit import Fit

SURE = 0.95
STATUSES = ("given", "never tested", "supported", "ruled out", "uncertain")
# Further columns, where the trace's `links` group has them.
OPTIONAL = ("spread", "probability_half_gaps", "probability_double_gaps")


def link_table(fit: Fit) -> pd.DataFrame:
    """Most probable first. `explains` and `survived` count the log as it was recorded."""
    system, evidence, probability = fit.system, fit.problem.evidence, fit.probability
    survived = exposures_survived(evidence, fit.problem.clock, len(system.nodes))
    # Under a sparse prior an untested link is improbable too. Only survivals can rule one out.
    refuted = (1 - fit.typical_spread) ** survived < 1 - SURE
    status = np.select(
        [
            system.constraints.pinned | system.constraints.forbidden,
            evidence.explains + survived == 0,
            (probability >= SURE) & (evidence.explains > 0),
            (probability <= 1 - SURE) & refuted,
        ],
        range(4),
        default=4,
    )
    links, names = fit.trace["links"], np.array(system.nodes.names, object)
    order = np.lexsort((system.candidates.target, system.candidates.source, -probability))
    order = order[fit.is_link[order]]
    return pd.DataFrame(
        {
            "source": names[system.candidates.source[order]],
            "target": names[system.candidates.target[order]],
            "probability": probability[order],
            "explains": evidence.explains[order],
            "survived": survived[order],
            "status": np.array(STATUSES, object)[status[order]],
            "mcse": links["mcse"].to_numpy()[order],
            **{name: links[name].to_numpy()[order] for name in OPTIONAL if name in links},
        }
    )
