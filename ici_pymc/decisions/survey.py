"""The links whose inspection would teach the most.

The expected Brier score, summed over links, is the sum of their posterior variances. An answer
removes a link's own variance, and part of that of its relatives: the links into the same target,
which compete to explain its failures, those from the same source, which rules tie together, and
its opposite. Each link's draws are split into cells by the answers about its relatives, and what
varies within the cells is what would remain. Conditioning on relatives only keeps the cells
large, where all answers together would soon give each stored draw a cell of its own.
"""

import numpy as np
import pandas as pd

from ici_pymc.decisions.naming import link_columns
from ici_pymc.runtime.compiled import kernel
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.system.candidates import Candidates, offsets

MOST_DRAWS = 1000
MOST_OPTIONS = 500_000  # links that may be picked, times draws
MOST_RELATIVES = 64  # per option; the most uncertain count
DRAWS_PER_CELL = 4  # a link whose cells would get smaller learns no more from its relatives


def survey(fit: Posterior, budget: int) -> pd.DataFrame:
    """Greedy picks, fewer than `budget` if no more links are in doubt."""
    variance = fit.probability * (1 - fit.probability) * fit.is_link
    draws = fit.draws(MOST_DRAWS)
    doubtful = np.flatnonzero(variance > 0)
    doubtful = doubtful[np.argsort(-variance[doubtful], kind="stable")]
    options = doubtful[: max(MOST_OPTIONS // len(draws), 2 * budget)]
    option, relative = _relatives(fit.system.candidates, options, doubtful)
    links, place = np.unique(np.concatenate((options, relative)), return_inverse=True)
    answers = np.array([draw.edges[links] > 0 for draw in draws], np.uint8).T.copy()
    picks, gains = _pick(
        answers, variance[links], place[: len(options)], offsets(option, len(options)),
        place[len(options) :], min(budget, len(options)),
    )  # fmt: skip
    picks = options[picks]
    return pd.DataFrame(
        {
            **link_columns(fit.system, picks),
            "probability": np.full(len(picks), np.nan),  # for the inspector to fill in
            "belief": fit.probability[picks],
            "gain": gains,
            "reduction": np.cumsum(gains) / (variance.sum() or 1.0),
        }
    )


def _relatives(
    candidates: Candidates, options: np.ndarray, doubtful: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a position in `options` and a related link, sorted by the former."""
    opposite = candidates.find(candidates.target[options], candidates.source[options])
    owners, relatives = [np.flatnonzero(opposite >= 0)], [opposite[opposite >= 0]]
    for end in (candidates.target, candidates.source):
        grouped = doubtful[np.argsort(end[doubtful], kind="stable")]
        start = offsets(end[doubtful], candidates.n_nodes)
        sizes = np.minimum(np.diff(start)[end[options]], MOST_RELATIVES // 2)
        owner, rank = np.nonzero(np.arange(MOST_RELATIVES // 2) < sizes[:, None])
        owners.append(owner)
        relatives.append(grouped[start[end[options]][owner] + rank])
    owner, relative = np.concatenate(owners), np.concatenate(relatives)
    order = np.argsort(owner, kind="stable")
    order = order[(relative != options[owner])[order]]
    return owner[order], relative[order]


@kernel
def _pick(
    answers: np.ndarray,
    variance: np.ndarray,
    options: np.ndarray,
    start: np.ndarray,
    relatives: np.ndarray,
    budget: int,
) -> tuple[np.ndarray, np.ndarray]:
    """`answers` is (link, draw). Returns positions in `options`, and the gain at each pick."""
    n_links, n_draws = answers.shape
    cell, n_cells = np.zeros((n_links, n_draws), np.int16), np.ones(n_links, np.int64)
    tally = np.zeros((2 * n_draws, 2), np.int64)
    left, picked = variance.copy(), np.zeros(len(options), np.bool_)
    lesson, stale = np.zeros(len(relatives)), np.ones(n_links, np.bool_)
    picks, gains = np.empty(budget, np.int64), np.empty(budget)
    for turn in range(budget):
        best, most = 0, -1.0
        for option, asked in enumerate(options):
            if picked[option]:
                continue
            others = 0.0
            for at in range(start[option], start[option + 1]):
                link = relatives[at]
                if stale[link]:
                    share = _share_left(
                        answers[link], cell[link], n_cells[link], answers[asked], tally
                    )
                    known = left[link] == 0 or np.isnan(share)
                    lesson[at] = 0.0 if known else left[link] - variance[link] * share
                others += lesson[at]
            # Lessons are unbiased, so some are negative; only their sum is known not to be.
            gain = left[asked] + max(others, 0.0)
            if gain > most:
                best, most = option, gain
        asked = options[best]
        picks[turn], gains[turn], picked[best] = best, most, True
        stale[:] = False
        left[asked], stale[asked] = 0.0, True
        for at in range(start[best], start[best + 1]):
            link = relatives[at]
            if lesson[at] != 0:
                left[link], stale[link] = max(left[link] - lesson[at], 0.0), True
                n_cells[link] = _split(cell[link], n_cells[link], answers[asked])
    return picks, gains


@kernel
def _share_left(
    link: np.ndarray, cell: np.ndarray, n_cells: int, asked: np.ndarray, tally: np.ndarray
) -> float:
    """The share of a link's variance within its cells, split by one more answer; or NaN."""
    tally[: 2 * n_cells] = 0
    for draw in range(len(link)):
        tally[2 * cell[draw] + asked[draw], link[draw]] += 1
    within, filled, present = 0.0, 0, 0
    for part in range(2 * n_cells):
        size = tally[part, 0] + tally[part, 1]
        if size > 0:
            within += tally[part, 0] * tally[part, 1] / size
            filled += 1
            present += tally[part, 1]
    n = len(link)
    if present == 0 or present == n or filled * DRAWS_PER_CELL > n:
        return np.nan
    return (within / (n - filled)) / (present * (n - present) / n / (n - 1))


@kernel
def _split(cell: np.ndarray, n_cells: int, asked: np.ndarray) -> int:
    number, count = np.full(2 * n_cells, -1), 0
    for draw in range(len(cell)):
        part = 2 * cell[draw] + asked[draw]
        if number[part] < 0:
            number[part] = count
            count += 1
        cell[draw] = number[part]
    return count
