"""The needs of the stored draws as one flat table, and how often the log put a need to the test."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ici_pymc.families.outages.model.changes import UNCHANGED, changes_in, rewind
from ici_pymc.families.outages.model.coincidences import linger_of
from ici_pymc.families.outages.model.model import OutageModel
from ici_pymc.families.outages.model.needs import (
    BACKUP,
    DATE,
    HOW,
    KIND,
    LASTING,
    NONE,
    SWITCH_TIME,
    SWITCHED,
    VARIATION,
)
from ici_pymc.families.outages.model.timeline import Timeline
from ici_pymc.sampling.posterior import Posterior, as_sampled

MOST_DRAWS, SERVICE_DRAWS = 1_000, 9
NO_TIME = np.zeros((0, 2))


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
    switched: np.ndarray
    switch_time: np.ndarray  # in ticks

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


class NeedTests(NamedTuple):
    """Per need of each draw."""

    followed: np.ndarray
    survived: np.ndarray
    idle: np.ndarray  # it was never lost, or never for as long as its backup lasts


def model_of(fit: Posterior) -> OutageModel:
    assert isinstance(fit.model, OutageModel)
    return fit.model


def drawn_needs(fit: Posterior, at_most: int = MOST_DRAWS) -> DrawnNeeds:
    """Of the draws that `fit.draws(at_most)` gives."""
    stored = fit.stored["needs"].to_numpy()
    total = stored.shape[0] * stored.shape[1]
    count = min(total, at_most)
    chain, place = np.divmod(np.arange(count) * total // count, stored.shape[1])
    draw, target, slot = np.nonzero(stored[chain, place, :, :, 0] != NONE)
    rows = stored[chain[draw], place[draw], target, slot]
    keys = np.column_stack((target, rows[:, :KIND].astype(np.int64)))
    first, distinct = distinct_rows(keys)
    return DrawnNeeds(
        count, keys[first, 0], keys[first, 1:], distinct, draw,
        rows[:, KIND].astype(np.int64), rows[:, BACKUP], rows[:, VARIATION],
        rows[:, SWITCHED], rows[:, SWITCH_TIME],
    )  # fmt: skip


def distinct_rows(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct row first comes, and which each row is. `np.unique` is slow on rows."""
    which = np.zeros(len(keys), np.int64)
    for column in keys.T - keys.min(initial=0):
        _, first, which = np.unique(which * (column.max(initial=0) + 1) + column, True, True)
    return first, which


def tests_of(fit: Posterior, line: Timeline, drawn: DrawnNeeds, wanted: np.ndarray) -> NeedTests:
    """Only the distinct needs that are `wanted` are looked up, each while it was in force."""
    counts = np.zeros((len(drawn.target), len(Losses._fields)), np.int64)
    unwatched, lapsed = _unwatched(fit), _lapsed(fit, drawn)
    for need in np.flatnonzero(wanted).tolist():
        target = drawn.target[need]
        skipped = np.vstack((unwatched[target], lapsed[need]))
        counts[need] = losses_of(line, target, drawn.providers_of(need), skipped)
    followed, survived, longest = counts[drawn.distinct].T
    surely_spent = np.floor(drawn.backup * np.exp(2 * drawn.variation)) * LASTING[drawn.kind]
    return NeedTests(followed, survived, (followed == 0) & (longest < surely_spent))


def _unwatched(fit: Posterior) -> np.ndarray:
    """(asset, span, 2): when it was out of service or in a hole, in a middling draw."""
    service, draws = model_of(fit).records.service, fit.draws(SERVICE_DRAWS)
    spans = np.array([service.watches(draw.values, False)[0].spans() for draw in draws])
    middling = np.argsort(np.diff(spans).sum(axis=(2, 3)), axis=0)[len(draws) // 2]
    return spans[middling, np.arange(len(middling))]


def _lapsed(fit: Posterior, drawn: DrawnNeeds) -> np.ndarray:
    """(distinct need, 2): the ticks before it began or after it ended, as a median over draws."""
    spans, n_ticks = np.zeros((len(drawn.draw), 2)), model_of(fit).timeline.n_ticks
    target = drawn.target[drawn.distinct]
    for number, draw in enumerate(fit.draws(drawn.n_draws)):
        if not len(changes := changes_in(draw.values)) or not changes[:, HOW].any():
            continue
        own = np.arange(*np.searchsorted(drawn.draw, (number, number + 1)))
        own = own[changes[target[own], HOW] != UNCHANGED]
        last = np.array(as_sampled(draw.values)["needs"], float)
        rewind(first := last.copy(), changes, -1)
        providers, date = drawn.providers[drawn.distinct[own], None], changes[target[own], DATE]
        is_in_first, is_in_last = (
            (needs[target[own], :, :KIND] == providers).all(axis=2).any(axis=1)
            for needs in (first, last)
        )
        spans[own, 0] = np.where(is_in_last, 0, date)
        spans[own, 1] = np.where(is_in_last, date * ~is_in_first, n_ticks)
    return pd.DataFrame(spans).groupby(drawn.distinct).median().to_numpy()


def losses_of(
    line: Timeline, target: int, providers: list[int], skipped: np.ndarray = NO_TIME
) -> Losses:
    """Counted as `coincidences` does for one provider, but for those that began in a span which is
    `skipped`."""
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
    counts = (start <= end) & ~((skipped[:, :1] <= start) & (start < skipped[:, 1:])).any(axis=0)
    start, end, until = (column[counts] for column in (start, end, until))
    opening = np.maximum(start - line.reach, line.borders[line.record_of(start)])
    next_row = np.searchsorted(rows.last[owned[0]], opening)
    fails = np.append(rows.start[owned[0]], line.n_ticks)[next_row]
    survived = fails > np.minimum(end + linger_of(line), until)
    followed = ~survived & (fails >= opening)
    longest = (end - start)[survived].max(initial=-1)
    return Losses(int(followed.sum()), int(survived.sum()), int(longest))
