"""What warm-up learns about how to move. It is fixed afterwards, and so biases nothing."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.families.outages.sampling.proposals import WEIGHT
from ici_pymc.families.outages.sampling.shortlist import empty_scores
from ici_pymc.system.candidates import Candidates

FIRST_STEP = 0.3
GOOD_RIVAL = -4.0  # log odds
LEAST_TURNS, MOST_TURNS = 0.02, 0.15
PROPOSALS, MOST_PROPOSALS = 30, 500  # per asset and draw, on average
FEWEST = 4_000  # per draw: the rest of a draw costs as much, however small the system
ROWS = 15  # per asset; with more, a proposal costs more and there is less doubt
LEAST_SHARE, MOST_SHARE = 0.35, 12.0  # of those, for one asset


def usual_proposals(timeline: Timeline) -> float:
    rows = len(timeline.outages.start) / timeline.n_nodes
    usual = max(PROPOSALS, min(FEWEST / timeline.n_nodes, MOST_PROPOSALS))
    return usual * max(ROWS / max(rows, ROWS), 0.4)


class Tuning(NamedTuple):
    """One chain's. Its arrays are changed in place."""

    steps: np.ndarray  # per shared parameter, the size of its random walk's step
    noted: np.ndarray  # the number of draws behind the next four
    turned: np.ndarray  # the sum of the shares of turns accepted
    present: np.ndarray  # per link, in how many of them
    flips: np.ndarray  # per link, how often it came or went
    spent: np.ndarray  # per asset, the proposals made
    scores: np.ndarray  # of the rival needs

    @classmethod
    def begin(cls, n_steps: int, candidates: Candidates) -> "Tuning":
        sizes = 1, 1, len(candidates), len(candidates), candidates.n_nodes
        noted, turned, present, flips, spent = (np.zeros(size) for size in sizes)
        steps, scores = np.full(n_steps, FIRST_STEP), empty_scores(candidates.n_nodes)
        return cls(steps, noted, turned, present, flips, spent, scores)

    def note(
        self, before: np.ndarray, edges: np.ndarray, proposals: np.ndarray, turned: float
    ) -> None:
        self.turned[:] += turned
        self.noted[:] += 1
        self.present[:] += edges
        self.flips[:] += before != edges
        self.spent[:] += proposals

    def _allow_for_rivals(self, slowness: np.ndarray, candidates: Candidates) -> None:
        """A good rival with a link that has never come or gone is slowest of all."""
        node, entry = np.nonzero(self.scores[..., WEIGHT] > GOOD_RIVAL)
        rivals = self.scores[node, entry]
        providers = rivals[:, :WEIGHT].astype(np.int64)
        links = candidates.find(np.maximum(providers, 0), node[:, None])
        unseen = ((providers >= 0) & (self.flips[links] + self.present[links] == 0)).any(axis=1)
        share = expit(rivals[unseen, WEIGHT])
        np.maximum.at(slowness, node[unseen], (share * (1 - share)) ** 2)

    def turns(self) -> float:
        """Proposals to turn a link, for each of an asset's own. Most logs hardly accept any."""
        return (
            min(LEAST_TURNS + 3 * self.turned[0] / self.noted[0], MOST_TURNS)
            if self.noted[0]
            else MOST_TURNS
        )

    def proposals(self, candidates: Candidates, usual: float) -> np.ndarray:
        """Per asset, by how many its slowest link takes for the same Monte Carlo error."""
        moving = np.flatnonzero(self.flips)
        share = self.present[moving] / max(self.noted[0], 1)
        slowness = np.zeros(len(self.spent))
        own = (share * (1 - share)) ** 2 / self.flips[moving]
        np.maximum.at(slowness, candidates.target[moving], own)
        self._allow_for_rivals(slowness, candidates)
        wanted = (slowness * self.spent) ** 0.75
        wanted = wanted / wanted.mean() if wanted.any() else np.ones(len(wanted))
        share = np.minimum(LEAST_SHARE + (1 - LEAST_SHARE) * wanted, MOST_SHARE)
        return np.ceil(usual * share).astype(np.int64)
