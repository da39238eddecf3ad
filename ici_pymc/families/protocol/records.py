"""What the primitives of judging give."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ici_pymc.model.model import Model

MODEL, NO_NETWORK, COUNTING = "model", "no network", "counting"  # whose held-out scores
TURNOVER = np.geomspace(0.002, 1, 40)  # of links between two periods; its prior is uniform on these


class Words(NamedTuple):
    """The family's words in sentences that all families share."""

    units: str  # what a log's size is counted in
    whole: str  # what a split never cuts through
    held_out: str  # the unit that is held out
    held_out_plural: str
    node_rate: str  # what follows the figure for how often a node fails
    predicts: str  # what the likelihood is of
    data: str  # what must agree for two likelihoods to be comparable
    unless_pinned: str = ""  # how a pinned link that the log contradicts could still be true


class LinkTests(NamedTuple):
    """Per candidate, what the log says of it."""

    explains: np.ndarray  # how often its target followed its source
    survived: np.ndarray  # how often it did not
    untested: np.ndarray
    borne_out: np.ndarray  # whether it accounts for enough failures to be called supported

    @classmethod
    def of_counts(cls, explains: np.ndarray, survived: np.ndarray) -> "LinkTests":
        return cls(explains, survived, explains + survived == 0, explains > 0)


class Unseen[Held](NamedTuple):
    """A log, or a part of one, that is scored unit by unit."""

    log: Held
    names: pd.Index  # of the units
    n_draws: int  # that its scores can afford


class Fold[M: Model, Held](NamedTuple):
    seen: M  # of the part of the log that may be fitted
    unseen: Unseen[Held]
    places: np.ndarray  # of the unseen units, among those of all the folds


class Replay[Log](NamedTuple):
    log: Log
    ran_away: bool = False  # whether it grew far beyond the real log


class Statistic(NamedTuple):
    value: float
    grain: float  # a difference that is too small to matter
    topic: str  # statistics of one topic get the same advice


class NodeFailures(NamedTuple):
    """How often each node fails, and the difference that is too small to matter."""

    value: np.ndarray
    grain: np.ndarray | float


class Variable(NamedTuple):
    dims: tuple[str, ...]
    values: np.ndarray


class Changes(NamedTuple):
    """Per candidate, its probabilities over two periods."""

    appeared: np.ndarray
    vanished: np.ndarray
    before: np.ndarray
    after: np.ndarray
    turnover: float  # the mean share of links that were drawn afresh
    chains_apart: np.ndarray | None = None  # how far they differ on `appeared` or `vanished`
