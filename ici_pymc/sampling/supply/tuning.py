"""What warm-up learns about how to move. It is fixed afterwards, and so biases nothing."""

from typing import NamedTuple

import numpy as np

from ici_pymc.model.supply.timeline import Timeline
from ici_pymc.sampling.supply.shortlist import empty_scores
from ici_pymc.system.candidates import Candidates

FIRST_STEP = 0.3
PROPOSALS = 50  # per asset and draw, on average
FEWEST = 4_000  # per draw: the rest of a draw costs as much, however small the system
ROWS = 15  # per asset; with more, a proposal costs more and there is less doubt
LEAST_SHARE, MOST_SHARE = 0.25, 40.0  # of those, for one asset


def usual_proposals(timeline: Timeline) -> float:
    rows = len(timeline.outages.start) / timeline.n_nodes
    usual = max(PROPOSALS, min(FEWEST / timeline.n_nodes, 10 * PROPOSALS))
    return usual * max(ROWS / max(rows, ROWS), 0.4)


class Tuning(NamedTuple):
    """Views of the one array that a chain's state holds."""

    steps: np.ndarray  # per shared parameter
    noted: np.ndarray  # the number of draws behind the next three
    present: np.ndarray  # per link, in how many of them
    flips: np.ndarray  # per link, how often it came or went
    spent: np.ndarray  # per asset, the proposals made
    scores: np.ndarray  # of the rival needs

    @staticmethod
    def begin(n_steps: int, candidates: Candidates) -> np.ndarray:
        counts = np.zeros(1 + 2 * len(candidates) + candidates.n_nodes)
        scores = empty_scores(candidates.n_nodes).ravel()
        return np.concatenate((np.full(n_steps, FIRST_STEP), counts, scores))

    @classmethod
    def of(cls, packed: np.ndarray, n_steps: int, candidates: Candidates) -> "Tuning":
        sizes = n_steps, 1, len(candidates), len(candidates), candidates.n_nodes
        steps, noted, present, flips, spent, scores = np.split(packed, np.cumsum(sizes))
        return cls(steps, noted, present, flips, spent, scores.reshape(len(spent), -1, 4))

    def note(self, before: np.ndarray, edges: np.ndarray, proposals: np.ndarray) -> None:
        self.noted[:] += 1
        self.present[:] += edges
        self.flips[:] += before != edges
        self.spent[:] += proposals

    def proposals(self, candidates: Candidates, usual: float) -> np.ndarray:
        """Per asset, by how many its slowest link takes for the same Monte Carlo error."""
        moving = np.flatnonzero(self.flips)
        share = self.present[moving] / max(self.noted[0], 1)
        slowness = np.zeros(len(self.spent))
        own = (share * (1 - share)) ** 2 / self.flips[moving]
        np.maximum.at(slowness, candidates.target[moving], own)
        wanted = (slowness * self.spent) ** 0.75
        wanted = wanted / wanted.mean() if wanted.any() else np.ones(len(wanted))
        share = np.minimum(LEAST_SHARE + (1 - LEAST_SHARE) * wanted, MOST_SHARE)
        return np.ceil(usual * share).astype(np.int64)
