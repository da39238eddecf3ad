"""One map from a posterior, and how a map on file differs from it."""

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

from ici_pymc.analysis.decisions.naming import link_columns
from ici_pymc.analysis.scores import THRESHOLD
from ici_pymc.errors import InputError
from ici_pymc.sampling.fit import Fit
from ici_pymc.system.constraints import Constraints

FINDINGS = ("missing", "contradicted", "doubtful", "not a candidate")


def best_network(probability: np.ndarray, constraints: Constraints) -> np.ndarray:
    """The valid network with the fewest wrong links, present or absent, in expectation.

    That is the probable links, unless they break a rule. An integer programme then repairs the
    broken rules, and is widened whenever its repair breaks another.
    """
    usable = ~constraints.forbidden & ~constraints.excluded_by(constraints.pinned)
    probable = ((probability >= THRESHOLD) & usable) | constraints.pinned
    probable &= ~(
        constraints.excluded_by(probable) & (constraints.opposite < np.arange(len(usable)))
    )
    present, watched = probable, np.zeros(constraints.n_rules, bool)
    while (broken := constraints.links_per_rule(present) == 0).any():
        watched |= broken
        present = _repaired(probable, THRESHOLD - probability, usable, watched, constraints)
    return present


def _repaired(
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
    if (constraints.opposite < 0).all():
        links = _worth_trying(links, cost, np.where(meets, rules, -1)[:, links], len(watched))
    opposites = constraints.opposite[links]
    links = np.union1d(links, opposites[opposites >= 0])

    side, column = np.nonzero(meets[:, links])
    row = (np.cumsum(watched) - 1)[rules[side, links[column]]]
    cover = csr_array((np.ones(len(row)), (row, column)), shape=(watched.sum(), len(links)))
    limits = [LinearConstraint(cover, lb=1)]
    if len(one := np.flatnonzero(constraints.opposite[links] > links)):
        other = np.searchsorted(links, constraints.opposite[links[one]])
        cells = np.tile(np.arange(len(one)), 2), np.append(one, other)
        pairs = csr_array((np.ones(2 * len(one)), cells), shape=(len(one), len(links)))
        limits.append(LinearConstraint(pairs, ub=1))
    solution = milp(
        cost[links], constraints=limits, integrality=np.ones(len(links)),
        bounds=Bounds(constraints.pinned[links], usable[links]), options={"mip_rel_gap": 0},
    )  # fmt: skip
    if solution.x is None:
        raise InputError("No network meets the rules without a two-way link.")
    present = probable.copy()
    present[links] = solution.x > 0.5
    return present


def _worth_trying(
    links: np.ndarray, cost: np.ndarray, rules: np.ndarray, n_rules: int
) -> np.ndarray:
    """Drop links that cost more than the cheapest ones for the same rules. `rules`: (2, link)."""
    cheapest = np.full(n_rules + 1, np.inf)
    np.minimum.at(cheapest, rules.ravel(), np.tile(cost[links], 2))
    cheapest[-1] = 0  # of no rule
    return links[cost[links] <= cheapest[rules].sum(axis=0)]


def within_fdr(probability: np.ndarray, fdr: float) -> np.ndarray:
    """The most links that can be called with an expected share of false ones of at most `fdr`."""
    order = np.argsort(-probability, kind="stable")
    expected = np.cumsum(1 - probability[order]) / np.arange(1, len(order) + 1)
    called = np.zeros(len(order), bool)
    called[order[expected <= fdr]] = True
    return called & (probability > 0)


def map_table(fit: Fit, present: np.ndarray) -> pd.DataFrame:
    """Most probable first, with the expected share of false links down to each row."""
    candidates, links = fit.system.candidates, np.flatnonzero(present & fit.is_link)
    keys = candidates.target[links], candidates.source[links], -fit.probability[links]
    links = links[np.lexsort(keys)]
    probability = fit.probability[links]
    fdr = np.cumsum(1 - probability) / np.arange(1, len(links) + 1)
    return pd.DataFrame({**link_columns(fit.system, links), "probability": probability, "fdr": fdr})


def differences(edges: pd.DataFrame, on_file: pd.DataFrame) -> pd.DataFrame:
    """Where a `source,target` table and the table of links disagree.

    A link that the log never tested is no finding, however improbable the prior makes it.
    """
    ends = ["source", "target"]
    on_file = on_file.loc[on_file["source"] != on_file["target"], ends].drop_duplicates()
    candidates, filed = (pd.MultiIndex.from_frame(table[ends]) for table in (edges, on_file))
    mapped, probable = candidates.isin(filed), edges["probability"] >= THRESHOLD
    given, status = edges["status"] == "given", edges["status"]
    finding = np.select(
        [
            ~mapped & probable & (status != "never tested"),
            mapped & ~probable & (given | (status == "ruled out")),
            mapped & ~probable & (edges["survived"] > 0),
        ],
        range(3),
        default=-1,
    )
    found = edges.assign(finding=finding)[finding >= 0]
    table = pd.concat([found, on_file[~filed.isin(candidates)].assign(finding=3)])
    doubt = np.where(table["finding"] == 0, -table["probability"], table["probability"])
    table = table.iloc[np.lexsort((doubt, table["finding"]))].reset_index(drop=True)
    table["finding"] = np.array(FINDINGS, object)[table["finding"].to_numpy(int)]
    counts = {"explains": "Int64", "survived": "Int64"}
    return table[[*ends, "finding", "probability", *counts]].astype(counts)
