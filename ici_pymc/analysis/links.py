"""The table of links, with the evidence for each."""

from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ici_pymc.families.protocol.records import LinkTests
from ici_pymc.families.protocol.thresholds import SURE, THRESHOLD
from ici_pymc.families.registry import family_of
from ici_pymc.sampling.posterior import Posterior

STATUSES = ("given", "never tested", "supported", "ruled out", "unlikely", "uncertain")
UNLIKELY = 0.01  # under this, a link that is not ruled out is still not worth checking
# Further columns, where the trace's `links` group has them.
OPTIONAL = ("spread", "probability_half_gaps", "probability_double_gaps")


_EVIDENCE: WeakKeyDictionary[Posterior, LinkTests] = WeakKeyDictionary()


def link_evidence(fit: Posterior) -> LinkTests:
    """Kept, as the summary, the report and each decision ask, and it reads the whole log."""
    if fit not in _EVIDENCE:
        _EVIDENCE[fit] = family_of(fit.system).judging.evidence(fit)
    return _EVIDENCE[fit]


def never_tested(fit: Posterior) -> np.ndarray:
    """Per candidate, whether only the prior speaks of it: neither the log nor the user does."""
    return link_evidence(fit).untested & fit.is_link & ~_given(fit)


def supported(fit: Posterior) -> np.ndarray:
    """Per candidate, whether it is nearly sure, and failures of the log bear it out."""
    return (fit.probability >= SURE) & link_evidence(fit).borne_out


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
    system, evidence, probability = fit.system, link_evidence(fit), fit.probability
    # Under a sparse prior an untested link is improbable too. Only survivals can rule one out.
    refuted = family_of(system).judging.share_left(fit, evidence) < 1 - SURE
    status = np.select(
        [
            _given(fit),
            never_tested(fit),
            supported(fit),
            (probability <= 1 - SURE) & refuted,
            probability < UNLIKELY,
        ],
        range(5),
        default=5,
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
            "survived": evidence.survived[order],
            "status": np.array(STATUSES, object)[status[order]],
            "mcse": links["mcse"].to_numpy()[order],
            **{name: links[name].to_numpy()[order] for name in OPTIONAL if name in links},
        }
    )


def _given(fit: Posterior) -> np.ndarray:
    return fit.system.constraints.pinned | fit.system.constraints.forbidden
