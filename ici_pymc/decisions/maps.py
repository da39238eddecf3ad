"""One map from a posterior."""

import numpy as np
import pandas as pd
import scipy
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from ici_pymc.decisions.naming import link_columns
from ici_pymc.errors import InputError
from ici_pymc.families.protocol.forecasting import Forecaster
from ici_pymc.families.protocol.thresholds import THRESHOLD
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.system.constraints import Constraints

MAX_EXACT_MATCHING = 5000  # rules; the exact method is worse than quadratic
MATCHING_SCALE = 1e6  # whole weights keep the matching from creeping through near ties


def best_map(forecaster: Forecaster) -> np.ndarray:
    """A mask of candidates."""
    constraints = forecaster.fit.system.constraints
    return forecaster.possible_part(best_network(forecaster.map_beliefs(), constraints))


def best_network(probability: np.ndarray, constraints: Constraints) -> np.ndarray:
    """The valid network with the fewest wrong links, present or absent, in expectation.

    That is the probable links, and the cheapest others that mend the rules which they break. Where
    a link excludes its opposite, mending one rule can break another, which is then watched too.
    """
    usable = ~constraints.forbidden & ~constraints.excluded_by(constraints.pinned)
    probable = ((probability >= THRESHOLD) & usable) | constraints.pinned
    probable &= ~(
        constraints.excluded_by(probable) & (constraints.opposite < np.arange(len(usable)))
    )
    present, watched = probable, np.zeros(constraints.n_rules, bool)
    mend = _by_matching if (constraints.opposite < 0).all() else _by_integer_programme
    while (broken := constraints.links_per_rule(present) == 0).any():
        watched |= broken
        present = mend(probable, THRESHOLD - probability, usable, watched, constraints)
    return present


def _by_integer_programme(
    probable: np.ndarray,
    cost: np.ndarray,
    usable: np.ndarray,
    watched: np.ndarray,
    constraints: Constraints,
) -> np.ndarray:
    """The cheapest network that meets the watched rules."""
    rules = np.array([constraints.sends, constraints.receives])
    meets = np.append(watched, False)[rules]
    links = np.flatnonzero(meets.any(axis=0) & usable)
    opposites = constraints.opposite[links]
    links = np.union1d(links, opposites[opposites >= 0])

    side, column = np.nonzero(meets[:, links])
    row = (np.cumsum(watched) - 1)[rules[side, links[column]]]
    cover = csr_array((np.ones(len(row)), (row, column)), shape=(watched.sum(), len(links)))
    limits = [scipy.optimize.LinearConstraint(cover, lb=1)]
    if len(one := np.flatnonzero(constraints.opposite[links] > links)):
        other = np.searchsorted(links, constraints.opposite[links[one]])
        cells = np.tile(np.arange(len(one)), 2), np.append(one, other)
        pairs = csr_array((np.ones(2 * len(one)), cells), shape=(len(one), len(links)))
        limits.append(scipy.optimize.LinearConstraint(pairs, ub=1))
    solution = scipy.optimize.milp(
        cost[links], constraints=limits, integrality=np.ones(len(links)),
        bounds=scipy.optimize.Bounds(constraints.pinned[links], usable[links]),
        options={"mip_rel_gap": 0},
    )  # fmt: skip
    if solution.x is None:
        raise InputError("No network meets the rules without a two-way link.")
    present = probable.copy()
    present[links] = solution.x > 0.5
    return present


def _by_matching(
    probable: np.ndarray,
    cost: np.ndarray,
    usable: np.ndarray,
    broken: np.ndarray,
    constraints: Constraints,
) -> np.ndarray:
    """The same as an edge cover, which is far quicker: each broken rule takes its cheapest link,
    except where one link that mends a sending and a receiving rule at once saves the most."""
    rules = np.array([constraints.sends, constraints.receives])
    mends = np.append(broken, False)[rules] & usable
    side, links = np.nonzero(mends)
    order = np.lexsort((cost[links], rules[side, links]))
    mended, first = np.unique(rules[side, links][order], return_index=True)
    cheapest = np.zeros(len(broken), np.int64)
    cheapest[mended] = links[order[first]]

    both = np.flatnonzero(mends.all(axis=0))
    saving = cost[cheapest[rules[:, both]]].sum(axis=0) - cost[both]
    both, saving = both[saving > 0], saving[saving > 0]
    sends, receives = (np.unique(rule, return_inverse=True)[1] for rule in rules[:, both])
    match = _best_matching if sends.max(initial=0) < MAX_EXACT_MATCHING else _greedy_matching
    present = probable.copy()
    if len(both):
        present[both[match(sends, receives, saving)]] = True
    present[cheapest[constraints.links_per_rule(present) == 0]] = True
    return present


def _best_matching(row: np.ndarray, column: np.ndarray, saving: np.ndarray) -> np.ndarray:
    """Each row gets a spare column, for staying unmatched. Weights must not be 0."""
    spare = np.arange(row.max() + 1)
    cells = np.append(row, spare), np.append(column, column.max() + 1 + spare)
    weights = np.round(MATCHING_SCALE * (2 - np.append(saving, np.zeros(len(spare)))))
    _, partner = min_weight_full_bipartite_matching(csr_array((weights, cells)))
    return partner[row] == column


def _greedy_matching(row: np.ndarray, column: np.ndarray, saving: np.ndarray) -> np.ndarray:
    """Round by round, the pairs that are the best left for both of their ends."""
    shuffled = np.random.default_rng(0).permutation(len(saving))  # ties in a row would take long
    left, taken = shuffled[np.argsort(-saving[shuffled], kind="stable")], np.zeros(len(row), bool)
    while len(left):
        by_row, by_column = (np.unique(end[left], return_index=True)[1] for end in (row, column))
        best = left[np.intersect1d(by_row, by_column)]
        taken[best] = True
        left = left[~np.isin(row[left], row[best]) & ~np.isin(column[left], column[best])]
    return taken


def within_fdr(probability: np.ndarray, fdr: float) -> np.ndarray:
    """The most links that can be called with an expected share of false ones of at most `fdr`."""
    order = np.argsort(-probability, kind="stable")
    expected = np.cumsum(1 - probability[order]) / np.arange(1, len(order) + 1)
    called = np.zeros(len(order), bool)
    called[order[expected <= fdr]] = True
    return called & (probability > 0)


def map_table(fit: Posterior, present: np.ndarray) -> pd.DataFrame:
    """Most probable first, with the expected share of false links down to each row."""
    candidates, links = fit.system.candidates, np.flatnonzero(present & fit.is_link)
    keys = candidates.target[links], candidates.source[links], -fit.probability[links]
    links = links[np.lexsort(keys)]
    probability = fit.probability[links]
    fdr = np.cumsum(1 - probability) / np.arange(1, len(links) + 1)
    return pd.DataFrame({**link_columns(fit.system, links), "probability": probability, "fdr": fdr})
