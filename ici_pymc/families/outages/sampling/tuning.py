"""What a chain learns about how to move. Proposals are fixed after warm-up; only how many each
asset gets goes on changing, ever less."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.system.candidates import Candidates

FIRST_STEP = 0.3
LEAST_TURNS, MOST_TURNS = 0.02, 0.15
PROPOSALS, MOST_PROPOSALS = 60, 500  # per asset and draw, on average
FEWEST = 2_000  # per draw: the rest of a draw costs as much, however small the system
ROWS = 15  # per asset; with more, a proposal costs more and there is less doubt
LEAST_SHARE, MOST_SHARE = 0.2, 16.0  # of those, for one asset
EXPLAINED = 0.15  # the interest of a row that the needs explain, where one that they do not has 1
MEMORY = 10  # draws, of that


def usual_proposals(timeline: Timeline) -> float:
    rows = len(timeline.outages.start) / timeline.n_nodes
    usual = max(PROPOSALS, min(FEWEST / timeline.n_nodes, MOST_PROPOSALS))
    return usual * max(ROWS / max(rows, ROWS), 0.4)


class Tuning(NamedTuple):
    """One chain's. Its arrays are changed in place."""

    steps: np.ndarray  # per shared parameter, the size of its random walk's step
    centres: np.ndarray  # and where it usually is; NaN without a warm-up
    logit: np.ndarray  # per cell, the prior by which providers are suggested
    interest: np.ndarray  # per row of the log, in explaining it
    turned: np.ndarray  # the proposals to turn a link that were accepted, and all that were made
    noted: np.ndarray  # the number of networks behind the next three
    present: np.ndarray  # per link, in how many of them
    flips: np.ndarray  # per link, how often it came or went
    spent: np.ndarray  # per asset, the proposals made

    @classmethod
    def begin(
        cls, n_steps: int, candidates: Candidates, logit: np.ndarray, n_rows: int
    ) -> "Tuning":
        sizes = 2, 1, len(candidates), len(candidates), candidates.n_nodes
        steps, centres = np.full(n_steps, FIRST_STEP), np.full(n_steps, np.nan)
        return cls(
            steps, centres, logit, np.ones(n_rows), *(np.zeros(n, np.float32) for n in sizes)
        )

    @staticmethod
    def pool(tunings: Sequence["Tuning"]) -> None:
        """Each chain takes the mean of what all have noted."""
        for name in ("noted", "present", "flips", "spent"):
            mean = np.mean([getattr(one, name) for one in tunings], axis=0)
            for one in tunings:
                getattr(one, name)[:] = mean

    def follow(self, logit: np.ndarray, is_explained: np.ndarray) -> None:
        self.logit[:] = logit
        self.interest[:] += (np.where(is_explained, EXPLAINED, 1) - self.interest) / MEMORY

    def note(self, before: np.ndarray, edges: np.ndarray, proposals: np.ndarray) -> None:
        self.noted[:] += 1
        self.present[:] += edges
        self.flips[:] += before != edges
        self.spent[:] += proposals

    def turns(self) -> float:
        """Proposals to turn a link, for each of an asset's own. Most logs hardly accept any."""
        accepted, made = self.turned.tolist()
        return min(LEAST_TURNS + 3 * accepted / made, MOST_TURNS) if made else MOST_TURNS

    def shares(self, candidates: Candidates) -> np.ndarray:
        """Per asset, its proposals over the usual, by how many its slowest link takes for the same
        Monte Carlo error."""
        share = self.present / max(self.noted[0], 1)
        moving = np.flatnonzero((share > 0) & (share < 1))
        slowness = np.zeros(len(self.spent))
        own = (share * (1 - share))[moving] ** 2 / (self.flips[moving] + 0.25)
        np.maximum.at(slowness, candidates.target[moving], own)
        wanted = (slowness * self.spent) ** 0.75
        wanted = wanted / wanted.mean() if wanted.any() else np.ones(len(wanted))
        return np.minimum(LEAST_SHARE + (1 - LEAST_SHARE) * wanted, MOST_SHARE)
