"""A cell is the unit of work: one data set, and every method that its experiment runs on it."""

import time
from dataclasses import asdict, dataclass
from functools import cache
from typing import Any

import numpy as np

from ici_pymc.analysis.scores import precision_recall, score
from ici_pymc.paper.data import SPREAD, Case, Data, data_of, seeded_by
from ici_pymc.paper.enumeration import exact_probabilities
from ici_pymc.paper.methods import METHODS, Effort, Estimate
from ici_pymc.paper.variants.graph import graph_of
from ici_pymc.paper.variants.search import blocks_of, broken_constraint

Outcome = dict[str, Any]  # "rows": one per method; "probabilities": by method, where they are kept


@dataclass(frozen=True)
class Cell:
    experiment: str
    case: Case
    methods: tuple[str, ...]
    effort: Effort
    pictured: bool = False  # keep the probabilities, for heatmaps and curves
    enumerated: bool = False  # compare with the exact posterior


def run_cell(cell: Cell) -> Outcome:
    case, data = cell.case, data_of(cell.case)
    outcome: Outcome = {"rows": [], "probabilities": {}}
    if cell.enumerated:
        exact = exact_probabilities(data.system, data.cascades, case.density, SPREAD)
    for method in cell.methods:
        _compile(method, case.noise > 0)
        # One seed for all, so that methods which differ only in speed give the same chain.
        rng, began = seeded_by("fit", case), time.process_time()
        estimate = METHODS[method](case, data, cell.effort, rng)
        row = {"experiment": cell.experiment, **asdict(case), "method": method}
        row["seconds"] = time.process_time() - began
        row |= _scores(estimate, data)
        row |= {"proposals": estimate.proposals, "samples": estimate.samples}
        if cell.enumerated:
            error = estimate.probability - exact
            row |= {"largest_error": np.abs(error).max(), "extra_links": error.sum()}
        outcome["rows"].append(row)
        if cell.pictured:
            outcome["probabilities"][method] = estimate.probability.tolist()
    return outcome


def truth_among(estimate: Estimate, data: Data) -> np.ndarray:
    found = data.system.candidates.find(estimate.pairs.source, estimate.pairs.target)
    return (found >= 0) & (data.truth[found] > 0)


def at_best_threshold(estimate: Estimate, data: Data) -> np.ndarray:
    curve = precision_recall(estimate.probability, truth_among(estimate, data))
    return estimate.probability >= curve["threshold"][curve["f1"].idxmax()]


def constraint_broken_by(estimate: Estimate, data: Data) -> int:
    """At the best threshold; 0 where the network meets all ten."""
    graph = graph_of(estimate.pairs, at_best_threshold(estimate, data))
    return broken_constraint(blocks_of(data.system), graph)


def _scores(estimate: Estimate, data: Data) -> dict[str, float]:
    found = score(estimate.probability, truth_among(estimate, data))
    candidates = data.system.candidates
    # Over the candidates for every method: easy pairs outside them would flatter a mean.
    on_candidates = estimate.probability[estimate.pairs.find(candidates.source, candidates.target)]
    return {
        "max_f1": found.max_f1,
        "f1": found.f1,
        "brier": score(on_candidates, data.truth).brier,
        "valid": float(constraint_broken_by(estimate, data) == 0),
    }


@cache
def _compile(method: str, noisy: bool) -> None:
    """A tiny run, once per process, which keeps compilation out of the times."""
    case = Case(5, 0, nodes=12, generator="prior", noise=0.1 * noisy, min_steps=2)
    METHODS[method](case, data_of(case), Effort(4, 2, 4, 4), np.random.default_rng(0))
