"""Link probabilities against a known network."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ici_pymc.errors import InputError
from ici_pymc.families.protocol.thresholds import THRESHOLD


@dataclass(frozen=True)
class Score:
    """A true link that was no candidate counts as missed, with probability 0."""

    f1: float  # calling a link at probability 0.5 or more
    precision: float
    recall: float
    max_f1: float  # at the best threshold, which takes the truth to find
    average_precision: float
    brier: float
    baseline_f1: float  # calling every candidate a link
    true_links: int
    expected_links: float
    not_candidates: int

    @property
    def without_given(self) -> "Score | None":
        """The same over the pairs that no known link or map had named, if any had."""
        return None


def precision_recall(probability: np.ndarray, truth: np.ndarray, missed: int = 0) -> pd.DataFrame:
    """One row per distinct threshold, highest first. Tied links are called together."""
    order = np.argsort(-probability, kind="stable")
    last = np.flatnonzero(np.diff(probability[order], append=-1) != 0)
    found, n_true = np.cumsum(truth[order], dtype=float)[last], truth.sum() + missed
    return pd.DataFrame(
        {
            "threshold": probability[order][last],
            "precision": found / (last + 1),
            "recall": found / max(n_true, 1),
            "f1": 2 * found / (last + 1 + n_true),
        }
    )


def calibration(probability: np.ndarray, truth: np.ndarray, bins: int = 10) -> pd.DataFrame:
    """Per bin of probability that holds links: their mean probability and the true share."""
    table = pd.DataFrame({"probability": probability, "true": truth.astype(float)})
    groups = table.groupby(np.minimum(probability * bins, bins - 1).astype(int))
    return groups.mean().assign(links=groups.size()).reset_index(drop=True)


def score(probability: np.ndarray, truth: np.ndarray, missed: int = 0) -> Score:
    """`missed` is the number of true links outside the candidates."""
    truth, called = np.asarray(truth) > 0, probability >= THRESHOLD
    n_true, found = int(truth.sum()) + missed, int((called & truth).sum())
    curve = precision_recall(probability, truth, missed)
    return Score(
        f1=2 * found / max(int(called.sum()) + n_true, 1),
        precision=found / max(int(called.sum()), 1),
        recall=found / max(n_true, 1),
        max_f1=float(curve["f1"].max()),
        average_precision=float(np.diff(curve["recall"], prepend=0) @ curve["precision"]),
        brier=float((((probability - truth) ** 2).sum() + missed) / (len(truth) + missed)),
        baseline_f1=float(2 * truth.sum() / (len(truth) + n_true)),
        true_links=n_true,
        expected_links=float(probability.sum()),
        not_candidates=missed,
    )


def true_pairs(true_links: pd.DataFrame) -> pd.DataFrame:
    if "probability" in true_links:
        true_links = true_links[true_links["probability"] >= THRESHOLD]
    return true_links.loc[true_links["source"] != true_links["target"], ["source", "target"]]


def align(edges: pd.DataFrame, true_links: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, int]:
    """From two link tables: each candidate's probability and truth, and the true links missed."""
    candidates, true = (
        pd.MultiIndex.from_frame(t[["source", "target"]]) for t in (edges, true_pairs(true_links))
    )
    if candidates.has_duplicates:
        source, target = candidates[candidates.duplicated()][0]
        raise InputError(f"The link {source} -> {target} is given a probability twice.")
    if not len(true):
        raise InputError("The table of true links holds no link.")
    truth = candidates.isin(true)
    return edges["probability"].to_numpy(float), truth, len(true.unique()) - int(truth.sum())
