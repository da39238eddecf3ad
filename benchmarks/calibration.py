"""Simulation-based calibration: parameters from the model's priors, cascades unselected.

If the sampler is right, the truth's rank among posterior draws is uniform, and links given
probability p are real with frequency p. Ranks need draws that are nearly independent, or they
pile up at both ends, so a slow chain runs longer and is thinned more (Talts et al., 2018).
"""

from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy import special  # a bare ufunc in __main__ does not reach the workers
from scipy.stats import chisquare

from benchmarks.common import on_every_core, show
from ici_pymc.analysis.scores import calibration
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.cascades.model.scenarios import simulate_log
from ici_pymc.families.registry import sampler_for
from ici_pymc.logs.dynamics import probability_of
from ici_pymc.readers.model_file import read_model
from ici_pymc.system.made_up import layered_nodes
from ici_pymc.system.networks import draw_network, fullest_network
from ici_pymc.system.system import System

SYSTEMS = 2000
KEPT, TUNE = 49, 200  # 49 draws give 50 possible ranks
THINNINGS = (12, 24, 48, 96, 192, 384)


def from_the_prior(
    rng: np.random.Generator, sizes: tuple[int, ...] = (2, 3, 5), n_cascades: int = 15
) -> tuple[CascadeModel, dict[str, Any], np.ndarray]:
    """A model, and the parameters and the network behind its log."""
    system = System(layered_nodes(sizes), read_model("paper"))
    blank = CascadeModel(system, simulate_log(system, fullest_network(system), 1, rng))
    values = blank.draw_values(rng)
    edges = draw_network(system, special.expit(blank.link_logits(values)), rng)
    rates = blank.rates(values)
    cascades = simulate_log(
        system, edges, n_cascades, rng,
        spread=probability_of(rates.strength), leak=probability_of(rates.leak),
    )  # fmt: skip
    return CascadeModel(system, cascades), values, edges


def one_system(
    seed: int, sizes: tuple[int, ...] = (2, 3, 5), n_cascades: int = 15
) -> dict[str, Any]:
    rng = np.random.default_rng(seed)
    model, values, edges = from_the_prior(rng, sizes, n_cascades)
    sampler = sampler_for(model)
    state, networks, scalars = sampler.start(rng, TUNE), [], []
    for thin in THINNINGS:
        while len(scalars) < TUNE + KEPT * thin:
            sampler.draw(state)
            networks.append(state.edges.copy())
            spread, leak = state.values["spread_log_hazard"], state.values["leak_log_hazard"]
            scalars.append((spread, leak, state.edges.sum()))
        chain = np.array(scalars[TUNE:])
        effective = array_stats.ess(chain[None], chain_axis=0, draw_axis=1, method="mean")
        if not (effective < 2 * KEPT).any():
            break
    kept = chain[thin - 1 :: thin]
    truth = values["spread_log_hazard"], values["leak_log_hazard"], edges.sum()
    ranks = (kept < truth).sum(axis=0) + rng.integers((kept == truth).sum(axis=0) + 1)
    found = dict(zip(("spread", "leak", "edge count"), ranks, strict=True))
    return found | {"probability": np.mean(networks[TUNE:], axis=0), "truth": edges, "thin": thin}


def rank_table(runs: pd.DataFrame, bins: int) -> pd.DataFrame:
    """The ranks' histogram, and the p-value of its being flat."""
    ranks = runs[["spread", "leak", "edge count"]] * bins // (KEPT + 1)
    table = pd.DataFrame({name: np.bincount(ranks[name], minlength=bins) for name in ranks}).T
    return table.assign(p=chisquare(table, axis=1).pvalue)


def calibration_error(runs: pd.DataFrame) -> float:
    table = calibration(*(np.concatenate(list(runs[name])) for name in ("probability", "truth")))
    return float(np.average((table["probability"] - table["true"]).abs(), weights=table["links"]))


if __name__ == "__main__":
    systems = on_every_core(one_system, [(seed,) for seed in range(SYSTEMS)])
    show(f"Ranks over {SYSTEMS} systems of 30 nodes and 15 cascades", rank_table(systems, 10))
    show("Systems by thinning", systems["thin"].value_counts())
    print(f"\nExpected calibration error of link probabilities: {calibration_error(systems):.4f}")
