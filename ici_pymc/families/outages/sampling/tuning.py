"""What a chain learns about how to move. It notes each draw, and now and then adopts what it has
noted. After warm-up the notes only add up, so the moves change ever less."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.families.outages.sampling.repertoire import (
    SEEN,
    count_network,
    empty_repertoire,
    mean_of,
    repertoire_of,
)
from ici_pymc.system.candidates import Candidates

FIRST_STEP = 0.3
LEAST_TURNS, MOST_TURNS = 0.01, 0.15
PROPOSALS, MOST_PROPOSALS = 24, 250  # the usual number for an asset in a draw
FEWEST = 1_000  # per draw: the rest of a draw costs as much, however small the system
ROWS = 15  # per asset; with more, a proposal costs more and there is less doubt
LEAST_SHARE, MOST_SHARE, MEAN_SHARE = 0.35, 12.0, 1.2  # of those: for one asset, and on average
VARIANCE, SLOWEST = 0.4, 3.5  # to aim at for a link, per draw; its draws per independent one
EXPLAINED = 0.15  # the interest of a row that the needs explain, where one that they do not has 1
MEMORY = 10  # draws, of that
FEWEST_NOTES, GROWTH = 7, 1.05  # notes are adopted once they have grown by both
FADED = 0.4  # the weight of the first notes


def usual_proposals(timeline: Timeline) -> float:
    rows = len(timeline.outages.start) / timeline.n_nodes
    usual = max(PROPOSALS, min(FEWEST / timeline.n_nodes, MOST_PROPOSALS))
    return usual * max(ROWS / max(rows, ROWS), 0.4)


@dataclass
class Notes:
    """Sums over the draws."""

    networks: float
    present: np.ndarray  # per link, in how many of them
    flips: np.ndarray  # per link, how often it came or went
    spent: np.ndarray  # per asset, its shares of the usual proposals
    needs: np.ndarray  # as a repertoire
    powers: np.ndarray  # per shared parameter, the sums of its powers 0, 1 and 2

    def add(
        self, before: np.ndarray, edges: np.ndarray, needs: np.ndarray, shares: np.ndarray
    ) -> None:
        self.networks += 1
        self.spent += shares
        self.present += edges
        self.flips += before != edges
        count_network(self.needs, needs)

    @classmethod
    def mean_of(cls, notes: Sequence["Notes"]) -> "Notes":
        def mean(name: str) -> Any:
            return np.mean([getattr(one, name) for one in notes], axis=0)

        needs = mean_of([one.needs for one in notes])
        return cls(
            mean("networks"), mean("present"), mean("flips"), mean("spent"), needs, mean("powers")
        )


@dataclass
class Tuning:
    """One chain's."""

    steps: np.ndarray  # per shared parameter, the size of its random walk's step
    usual: np.ndarray  # and its mean and sd; NaN until they are known
    logit: np.ndarray  # per cell, the prior by which providers are suggested
    interest: np.ndarray  # per row of the log, in explaining it
    turned: np.ndarray  # the proposals to turn a link that were accepted, and all that were made
    shares: np.ndarray  # per asset, its proposals over the usual
    repertoire: np.ndarray
    notes: Notes
    adopted: float = 0.0  # the networks that were noted when it last acted on its notes
    is_flawed: bool = False  # whether warm-up found much to fill in

    @classmethod
    def begin(
        cls, n_steps: int, candidates: Candidates, logit: np.ndarray, n_rows: int
    ) -> "Tuning":
        n_nodes, (present, flips) = candidates.n_nodes, np.zeros((2, len(candidates)), np.float32)
        notes = Notes(
            0.0,
            present,
            flips,
            np.zeros(n_nodes),
            empty_repertoire(n_nodes),
            np.zeros((n_steps, 3)),
        )
        return cls(
            np.full(n_steps, FIRST_STEP), np.full((n_steps, 2), np.nan), logit, np.ones(n_rows),
            np.zeros(2), np.ones(n_nodes), empty_repertoire(n_nodes), notes,
        )  # fmt: skip

    def follow(self, logit: np.ndarray, is_explained: np.ndarray) -> None:
        self.logit = logit
        self.interest += (np.where(is_explained, EXPLAINED, 1) - self.interest) / MEMORY

    def turns(self) -> float:
        """Proposals to turn a link, for each of an asset's own. Most logs hardly accept any."""
        accepted, made = self.turned.tolist()
        return min(LEAST_TURNS + 3 * accepted / made, MOST_TURNS) if made else MOST_TURNS

    def fade_notes(self) -> None:
        notes = self.notes
        notes.networks, self.adopted = FADED * notes.networks, FADED * self.adopted
        for sums in (
            notes.present,
            notes.flips,
            notes.spent,
            notes.needs[:, :, SEEN],
            notes.powers,
        ):
            sums *= FADED

    def adopt_if_due(self, candidates: Candidates) -> None:
        if self.notes.networks >= max(GROWTH * self.adopted, self.adopted + FEWEST_NOTES):
            self.adopt_notes(candidates)

    def adopt_notes(self, candidates: Candidates) -> None:
        notes, self.adopted = self.notes, self.notes.networks
        self.repertoire = repertoire_of(notes.needs, notes.networks)
        self.shares = _shares(notes, candidates)
        count, total, squares = notes.powers.T
        count = np.where(count >= FEWEST_NOTES, count, np.nan)
        sd = np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0))
        self.usual = np.column_stack((total / count, np.maximum(sd, self.steps / 6)))


def _shares(notes: Notes, candidates: Candidates) -> np.ndarray:
    """By the proposals that an asset's slowest link takes. A link that is left as it was with the
    chance `kept` has (1 + kept) / (1 - kept) draws for each independent one."""
    share = notes.present / max(notes.networks, 1)
    links = np.flatnonzero((share > 0.02) & (share < 0.98))
    doubt, target = (share * (1 - share))[links], candidates.target[links]
    kept = np.maximum(1 - (notes.flips[links] + 1) / (2 * doubt * notes.networks + 2), 0.02)
    aim = np.minimum(VARIANCE / doubt, SLOWEST)
    made = notes.spent[target] / max(notes.networks, 1)
    wanted = np.zeros(len(notes.spent))
    np.maximum.at(wanted, target, made * np.log((aim - 1) / (aim + 1)) / np.log(kept))
    wanted = np.minimum(wanted, MOST_SHARE)
    return np.maximum(wanted / max(wanted.mean() / MEAN_SHARE, 1), LEAST_SHARE)
