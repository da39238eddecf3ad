"""Decisions from a posterior, judged on the true network of simulated systems.

Each has 30 nodes and 15 cascades. `--city N` times the answers at N nodes instead.
"""

import argparse
import json
import time
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.common import on_every_core, paper_case, quick_fit, show
from ici_pymc.api.reconstruction import Reconstruction
from ici_pymc.families.cascades.decisions.networks import openings
from ici_pymc.families.cascades.model.mechanisms.simulation import simulate_cascades
from ici_pymc.families.cascades.model.model import CascadeModel
from ici_pymc.families.cascades.model.scenarios import simulate_log
from ici_pymc.logs.cascades import keep_failures
from ici_pymc.logs.dynamics import Rates, hazard_of
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.system.candidates import Candidates
from ici_pymc.system.known import KnownLinks
from ici_pymc.system.nodes import Nodes
from ici_pymc.system.spec import Density, Leak, ModelSpec, Spread
from ici_pymc.system.system import System

SYSTEMS = 40
SPREAD, N_FIRST = 0.4, 6  # as `paper_case` simulates
RUNS = 5000
WHAT_IFS, INSPECTED, RANDOM_TRIES = 3, 10, 5
BUDGETS = (3, 5, 8)
RATES = (0.05, 0.1, 0.2)


def as_result(fit: Posterior, seed: int) -> Reconstruction:
    fit.trace.attrs["settings"] = json.dumps({"seed": seed})
    return Reconstruction(fit)


def numbers_of(system: System, links: pd.DataFrame) -> np.ndarray:
    ends = (links[end].map(system.nodes.index).to_numpy(int) for end in ("source", "target"))
    return system.candidates.find(*ends)


def chances(
    fit: Posterior, edges: np.ndarray, spread: float, history: Any, safe: np.ndarray | None = None
) -> np.ndarray:
    """Per node, how often it fails on one network."""
    n_nodes, rng = len(fit.system.nodes), np.random.default_rng(0)
    strength = np.full(len(edges), hazard_of(spread))
    rates = Rates(strength, np.zeros(n_nodes), np.ones(len(history)), np.ones(2))
    if safe is not None:
        history = keep_failures(history, ~safe[history.node])
    drawn = simulate_cascades(
        history, fit.system.candidates, fit.model.clock, edges, rates, rng, protected=safe
    )
    return np.bincount(drawn.node, minlength=n_nodes) / len(history)


def what_if_errors(result: Reconstruction, truth: np.ndarray, rng: np.random.Generator) -> dict:
    """Root mean square error over the other nodes. The rival gets the learned spread."""
    fit, names = result.fit, result.system.nodes.names
    learned, errors = float(fit.trace["posterior"]["spread"].mean()), []
    for node in rng.choice(len(names), WHAT_IFS, replace=False):
        history = openings(
            fit.model, np.arange(4 * RUNS), np.full(4 * RUNS, node), 4 * RUNS, np.nan
        )
        forecast = result.whatif(names[node]).nodes.set_index("node")["probability"][list(names)]
        rivals = forecast.to_numpy(), chances(fit, fit.probability >= 0.5, learned, history)
        errors.append(np.delete(rivals - chances(fit, truth, SPREAD, history), node, axis=1))
    posterior, thresholded = np.sqrt(np.square(errors).mean(axis=(0, 2)))
    return {"what if: ours": posterior, "what if: thresholded": thresholded}


def losses_saved(result: Reconstruction, truth: np.ndarray, rng: np.random.Generator) -> dict:
    fit, nodes, candidates = result.fit, result.system.nodes, result.system.candidates
    first = rng.random((RUNS, len(nodes))).argsort(axis=1)[:, :N_FIRST]
    history = openings(fit.model, np.repeat(np.arange(RUNS), N_FIRST), first.ravel(), RUNS, np.nan)
    before = chances(fit, truth, SPREAD, history).sum()

    def saved(picks: Any) -> float:
        safe = np.isin(np.arange(len(nodes)), picks)
        return 1 - chances(fit, truth, SPREAD, history, safe).sum() / before

    out, into = (
        np.bincount(end, fit.probability) for end in (candidates.source, candidates.target)
    )
    ours, row = result.harden(max(BUDGETS))["node"].map(nodes.index), {}
    for budget, chance in zip(BUDGETS, (rng, *rng.spawn(len(BUDGETS) - 1)), strict=True):
        random = [chance.choice(len(nodes), budget, replace=False) for _ in range(RANDOM_TRIES)]
        row |= {
            f"harden {budget}: ours": saved(ours[:budget]),
            f"harden {budget}: degree": saved(np.argsort(-out - into)[:budget]),
            f"harden {budget}: out-degree": saved(np.argsort(-out)[:budget]),
            f"harden {budget}: random": np.mean([saved(picks) for picks in random]),
        }
    return row


