"""From a record to its figures."""

import numpy as np
import pandas as pd

from benchmarks.peers.briefing import numbers_of
from benchmarks.peers.recording import Record, Tally
from benchmarks.speed import median_ess
from ici_pymc.analysis.scores import score
from ici_pymc.system.candidates import Candidates

TOLERANCE = 0.01  # of F1, which never stops moving by a link or two
LEAST_DRAWS, LEAST_ESS = 20, 10  # below these, an effective sample size means nothing


def accuracy(estimate: Tally, truth: Candidates) -> dict[str, float]:
    """The Brier score is over all ordered pairs; one that is not listed has probability 0."""
    if not len(estimate.links):
        estimate = Tally(np.array([-1]), np.zeros(1))
    true = np.isin(estimate.links, numbers_of(truth))
    missed = len(truth) - int(true.sum())
    found = score(estimate.weight, true, missed)
    squares = found.brier * (len(true) + missed)
    n_pairs = truth.n_nodes * (truth.n_nodes - 1)
    return {"f1": found.f1, "max_f1": found.max_f1, "brier": squares / n_pairs}


def progress(record: Record, truth: Candidates) -> pd.DataFrame:
    """Accuracy against sampling time."""
    rows = [accuracy(record.estimate(i), truth) for i in range(len(record.draws))]
    return pd.DataFrame(rows).assign(seconds=record.seconds, draws=record.draws)


def time_to(f1: float, curve: pd.DataFrame) -> float:
    """From when on F1 stays at or above `f1`, so a lucky early draw does not count. Else NaN."""
    stays = curve["f1"][::-1].cummin() >= f1
    return float(curve["seconds"][stays].min())


def ess_per_second(record: Record) -> float:
    """The median over the links that were uncertain halfway, in the draws since."""
    n_draws, n_links = record.watched.shape
    if n_draws < LEAST_DRAWS or not n_links:
        return np.nan
    ess = median_ess(record.watched[None], np.ones(n_links, bool))
    return ess / record.watched_seconds if ess >= LEAST_ESS else np.nan


def figures(record: Record, curve: pd.DataFrame) -> dict[str, float]:
    final = curve.iloc[-1]
    return {
        "F1": final["f1"],
        "best F1": final["max_f1"],
        "Brier": final["brier"],
        "s to F1": time_to(final["f1"] - TOLERANCE, curve),
        "s sampled": final["seconds"],
        "draws": final["draws"],
        "ESS/s": ess_per_second(record),
        "peak MB": record.peak_bytes / 1e6,
        "s set-up": record.set_up_seconds,
    }


def race(ours: pd.DataFrame, theirs: pd.DataFrame) -> dict[str, float]:
    """The first share falls as the peer's cap grows. The second does not, and is the harder."""
    f1, seconds = theirs.iloc[-1][["f1", "seconds"]]
    we_need, they_need = (time_to(f1 - TOLERANCE, curve) for curve in (ours, theirs))
    return {
        "its F1": f1,
        "our s to it": time_to(f1, ours),
        "share of its run": time_to(f1, ours) / seconds,
        f"our s to within {TOLERANCE}": we_need,
        "its s": they_need,
        "share of that": we_need / they_need,
    }
