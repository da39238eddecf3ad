"""The table of links, with the evidence for each."""

import numpy as np
import pandas as pd

from ici_pymc.analysis.scores import THRESHOLD
from ici_pymc.model.mechanisms.likelihood import exposures_survived
from ici_pymc.sampling.posterior import Posterior

SURE = 0.95
STATUSES = ("given", "never tested", "supported", "ruled out", "uncertain")
# Further columns, where the trace's `links` group has them.
OPTIONAL = ("spread", "probability_half_gaps", "probability_double_gaps")


def never_tested(fit: Posterior) -> np.ndarray:
    """Per candidate, whether only the prior speaks of it: neither the log nor the user does."""
    return (fit.model.evidence.explains + _survived(fit) == 0) & fit.is_link & ~_given(fit)


def probable(fit: Posterior) -> np.ndarray:
    """Per candidate, whether it is a link with a probability of 0.5 or more, for any reason."""
    return (fit.probability >= THRESHOLD) & fit.is_link


def findings(fit: Posterior) -> np.ndarray:
    """Per candidate, whether it is probable, was tested by the log, and is not pinned."""
    return probable(fit) & ~never_tested(fit) & ~_given(fit)


def link_counts(fit: Posterior) -> dict[str, int]:
    """Of the links at 0.5 or more, those found or pinned, and those that were never tested."""
    called, untested = probable(fit), never_tested(fit)
    return {
        "candidates": int(fit.is_link.sum()),
        "probable": int((called & ~untested).sum()),
        "probable_never_tested": int((called & untested).sum()),
    }


def link_table(fit: Posterior) -> pd.DataFrame:
    """Most probable first. `explains` and `survived` count the log as it was recorded."""
    system, evidence, probability = fit.system, fit.model.evidence, fit.probability
    survived = _survived(fit)
    # Under a sparse prior an untested link is improbable too. Only survivals can rule one out.
    refuted = (1 - fit.typical_spread) ** survived < 1 - SURE
    status = np.select(
        [
            _given(fit),
            never_tested(fit),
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


def _survived(fit: Posterior) -> np.ndarray:
    return exposures_survived(fit.model.evidence, fit.model.clock, len(fit.system.nodes))


def _given(fit: Posterior) -> np.ndarray:
    return fit.system.constraints.pinned | fit.system.constraints.forbidden