def brier_scores(result: Reconstruction, truth: np.ndarray, rng: np.random.Generator) -> dict:
    system, probability = result.system, result.fit.probability

    def answered(links: np.ndarray) -> float:
        ends = system.candidates.source[links], system.candidates.target[links]
        told = replace(system, known=KnownLinks(*ends, truth[links].astype(float)))
        return np.square(quick_fit(told, result.cascades, 0).probability - truth).mean()

    return {
        "survey: ours": answered(numbers_of(system, result.survey(INSPECTED))),
        "survey: random": answered(rng.choice(len(truth), INSPECTED, replace=False)),
        "survey: most uncertain": answered(np.argsort(np.abs(probability - 0.5))[:INSPECTED]),
        "survey: none": np.square(probability - truth).mean(),
    }


def one_system(seed: int) -> dict[str, Any]:
    system, truth, cascades = paper_case(30, 15, seed)
    result, rng = as_result(quick_fit(system, cascades, seed), seed), np.random.default_rng(seed)
    row = {
        f"fdr {rate}": 1 - truth[numbers_of(system, result.best_network(fdr=rate))].mean()
        for rate in RATES
    }
    for judge in (what_if_errors, losses_saved, brier_scores):
        row |= judge(result, truth, rng)
    return row


def summary(rows: pd.DataFrame, question: str, sign: int) -> pd.DataFrame:
    """`sign` is 1 where more is better."""
    scores = rows.filter(like=question)
    lead = sign * scores.rsub(scores[f"{question}: ours"], axis=0)
    table = {"mean": scores.mean(), "our lead": lead.mean(), "standard error": lead.sem()}
    return 100 * pd.DataFrame(table | {"won": (lead > 0).mean(), "lost": (lead < 0).mean()})


def city(n_nodes: int, n_draws: int = 60, per_node: int = 30) -> Reconstruction:
    """A made-up posterior of a city's size: two likely parents a node, among 30 candidates."""
    rng, target = np.random.default_rng(0), np.repeat(np.arange(n_nodes), per_node)
    source = (target - np.tile(np.arange(1, per_node + 1), n_nodes)) % n_nodes
    nodes = Nodes.unlabelled([f"n{i}" for i in range(n_nodes)])
    nodes = replace(nodes, sectors=("a", "b", "c"), sector=rng.integers(3, size=n_nodes))
    spec = ModelSpec(density=Density(2 / per_node), spread=Spread(SPREAD), leak=Leak(1e-7))
    system = System(nodes, spec, chosen=Candidates.of(source, target, n_nodes))
    truth = rng.random(len(source)) < 2 / per_node
    probability = np.abs(truth - rng.beta(0.02, 4, len(source)))
    edges = np.array([rng.random(len(source)) < probability for _ in range(n_draws)], np.int8)
    groups = {
        "posterior": xr.Dataset({"edges": (("chain", "draw", "link"), edges[None])}),
        "links": xr.Dataset({"probability": ("link", probability)}),
    }
    model = CascadeModel(system, simulate_log(system, truth, 300, rng, first=0.02))
    return as_result(Posterior(model, xr.DataTree.from_dict(groups)), 0)


def seconds_at(n_nodes: int) -> pd.Series:
    questions = {
        "whatif": lambda result: result.whatif("n100"),
        "upstream": lambda result: result.upstream("n100"),
        "explain a cascade": lambda result: result.explain(1),
        "explain a link": lambda result: result.explain(link="n99 -> n100"),
        "rank": lambda result: result.rank(),
        "harden 10": lambda result: result.harden(10),
        "survey 10": lambda result: result.survey(10),
        "map": lambda result: result.best_network(),
    }
    small, large, seconds = city(200), city(n_nodes), {}
    for name, ask in questions.items():
        ask(small)  # loads the kernels
        start = time.process_time()
        ask(large)
        seconds[name] = time.process_time() - start
    return pd.Series(seconds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--city", type=int, metavar="N")
    if n_nodes := parser.parse_args().city:
        show(f"Processor seconds at {n_nodes:,} nodes", seconds_at(n_nodes))
    else:
        rows = on_every_core(one_system, [(seed,) for seed in range(SYSTEMS)])
        show("Error of what-if probabilities, in points", summary(rows, "what if", -1))
        for budget in BUDGETS:
            show(f"Loss saved by {budget} nodes, in %", summary(rows, f"harden {budget}", 1))
        show(f"Brier score x 100 after {INSPECTED} answers", summary(rows, "survey", -1))
        show("False discovery rate achieved", rows.filter(like="fdr").agg(["mean", "sem"]).T)
