"""The table of links, with the evidence for each."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ici_pymc.families.cascades.model.mechanisms.likelihood import exposures_survived
from ici_pymc.families.outages.analysis import links as under_supply
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.protocol.thresholds import SURE, THRESHOLD
from ici_pymc.sampling.posterior import Posterior

STATUSES = ("given", "never tested", "supported", "ruled out", "uncertain")
# Further columns, where the trace's `links` group has them.
OPTIONAL = ("spread", "probability_half_gaps", "probability_double_gaps")


class Tests(NamedTuple):
    """Per candidate, what the log says of it."""

    explains: np.ndarray
    survived: np.ndarray
    untested: np.ndarray
    supported: np.ndarray


_TESTS: WeakKeyDictionary[Posterior, Tests] = WeakKeyDictionary()


def never_tested(fit: Posterior) -> np.ndarray:
    """Per candidate, whether only the prior speaks of it: neither the log nor the user does."""
    return _tests(fit).untested & fit.is_link & ~_given(fit)


def supported(fit: Posterior) -> np.ndarray:
    """Per candidate, whether it is nearly sure, and failures of the log bear it out."""
    return _tests(fit).supported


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
    system, tests, probability = fit.system, _tests(fit), fit.probability
    status = np.select(
        [
            _given(fit),
            never_tested(fit),
            tests.supported,
            (probability <= 1 - SURE) & _refuted(fit),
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
            "explains": tests.explains[order],
            "survived": tests.survived[order],
            "status": np.array(STATUSES, object)[status[order]],
            "mcse": links["mcse"].to_numpy()[order],
            **{name: links[name].to_numpy()[order] for name in OPTIONAL if name in links},
        }
    )


def _tests(fit: Posterior) -> Tests:
    """Kept, as the summary, the report and each decision ask, and it reads the whole log."""
    if fit not in _TESTS:
        _TESTS[fit] = _count_tests(fit)
    return _TESTS[fit]


def _count_tests(fit: Posterior) -> Tests:
    model, sure = fit.model, fit.probability >= SURE
    if isinstance(model, OutageModel):
        counted = model.coincidences
        untested, borne_out = under_supply.untested(fit), under_supply.borne_out(fit, sure)
        return Tests(counted.explains, counted.survived, untested, borne_out)
    explains = model.evidence.explains
    survived = exposures_survived(model.evidence, model.clock, len(fit.system.nodes))
    return Tests(explains, survived, explains + survived == 0, sure & (explains > 0))


def _refuted(fit: Posterior) -> np.ndarray:
    """Under a sparse prior an untested link is improbable too. Only survivals can rule one out."""
    if isinstance(fit.model, OutageModel):
        return under_supply.share_left(fit) < 1 - SURE
    return (
        1 - fit.model.parts.mechanism.typical_spread([draw.values for draw in fit.draws(20)])
    ) ** _tests(fit).survived < 1 - SURE


def _given(fit: Posterior) -> np.ndarray:
    return fit.system.constraints.pinned | fit.system.constraints.forbidden
