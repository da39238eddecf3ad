"""About how many cascades a system needs for a given F1, found by simulation."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ici_pymc.analysis.scores import Score, score
from ici_pymc.errors import InputError
from ici_pymc.families.cascades.model.scenarios import logged_noisily, simulate_log
from ici_pymc.model.links.part import LINKS_PER_NODE
from ici_pymc.paper.methods import Effort, default_probabilities
from ici_pymc.paper.workers import as_they_finish
from ici_pymc.runtime.parallel import cores_to_use, progress_bar
from ici_pymc.system.limits import check_limits
from ici_pymc.system.networks import draw_network
from ici_pymc.system.system import System

COUNTS = tuple(5 * 2**doublings for doublings in range(9))
REPLICATES = 4
EFFORT = Effort(draws=150, tune=100)
MOST_CANDIDATES = 50_000
# Processes start anew for each count, which only long fits repay.
WORTH_PROCESSES = 200_000  # candidates x cascades


@dataclass(frozen=True)
class Assumptions:
    """What the unknown network and its cascades are taken to be like."""

    density: float | None = None  # None: about two links a node
    spread: float = 0.4
    first: float = 0.2

    def __post_init__(self) -> None:
        check_limits(**vars(self))


@dataclass(frozen=True, eq=False)
class Plan:
    cascades: int | None  # None: the largest count tried fell short
    curve: pd.DataFrame  # per count tried: the mean F1 at 0.5, its range, and the trivial F1
    assumptions: Assumptions


def plan_cascades(
    system: System,
    f1: float,
    assumptions: Assumptions | None = None,
    *,
    seed: int = 0,
    cores: int | None = None,
    progress: bool = False,
) -> Plan:
    """Double the cascades until our sampler's mean F1 at 0.5 reaches `f1`, then interpolate."""
    check_limits(f1=f1, seed=seed)
    cores, n_candidates = cores_to_use(cores), _count_candidates(system)
    assumed = assumptions or Assumptions()
    if assumed.density is None:
        typical = min(LINKS_PER_NODE * len(system.nodes) / n_candidates, 0.5)
        assumed = replace(assumed, density=system.spec.density.value or typical)
    rows = []
    with progress_bar(progress) as bar:
        task = bar.add_task("", total=REPLICATES)
        for count in COUNTS:
            bar.update(task, description=f"Trying {count} cascades", completed=0)
            trial, scores = partial(_trial, system, assumed, count, seed), {}
            workers = cores if n_candidates * count >= WORTH_PROCESSES else 1
            for replicate, found in as_they_finish(trial, range(REPLICATES), workers):
                scores[replicate] = found
                bar.advance(task)
            reached = [scores[replicate].f1 for replicate in range(REPLICATES)]
            trivial = np.mean([scores[replicate].baseline_f1 for replicate in range(REPLICATES)])
            rows.append((count, np.mean(reached), min(reached), max(reached), trivial))
            if np.mean(reached) >= f1:
                break
    curve = pd.DataFrame(rows, columns=["cascades", "f1", "lowest", "highest", "trivial_f1"])
    return Plan(cascades_needed(curve, f1), curve, assumed)


def cascades_needed(curve: pd.DataFrame, f1: float) -> int | None:
    """Between the last two counts, on a log scale, to two significant digits."""
    if curve["f1"].iloc[-1] < f1:
        return None
    last = curve.tail(2)
    needed = np.exp(np.interp(f1, last["f1"], np.log(last["cascades"])))
    return round(float(f"{needed:.2g}"))


def _count_candidates(system: System) -> int:
    timing, count = system.spec.timing, int(system.block_pairs.size.sum())
    if timing.continuous or timing.repeats or timing.until_restored:
        raise InputError("Planning needs a model in steps, without repeats or restoration.")
    if count > MOST_CANDIDATES:
        raise InputError(
            f"These nodes give {count:,} candidate links, and planning takes up to "
            f"{MOST_CANDIDATES:,}. Plan for one district at a time."
        )
    return count


def _trial(system: System, assumed: Assumptions, count: int, seed: int, replicate: int) -> Score:
    rng = np.random.default_rng([seed, replicate])  # so the network is the same at every count
    truth = draw_network(system, np.asarray(assumed.density), rng)
    true = simulate_log(system, truth, count, rng, spread=assumed.spread, first=assumed.first)
    log = logged_noisily(true, system.nodes, 0.0, rng)  # hides the unmonitored nodes
    return score(default_probabilities(system, log, EFFORT, rng), truth)
