"""Scores that leave out what the user told the model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ici_pymc.analysis.scores import Score, align, score, true_pairs
from ici_pymc.system.system import System


@dataclass(frozen=True)
class ScoreWithGiven(Score):
    rest: Score

    @property
    def without_given(self) -> Score:
        return self.rest


def score_with_and_without_given(
    system: System, edges: pd.DataFrame, true_links: pd.DataFrame
) -> Score:
    probability, truth, missed = align(edges, true_links)
    whole = score(probability, truth, missed)
    if system.known is None and not system.maps:
        return whole
    if not (open_ := ~_given(system, edges)).any():
        return whole
    n_true = int((~_given(system, true_pairs(true_links).drop_duplicates())).sum())
    rest = score(probability[open_], truth[open_], n_true - int(truth[open_].sum()))
    return ScoreWithGiven(**vars(whole), rest=rest)


def _given(system: System, links: pd.DataFrame) -> np.ndarray:
    """Per row, whether it is a known link, is on a map, or is denied by an exact one."""
    names = pd.Index(system.nodes.names)
    source, target = (names.get_indexer(links[end]) for end in ("source", "target"))
    given = np.zeros(len(links), bool)
    if (known := system.known) is not None:
        stated = pd.MultiIndex.from_arrays([known.source, known.target])
        given |= pd.MultiIndex.from_arrays([source, target]).isin(stated)
    for map_ in system.maps:
        given |= (
            map_.covers(system.nodes, source, target) if map_.exact else map_.shows(source, target)
        )
    return given & (source >= 0) & (target >= 0)
