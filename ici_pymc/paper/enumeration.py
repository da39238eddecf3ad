"""Exact answers for small systems, by listing every valid network."""

from itertools import product
from math import comb, prod

import numpy as np
import pandas as pd
from scipy.special import softmax

from ici_pymc.errors import InputError
from ici_pymc.families.cascades.model.delays.tables import clock_for
from ici_pymc.families.cascades.model.evidence import build_evidence
from ici_pymc.families.cascades.model.mechanisms.likelihood import log_likelihood
from ici_pymc.logs.cascades import Cascades
from ici_pymc.logs.dynamics import Rates, hazard_of
from ici_pymc.system.system import System

MOST_NETWORKS = 2**20
APPENDIX_SIZES = ((1, 1), (2, 2), (2, 3), (3, 3), (2, 5), (3, 4), (4, 4))


def count_by_formula(supply: int, demand: int) -> int:
    """Appendix A: the valid graphs of one interdependency, by inclusion and exclusion."""
    return sum(
        (-1) ** k * comb(demand, k) * (2 ** (demand - k) - 1) ** supply for k in range(demand + 1)
    )


def count_by_listing(supply: int, demand: int) -> int:
    graphs = _subsets(supply * demand).reshape(-1, supply, demand)
    all_fed, all_feeding = (np.all(graphs.any(axis=side), axis=1) for side in (1, 2))
    return int((all_fed & all_feeding).sum())


def appendix_counts() -> pd.DataFrame:
    rows = [
        (s, d, 2 ** comb(s + d, 2), count_by_formula(s, d), count_by_listing(s, d))
        for s, d in APPENDIX_SIZES
    ]
    return pd.DataFrame(rows, columns=["supply", "demand", "unconstrained", "formula", "listed"])


def valid_networks(system: System) -> np.ndarray:
    """One row each. No rule spans two layers, so the layers are listed apart and combined."""
    constraints, per_layer = system.constraints, []
    for layer in range(len(system.block_pairs.layers)):
        inside = system.layer == layer
        subsets = _subsets(int(inside.sum()))
        networks = np.zeros((len(subsets), len(inside)), bool)
        networks[:, inside] = subsets
        rules = constraints.rule_layer == layer
        per_layer.append([n for n in networks if constraints.links_per_rule(n)[rules].all()])
    _check_size(prod(len(networks) for networks in per_layer))
    return np.asarray(np.any(list(product(*per_layer)), axis=1), np.int8)


def exact_probabilities(
    system: System, cascades: Cascades, density: float, spread: float
) -> np.ndarray:
    """Per candidate, from the product's likelihood, which shares no code with the variants."""
    networks, clock = valid_networks(system), clock_for(system.spec.timing)
    evidence = build_evidence(cascades, system.candidates, clock)
    rates = Rates(
        np.full(len(system.candidates), hazard_of(spread)),
        np.zeros(len(system.nodes)), np.ones(len(cascades)), np.ones(2),
    )  # fmt: skip
    logs = np.array([log_likelihood(evidence, clock, edges, rates).sum() for edges in networks])
    return softmax(logs + networks.sum(axis=1) * np.log(density / (1 - density))) @ networks


def _subsets(size: int) -> np.ndarray:
    _check_size(2**size)
    return (np.arange(2**size)[:, None] >> np.arange(size)) & 1 > 0


def _check_size(count: float) -> None:
    if count > MOST_NETWORKS:
        raise InputError(f"This system has too many networks to list (over {MOST_NETWORKS:,}).")
