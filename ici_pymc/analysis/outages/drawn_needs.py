"""The needs of the stored draws as one flat table, and how often the log put a need to the test."""

from typing import NamedTuple

import numpy as np

from ici_pymc.model.supply.coincidences import linger_of
from ici_pymc.model.supply.model import OutageModel
from ici_pymc.model.supply.needs import BACKUP, KIND, NONE, VARIATION
from ici_pymc.model.supply.timeline import Timeline
from ici_pymc.sampling.posterior import Posterior

MOST_DRAWS = 1_000


class DrawnNeeds(NamedTuple):
    """A *distinct* need is a target with a set of providers, whatever its kind and backup."""

    n_draws: int
    target: np.ndarray  # per distinct need
    providers: np.ndarray  # (distinct need, place); -1 after the last
    distinct: np.ndarray  # this and the rest: per need of each draw
    draw: np.ndarray
    kind: np.ndarray
    backup: np.ndarray  # in ticks
    variation: np.ndarray

    @property
    def probability(self) -> np.ndarray:
        return np.bincount(self.distinct, minlength=len(self.target)) / self.n_draws

    def providers_of(self, distinct: int) -> list[int]:
        return [k for k in self.providers[distinct].tolist() if k >= 0]


class Losses(NamedTuple):
    """The times that all of a need's providers were down, and its asset was up until then."""

    followed: int  # the asset failed during the loss, or just after it
    survived: int
    longest_survived: int  # in ticks; -1 if there was none


def model_of(fit: Posterior) -> OutageModel:
    assert isinstance(fit.model, OutageModel)
    return fit.model


def spaced_draws(fit: Posterior, at_most: int = MOST_DRAWS) -> np.ndarray:
    """The places of the draws that `drawn_needs` reads, among all chains laid end to end."""
    total = fit.stored.sizes["chain"] * fit.stored.sizes["draw"]
    return np.arange(min(total, at_most)) * total // min(total, at_most)


def drawn_needs(fit: Posterior) -> DrawnNeeds:
    stored, chosen = fit.stored["needs"].to_numpy(), spaced_draws(fit)
    chain, place = np.divmod(chosen, stored.shape[1])
    draw, target, slot = np.nonzero(stored[chain, place, :, :, 0] != NONE)
    rows = stored[chain[draw], place[draw], target, slot]
    keys = np.column_stack((target, rows[:, :KIND].astype(np.int64)))
    distinct = np.zeros(len(keys), np.int64)
    for column in keys.T:  # far quicker than np.unique by rows
        _, first, distinct = np.unique(distinct * (stored.shape[2] + 1) + column + 1, True, True)
    return DrawnNeeds(
        len(chosen), keys[first, 0], keys[first, 1:], distinct, draw,
        rows[:, KIND].astype(np.int64), rows[:, BACKUP], rows[:, VARIATION],
    )  # fmt: skip


def losses_of(line: Timeline, target: int, providers: list[int]) -> Losses:
    """Counted as `coincidences` does for one provider."""
    rows = line.outages
    owned = [slice(*rows.first_row[k : k + 2]) for k in (target, *providers)]
    if any(own.start == own.stop for own in owned[1:]):
        return Losses(0, 0, -1)
    # A loss begins with one provider's outage, and each provider's latest outage must cover that.
    start = np.unique(np.concatenate([rows.start[own] for own in owned[1:]]))
    end = until = line.borders[line.record_of(start) + 1] - 1
    for own in owned[1:]:
        latest = own.start + np.searchsorted(rows.start[own], start, "right") - 1
        covers = (latest >= own.start) & (rows.until[latest] == until)
        end = np.minimum(end, np.where(covers, rows.end[latest], -1))
    start, end, until = (column[start <= end] for column in (start, end, until))
    opening = np.maximum(start - line.reach, line.borders[line.record_of(start)])
    next_row = np.searchsorted(rows.last[owned[0]], opening)
    fails = np.append(rows.start[owned[0]], line.n_ticks)[next_row]
    survived = fails > np.minimum(end + linger_of(line), until)
    followed = ~survived & (fails >= opening)
    longest = (end - start)[survived].max(initial=-1)
    return Losses(int(followed.sum()), int(survived.sum()), int(longest))
