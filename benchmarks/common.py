"""What the benchmarks share: simulated systems, a plain fit, and printing."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from loky import cpu_count, get_reusable_executor

from ici_pymc.families.cascades.model.scenarios import simulate_log
from ici_pymc.families.registry import pruned_model, sampler_for
from ici_pymc.logs.cascades import Cascades
from ici_pymc.readers.model_file import read_model
from ici_pymc.sampling.posterior import Posterior
from ici_pymc.sampling.run.budget import plan
from ici_pymc.sampling.run.driver import sample
from ici_pymc.system.made_up import layered_nodes
from ici_pymc.system.networks import draw_network
from ici_pymc.system.system import System

SIZES = {30: (2, 3, 5), 120: (8, 12, 20)}
MIN_STEPS = {30: 5, 120: 4}


def paper_case(n_nodes: int, n_cascades: int, seed: int) -> tuple[System, np.ndarray, Cascades]:
    """Density 0.5, spread 0.4, a fifth failing first, and only long cascades kept."""
    rng = np.random.default_rng([n_nodes, n_cascades, seed])
    system = System(layered_nodes(SIZES[n_nodes]), read_model("paper"))
    edges = draw_network(system, 0.5, rng)
    return system, edges, simulate_log(system, edges, n_cascades, rng, min_steps=MIN_STEPS[n_nodes])


def changed(system: System, **tables: Any) -> System:
    return replace(system, spec=replace(system.spec, **tables))


def quick_fit(
    system: System, cascades: Cascades, seed: int, draws: int = 400, **budget: Any
) -> Posterior:
    """The default sampler, with two chains of a fixed length."""
    model, _ = pruned_model(system, cascades)
    return sample(sampler_for(model), plan(model, 2, draws=draws, **budget), seed)


def on_every_core(
    task: Callable[..., dict[str, Any]], jobs: Iterable[Sequence[Any]]
) -> pd.DataFrame:
    return pd.DataFrame(get_reusable_executor(cpu_count()).map(task, *zip(*jobs, strict=True)))


def link_pairs(links: pd.DataFrame) -> set[tuple[str, str]]:
    return set(zip(links["source"], links["target"], strict=True))


def show(title: str, table: pd.DataFrame | pd.Series) -> None:
    print(f"\n{title}\n{table.round(3).to_string()}", flush=True)
